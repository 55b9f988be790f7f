/** Splits a key into tokens. Unlike the lexer, this runs for each new key and not for each statement. */
import { isAscii } from './dialect.js';
import { Kind, MARK } from './lexer.js';

/**
 * `quoted` is a quoted identifier, and `parameter` a `$n`. `placeholder` is a foreign one such as `?`, which only
 * `findPlaceholders` makes. `digits` is the number of a `?1`, which the lexer leaves in the key.
 */
type TokenType = 'word' | 'quoted' | 'literal' | 'parameter' | 'placeholder' | 'digits' | 'operator' | 'symbol';

/** A token of a key. Comments are not tokens. */
export interface Token {
  readonly type: TokenType;
  /** A word in lower case, a literal's Kind, or else the text itself. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
  /** The slot of a literal or a masked name, or a parameter's or placeholder's number; else -1. */
  readonly number: number;
}

/** What an ASCII character can be part of, as bits. All other characters are letters. */
const [SPACE, LETTER, DIGIT, DOLLAR, OPERATOR] = [1, 2, 4, 8, 16];
const CLASSES = Uint8Array.from({ length: 128 }, (_, code) => {
  const patterns = [/[ \t\n\r\f\v]/, /[A-Za-z_]/, /\d/, /\$/, /[-+*/<>=~!@#%^&|`?]/];
  const index = patterns.findIndex((pattern) => pattern.test(String.fromCharCode(code)));
  return index < 0 ? 0 : 1 << index;
});
const LONG_SYMBOLS = ['::', ':=', '..'];

/** PostgreSQL's scanner lets an operator of several characters end in + or - only if it has one of these. */
const UNUSUAL_OPERATOR = /[~!@#%^&|`?]/;

/**
 * Higher parameter numbers are read as this one, which is just as invalid. `countParameters` counts down from the
 * highest, and past 2^53 subtracting 1 would change nothing.
 */
const MAX_PARAMETER = 2 ** 31 - 1;

/** The word that stands for the name of any savepoint, cursor or prepared statement. */
const ANY_NAME = 'name';

/** Like the server, this leaves letters outside ASCII as they are. */
export const lowerAscii = (word: string): string =>
  isAscii(word) ? word.toLowerCase() : word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

const isComment = (kind: string): boolean => kind === Kind.Comment || kind === Kind.KeptComment;

const NO_INTS = new Int32Array(0);

/** A typed array is costly to make and to keep, so all empty ones are the same. */
export const int32s = (values: readonly number[]): Int32Array => (values.length > 0 ? new Int32Array(values) : NO_INTS);

/** For each slot, the offset of its mark in the key. */
export function findMarks(key: string): Int32Array {
  const marks: number[] = [];
  for (let at = key.indexOf(MARK); at >= 0; at = key.indexOf(MARK, at + 2)) marks.push(at);
  return int32s(marks);
}

/** The class of the character at `at`, or 0 past the end. */
function classAt(key: string, at: number): number {
  if (at >= key.length) return 0;
  const code = key.charCodeAt(at);
  return code < 128 ? CLASSES[code] : LETTER;
}

/** Where the run of characters of these classes ends. */
function endOfRun(key: string, at: number, classes: number): number {
  while (classAt(key, at) & classes) at++;
  return at;
}

/** The end of the `"name"` or `U&"name"` that starts here, or 0 if none does. `"a""b"` is one name with a quote in it. */
function endOfQuoted(key: string, start: number): number {
  const first = key[start];
  let at = (first === 'u' || first === 'U') && key[start + 1] === '&' ? start + 2 : start;
  let end = 0;
  while (key[at] === '"' && (at = key.indexOf('"', at + 1) + 1) > 0) end = at;
  return end;
}

/** The token that starts here, which is no mark and no operator. */
function tokenAt(key: string, start: number, charClass: number): Token {
  let type: TokenType = 'quoted';
  let end = endOfQuoted(key, start);
  if (end === 0 && charClass === LETTER) {
    end = endOfRun(key, start, LETTER | DIGIT | DOLLAR);
    return { type: 'word', text: lowerAscii(key.slice(start, end)), start, end, number: -1 };
  }
  if (charClass === DIGIT || (charClass === DOLLAR && classAt(key, start + 1) === DIGIT)) {
    type = charClass === DIGIT ? 'digits' : 'parameter';
    end = endOfRun(key, start + 1, DIGIT);
  } else if (end === 0) {
    type = 'symbol';
    end = start + (LONG_SYMBOLS.some((symbol) => key.startsWith(symbol, start)) ? 2 : 1);
  }
  const text = key.slice(start, end);
  return { type, text, start, end, number: type === 'parameter' ? Math.min(Number(text.slice(1)), MAX_PARAMETER) : -1 };
}

export function tokenize(key: string): Token[] {
  const tokens: Token[] = [];
  let slot = 0;
  for (let start = 0, end; start < key.length; start = end) {
    const charClass = classAt(key, start);
    if (charClass === SPACE) {
      end = start + 1;
    } else if (charClass === OPERATOR) {
      end = endOfRun(key, start, OPERATOR);
      pushOperators(tokens, key.slice(start, end), start);
    } else if (key[start] === MARK && start + 1 < key.length) {
      const kind = key[start + 1];
      end = start + 2;
      if (kind === Kind.Name) tokens.push({ type: 'word', text: ANY_NAME, start, end, number: slot });
      else if (!isComment(kind)) tokens.push({ type: 'literal', text: kind, start, end, number: slot });
      slot++;
    } else {
      const token = tokenAt(key, start, charClass);
      tokens.push(token);
      end = token.end;
    }
  }
  return tokens;
}

/** Adds a run of operator characters, split as scan.l splits it: `=-` is `=` and `-`, but `@-` is one operator. */
export function pushOperators(tokens: Token[], run: string, start: number): void {
  let length = run.length;
  if (length > 1 && !UNUSUAL_OPERATOR.test(run)) while (length > 1 && '+-'.includes(run[length - 1])) length--;
  for (let from = 0; from < run.length; from = length++) {
    const text = run.slice(from, length);
    tokens.push({ type: 'operator', text, start: start + from, end: start + length, number: -1 });
  }
}

/** Whether the token stands for a name that `maskNames` took out of the key. */
export const isMaskedName = ({ type, number }: Token): boolean => type === 'word' && number >= 0;

/** Whether the token is that keyword, operator or symbol. */
export const is = (token: Token | undefined, text: string): boolean => token?.text === text && token.type !== 'literal';

/** Whether the token is a `$n` or a foreign placeholder. */
export const isParameter = (token: Token | undefined): boolean =>
  token?.type === 'parameter' || token?.type === 'placeholder';

/** Whether the token is a placeholder that has neither a name nor a number, and so cannot be written twice. */
export const isAnonymous = (token: Token | undefined): boolean =>
  token?.type === 'placeholder' && (token.text === '?' || token.text === '%s');
