import { Kind } from './lexer.js';
import type { Comments } from './shape.js';
import { slotText, type Statement } from './statement.js';
import type { Token } from './tokens.js';

export const NO_COMMENTS: Comments = { inner: [], late: [], trailing: [] };

export function findComments(key: string, marks: Int32Array, tokens: readonly Token[]): Comments {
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

/** A key has one mark for both kinds of comment, so this takes the text. */
export const isLineComment = ({ text, spans }: Statement, slot: number): boolean => text[spans[2 * slot]] === '-';

function lateLineComment(statement: Statement): number {
  for (const slot of statement.shape.comments.late) if (isLineComment(statement, slot)) return slot;
  return -1;
}

/** Whether a comment could have cut text off. A block comment at the end is how tracing tags are sent. */
export function mayBeCut(statement: Statement): boolean {
  const { late, trailing } = statement.shape.comments;
  return late.length > trailing.length || lateLineComment(statement) >= 0;
}

/** What SQL has between two pasted values. */
const SQL_PUNCTUATION = /['=,<>]/;

/** The slot of the first comment after a literal that runs to the end of its line, or that has SQL in it; else -1. */
export function findCutOff(statement: Statement): number {
  const { late, trailing } = statement.shape.comments;
  for (let index = 0; index < late.length - trailing.length; index++) {
    if (SQL_PUNCTUATION.test(slotText(statement, late[index]))) return late[index];
  }
  return lateLineComment(statement);
}
