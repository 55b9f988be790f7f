/**
 * Writes a statement as it should have been sent, for the report and for the hint of an error. It works from the
 * outline, so shows no value: a literal that may stay is written as `?`.
 */
import { MARK } from './lexer.js';
import { blankText } from './outline.js';
import { Holds, type Outline } from './shape.js';
import { intervalOf, typePrefixOf } from './typed-literals.js';

const EXCERPT_LENGTH = 60;
const CLAUSE = /.*\b(?=(?:SELECT|WHERE|SET|VALUES|ON|AND|OR|HAVING|WHEN|FROM|CALL) )/s;
const QUOTED_NAME = /"[^"]*"/g;
/** The fields that may follow an interval, as in `interval '1' day`. */
const INTERVAL_FIELDS = /^ (year|month|day|hour|minute|second)( TO (?:month|hour|minute|second))?(?![\w$])(\(\0\))?/;
const UESCAPE = ` uescape ${MARK}`;
const CASTS = /^(?:::[\w.]+(?:\[\])*)*/;
/** The `position(` that an IN belongs to is looked for among this many characters. */
const MAX_OPERAND_LENGTH = 500;

type Source = Pick<Outline, 'text' | 'holds' | 'placeholders'>;

/** What takes the place of a position, and how many characters of the text before and after it. */
interface Replacement {
  readonly sql: string;
  readonly before?: number;
  readonly after?: number;
}

function castTypeOf(holds: number): string {
  if (holds & Holds.Quoted || !(holds & Holds.Bare)) return 'text';
  return holds & Holds.Decimal ? 'numeric' : holds & Holds.Long ? 'bigint' : 'integer';
}

const withCast = (parameter: string, holds: number, suffix = '') =>
  holds & Holds.NeedsCast ? `CAST(${parameter} AS ${castTypeOf(holds)}${suffix})` : parameter;

/** `type $1` is not SQL, so a typed literal becomes a cast. */
function replaceTypedLiteral(parameter: string, before: string, after: string): Replacement | undefined {
  const prefix = typePrefixOf(before);
  if (!prefix) return undefined;
  const fields = prefix.type === 'interval' ? INTERVAL_FIELDS.exec(after) : null;
  if (!fields) return { sql: `CAST(${parameter} AS ${prefix.type})`, before: prefix.length };
  // The server applies the field to a literal as it reads it, but would read a parameter of '1' as one second.
  const sql = fields[2] ? `CAST(${parameter} AS interval ${fields[1]}${fields[2]})` : intervalOf(fields[1], parameter);
  return { sql, before: prefix.length, after: fields[0].length };
}

/** Whether the innermost parenthesis that is open at the end of the text is that of `position(a IN b)`. */
function isInPosition(text: string): boolean {
  let rest = text.slice(-MAX_OPERAND_LENGTH).replace(QUOTED_NAME, '');
  for (let length = 0; length !== rest.length; rest = rest.replace(/\([^()]*\)/g, '')) length = rest.length;
  return /\bposition\([^(]*$/.test(rest);
}

/** A list is bound as one array. `IN ($1)` would take one value, and `IN $1` is not SQL. */
function replaceList(parameter: string, holds: number, before: string, after: string): Replacement | undefined {
  const match = /(NOT )?IN (\(?)$/.exec(before.slice(-'NOT IN ('.length));
  if (!match) return undefined;
  const [{ length }, not, bracket] = match;
  const operator = not ? '<> ALL' : '= ANY';
  if (bracket) {
    const isWhole = holds & Holds.Data && after.startsWith(')');
    return isWhole ? { sql: `${operator}(${withCast(parameter, holds, '[]')})`, before: length, after: 1 } : undefined;
  }
  const [casts] = CASTS.exec(after)!;
  return { sql: `${operator}(${parameter}${casts})`, before: length, after: casts.length };
}

/** Gives out the numbers of one statement. A placeholder such as `:name` or `?1` keeps its number when it comes again. */
function numberer(): (placeholder: string | null | undefined) => string {
  const numbers = new Map<string, number>();
  let count = 0;
  return (placeholder) => {
    if (!placeholder || ['?', '?n', '%s'].includes(placeholder)) return `$${++count}`;
    if (!numbers.has(placeholder)) numbers.set(placeholder, ++count);
    return `$${numbers.get(placeholder)}`;
  };
}

/** The suggested SQL up to and including the position `last`, and the rest of the outline's text. */
function suggest({ text, holds, placeholders = [] }: Source, last: number, foldsLists: boolean): [string, string] {
  const done: string[] = [];
  /** The text since the last parameter. */
  let pending = '';
  let copied = 0;
  let nextParameter = numberer();
  let position = -1;
  for (let mark = text.indexOf(MARK); mark >= 0 && ++position <= last; mark = text.indexOf(MARK, mark + 1)) {
    // A replacement may take in a later position, such as the precision of an interval.
    if (mark < copied) continue;
    const piece = text.slice(copied, mark);
    if (piece.includes(';') && piece.replace(QUOTED_NAME, '').includes(';')) nextParameter = numberer();
    pending += piece;
    copied = mark + 1;
    const bits = holds[position];
    if (!(bits & (Holds.Data | Holds.Parameter))) {
      pending += blankText(bits) ?? '?';
      continue;
    }
    if (text.startsWith(UESCAPE, copied)) copied += UESCAPE.length;
    // A cast would fix the type of a shared parameter for its other places too.
    const parameter = nextParameter(bits & (Holds.Data | Holds.NeedsCast) ? null : placeholders[position]);
    const after = text.slice(copied);
    const isList = pending.endsWith('IN ') ? !isInPosition(text.slice(0, mark)) : foldsLists;
    const replacement = (bits & Holds.Quoted ? replaceTypedLiteral(parameter, pending, after) : undefined) ??
      (isList ? replaceList(parameter, bits, pending, after) : undefined) ?? { sql: withCast(parameter, bits) };
    done.push(pending.slice(0, pending.length - (replacement.before ?? 0)), replacement.sql);
    pending = '';
    copied += replacement.after ?? 0;
  }
  return [done.join('') + pending, text.slice(copied)];
}

/** The statement with `$n` for each data literal and placeholder. Undefined if that would not give one that works. */
export function mendedSql(outline: Source): string | undefined {
  return outline.holds.some((bits) => bits & Holds.Unmendable) ? undefined : suggest(outline, Infinity, true).join('');
}

/** The end of the suggested SQL up to a position of the outline, such as `make = $1`, with its bracket closed. */
export function suggestedExcerpt(outline: Outline, position: number): string {
  const [upToIt, rest] = suggest(outline, position, false);
  const tail = upToIt.length > EXCERPT_LENGTH ? upToIt.slice(-EXCERPT_LENGTH).replace(/^\S* /, '') : upToIt;
  const excerpt = tail.replace(CLAUSE, '');
  const open = excerpt.split('(').length - excerpt.split(')').length;
  return open > 0 ? excerpt + (rest.startsWith(')') ? ')' : ' ...)') : excerpt;
}

/** The outline's text before a position, with `?` for each earlier one, and its text from there to the next. */
export function textAround({ text }: Outline, position: number): [before: string, after: string] {
  const pieces = text.split(MARK, position + 2);
  return [pieces.slice(0, position + 1).join('?'), pieces.at(position + 1) ?? ''];
}
