/** Finds the comments that an injection could have used to cut off the rest of a statement. */
import { Kind, MARK } from './lexer.js';
import type { Comments } from './shape.js';
import { slotText, type Statement } from './statement.js';
import type { Token } from './tokens.js';

export const NO_COMMENTS: Comments = { inner: [], late: [], trailing: [] };

/** Sorts the comments of a key by where they stand. */
export function findComments(key: string, marks: Int32Array, tokens: readonly Token[]): Comments {
  if (!key.includes(MARK + Kind.Comment) && !key.includes(MARK + Kind.KeptComment)) return NO_COMMENTS;
  const start = tokens.at(0)?.start ?? Infinity;
  const isInner = (slot: number) =>
    marks[slot] > start && (key[marks[slot] + 1] === Kind.Comment || key[marks[slot] + 1] === Kind.KeptComment);
  const inner = [...marks.keys()].filter(isInner);
  if (inner.length === 0) return NO_COMMENTS;
  const firstLiteral = tokens.find(({ type }) => type === 'literal')?.start ?? start;
  const end = tokens.findLast(({ text }) => text !== ';')?.start ?? start;
  const after = (offset: number) => inner.filter((slot) => marks[slot] > offset);
  return { inner, late: after(firstLiteral), trailing: after(end) };
}

/** Whether the slot is a `--` comment. The key does not tell those from block comments, so this reads the text. */
export const isLineComment = ({ text, spans }: Statement, slot: number): boolean => text[spans[2 * slot]] === '-';

function lateLineComment(statement: Statement): number {
  for (const slot of statement.shape.comments.late) if (isLineComment(statement, slot)) return slot;
  return -1;
}

/**
 * Whether a comment after the first literal could hide some of the programmer's text. A block comment at the very end
 * does not count, because that is how tracing libraries send their tags.
 */
export function mayBeCut(statement: Statement): boolean {
  const { late, trailing } = statement.shape.comments;
  return late.length > trailing.length || lateLineComment(statement) >= 0;
}

/** The SQL between two pasted values almost always has one of these, so a comment that hides it has one too. */
const SQL_PUNCTUATION = /['=,<>]/;

/**
 * A stricter test than `mayBeCut`. It returns the slot of a comment after the first literal that is a `--` comment, or
 * that stands amid the statement and has SQL punctuation in it. Returns -1 if there is none.
 */
export function findCutOff(statement: Statement): number {
  const { late, trailing } = statement.shape.comments;
  for (let index = 0; index < late.length - trailing.length; index++) {
    if (SQL_PUNCTUATION.test(slotText(statement, late[index]))) return late[index];
  }
  return lateLineComment(statement);
}
