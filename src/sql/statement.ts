/** A statement's text together with its shape, and the functions that read values back out of the text. */
import { countCharacters, maskTrails } from './dialect.js';
import { Kind } from './lexer.js';
import type { Command, Shape } from './shape.js';
import { lowerAscii } from './tokens.js';

/** One text as a client sent it. It may hold several SQL statements, which are the shape's `commands`. */
export interface Statement {
  /** A byte string. Empty if the text was too long to read. */
  readonly text: string;
  readonly shape: Shape;
  /** Where each slot starts and ends in the text, as in `Lexed`. */
  readonly spans: ArrayLike<number>;
}

/** For a longer literal, it pays to make slices and let V8 compare them. */
const MAX_COMPARED_BY_HAND = 64;

/** The Kind of a slot. */
export const kindOf = ({ key, marks }: Shape, slot: number): string => key[marks[slot] + 1];

/** A slot's text as it was written, without a number's sign. */
export const slotText = ({ text, spans }: Statement, slot: number): string =>
  text.slice(spans[2 * slot], spans[2 * slot + 1]);

/** A literal as it was written, with its sign. */
export const literalText = (statement: Statement, slot: number): string =>
  (statement.shape.signs.has(slot) ? '-' : '') + slotText(statement, slot);

/** Whether two slots have the same `literalText`. */
export function hasSameLiteral({ text, spans, shape: { signs } }: Statement, slot: number, other: number): boolean {
  const start = spans[2 * slot];
  const length = spans[2 * slot + 1] - start;
  const otherStart = spans[2 * other];
  if (spans[2 * other + 1] - otherStart !== length || signs.has(slot) !== signs.has(other)) return false;
  if (length > MAX_COMPARED_BY_HAND)
    return text.slice(start, start + length) === text.slice(otherStart, otherStart + length);
  for (let at = length - 1; at >= 0; at--)
    if (text.charCodeAt(start + at) !== text.charCodeAt(otherStart + at)) return false;
  return true;
}

/** The masked name in a slot as the server takes it: folded to lower case, or without its quotes. */
export function nameAt(statement: Statement, slot: number): string {
  const written = slotText(statement, slot);
  if (written[0] === '"') return written.slice(1, -1).replaceAll('""', '"');
  // In some encodings the second byte of a character can equal a capital letter, and must not be lowered. `maskTrails`
  // hides it by adding 0x100, and the trip through a latin1 Buffer takes that off again.
  return Buffer.from(lowerAscii(maskTrails(written, statement.shape.encoding) ?? written), 'latin1').toString('latin1');
}

/** The prepared statement that a PREPARE, EXECUTE or DEALLOCATE names. Empty for DEALLOCATE ALL. */
export const commandName = (statement: Statement, { name, nameSlot }: Command): string =>
  nameSlot < 0 ? name : nameAt(statement, nameSlot);

const [QUOTE, BACKSLASH] = [0x27, 0x5c];
const ESCAPES: Record<number, number | undefined> = { 0x62: 0x08, 0x66: 0x0c, 0x6e: 0x0a, 0x72: 0x0d, 0x74: 0x09 };

/**
 * Undoes doubled quotes, and backslash escapes if asked, and gives the result in pieces of at most `size` bytes.
 * `replace` takes ten times as long if there are many.
 */
function* unescape(body: string, backslashes: boolean, size: number): Iterable<string> {
  const bytes = Buffer.allocUnsafe(Math.min(body.length, size));
  for (let at = 0; at < body.length;) {
    let length = 0;
    for (; at < body.length && length < bytes.length; at++) {
      let code = body.charCodeAt(at);
      if (code === QUOTE) at++;
      else if (code === BACKSLASH && backslashes) code = ESCAPES[body.charCodeAt(++at)] ?? BACKSLASH;
      // A Buffer keeps only the low eight bits, which undoes `maskTrails`.
      bytes[length++] = code;
    }
    yield bytes.toString('latin1', 0, length);
  }
}

/** What stands between the quotes of a string. Its first character tells its sort: `'`, `$`, or else the E of E'...'. */
function bodyOf({ text, spans }: Statement, slot: number): string {
  const start = spans[2 * slot];
  const end = spans[2 * slot + 1];
  if (text[start] !== '$') return text.slice(text[start] === "'" ? start + 1 : start + 2, end - 1);
  const tag = text.indexOf('$', start + 1) + 1 - start;
  return text.slice(start + tag, end - tag);
}

/** The same as `stringValue`, in pieces of at most `size` bytes. */
export function* stringPieces(statement: Statement, slot: number, size: number): Iterable<string> {
  const body = bodyOf(statement, slot);
  const first = statement.text[statement.spans[2 * slot]];
  if (first === "'") yield* unescape(body, false, size);
  else if (first !== '$') yield* unescape(maskTrails(body, statement.shape.encoding) ?? '', true, size);
  else for (let at = 0; at < body.length; at += size) yield body.slice(at, at + size);
}

/** The bytes that a slot of the kind String or Wildcards stands for. */
export function stringValue(statement: Statement, slot: number): string {
  const body = bodyOf(statement, slot);
  const first = statement.text[statement.spans[2 * slot]];
  if (first === '$' || (first === "'" && !body.includes("'"))) return body;
  const [whole = ''] = stringPieces(statement, slot, Infinity);
  return whole;
}

export const hasStringValue = (shape: Shape, slot: number): boolean =>
  kindOf(shape, slot) === Kind.String || kindOf(shape, slot) === Kind.Wildcards;

/** Converts an offset in the key to the same place in the text. */
export function textOffset({ shape: { marks }, spans }: Statement, at: number): number {
  let before = 0;
  for (let after = marks.length; before < after;) {
    const middle = (before + after) >>> 1;
    if (marks[middle] < at) before = middle + 1;
    else after = middle;
  }
  return before === 0 ? at : spans[2 * before - 1] + at - marks[before - 1] - 2;
}

/** Converts an offset in the key to the position that an ErrorResponse would give: in characters, from 1. */
export const errorPosition = (statement: Statement, at: number): number =>
  countCharacters(statement.text.slice(0, textOffset(statement, at)), statement.shape.encoding) + 1;

/** The reverse of `errorPosition`. It searches by halves, and each step takes a pass over the text. */
export function keyOffset(statement: Statement, position: number): number {
  let low = 0;
  for (let high = statement.shape.key.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (errorPosition(statement, middle + 1) <= position) low = middle + 1;
    else high = middle;
  }
  return low;
}
