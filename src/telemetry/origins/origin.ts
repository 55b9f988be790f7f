/**
 * Finds where in the code a statement came from, by the comments around it. Comments can hold values, so only known
 * forms are read, and of those only the parts that name code are kept.
 */
import { Kind } from '../../sql/lexer.js';
import { kindOf, type Statement } from '../../sql/statement.js';
import { hashSpan, newHashKey } from '../statistics/hash.js';
import { copyOf } from '../statistics/positions.js';
import { describeHibernateComment } from './hibernate.js';
import { describeTags, readTags } from './tags.js';
import { vocabularyOf } from './vocabulary.js';

const MAX_ORIGIN_LENGTH = 300;
/** At each end of a statement. */
const MAX_COMMENTS = 3;
const MAX_COMMENT_LENGTH = 2000;
const MAX_REMEMBERED = 4096;

const KEY = newHashKey();
/** What was made of recent comments. They are known by a hash, because their text may hold values. */
const remembered = new Map<number, string>();

function isComment({ shape }: Statement, slot: number): boolean {
  const kind = kindOf(shape, slot);
  return kind === Kind.Comment || kind === Kind.KeptComment;
}

/** A comment in the middle may be what an injection has cut out of the statement, so it is never read. */
function outerComments(statement: Statement): number[] {
  const { text, spans, shape } = statement;
  const slots: number[] = [];
  for (let slot = 0; slot < Math.min(shape.marks.length, MAX_COMMENTS) && isComment(statement, slot); slot++) {
    if (text.slice(slot === 0 ? 0 : spans[2 * slot - 1], spans[2 * slot]).trim() !== '') break;
    slots.push(slot);
  }
  return slots.concat(shape.comments.trailing.slice(-MAX_COMMENTS));
}

const hashOf = (seed: number, text: string) => hashSpan(KEY, seed, false, text, 0, text.length);

function describeComment({ text, spans, shape }: Statement, slot: number): string {
  const [start, end] = [spans[2 * slot], spans[2 * slot + 1]];
  if (text[start] !== '/') return '';
  const comment = text.slice(start + 2, Math.min(end - 2, start + MAX_COMMENT_LENGTH)).trim();
  const tags = end - start > MAX_COMMENT_LENGTH ? undefined : readTags(comment);
  if (tags?.length === 0) return '';
  // Tags such as `traceparent` are new in each call, so only the others go into the hash.
  let hash = hashSpan(KEY, 0, false, shape.outline.fingerprint, 0, 16);
  if (!tags) hash = hashOf(hash, comment);
  else for (const [key, value] of tags) hash = hashOf(hashOf(hash, key), value);

  let description = remembered.get(hash);
  if (description !== undefined) return description;
  const vocabulary = vocabularyOf(shape.outline);
  description = tags ? describeTags(tags, vocabulary) : (describeHibernateComment(comment, vocabulary) ?? '');
  if (remembered.size >= MAX_REMEMBERED) remembered.clear();
  remembered.set(hash, (description = copyOf(shorten(description))));
  return description;
}

/** The end of a query says more than its select list. */
function shorten(text: string): string {
  if (text.length <= MAX_ORIGIN_LENGTH) return text;
  const head = text.slice(0, 0.4 * MAX_ORIGIN_LENGTH).replace(/ \S*$/, '');
  return `${head} ... ${text.slice(-0.55 * MAX_ORIGIN_LENGTH).replace(/^\S* /, '')}`;
}

/** Printable ASCII without a value, or undefined. It runs for every statement. */
export function originOf(statement: Statement): string | undefined {
  const { marks, comments } = statement.shape;
  if (marks.length === 0 || statement.text === '') return undefined;
  if (comments.trailing.length === 0 && !isComment(statement, 0)) return undefined;
  let origin = '';
  for (const slot of outerComments(statement)) {
    const description = describeComment(statement, slot);
    if (description === '') continue;
    // Tags come first, since they say more than Hibernate's comment.
    if (origin === '') origin = description;
    else origin = /^\w+=/.test(origin) ? `${origin} | ${description}` : `${description} | ${origin}`;
  }
  return origin === '' ? undefined : shorten(origin);
}
