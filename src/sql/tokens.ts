/** Splits a key into tokens. Unlike the lexer, this runs for each new key and not for each statement. */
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

/** White space, or one capturing group for each of TYPES, in that order. */
const TOKEN =
  /[ \t\n\r\f\v]+|(\0[^])|((?:[uU]&)?"[^"]*")|([A-Za-z_\x80-\uffff][\w$\x80-\uffff]*)|(\$\d+)|(\d+)|([-+*/<>=~!@#%^&|`?]+)|(::|:=|\.\.|[^])/y;
const TYPES: readonly TokenType[] = ['literal', 'quoted', 'word', 'parameter', 'digits', 'operator', 'symbol'];

/** PostgreSQL's scanner lets an operator of several characters end in + or - only if it has one of these. */
const UNUSUAL_OPERATOR = /[~!@#%^&|`?]/;

/**
 * Higher parameter numbers are read as this one, which is just as invalid. `countParameters` counts down from the
 * highest, and past 2^53 subtracting 1 would change nothing.
 */
const MAX_PARAMETER = 2 ** 31 - 1;

/** The word that stands for the name of any savepoint, cursor or prepared statement. */
const ANY_NAME = 'name';

export const lowerAscii = (word: string): string => word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

const isComment = (kind: string): boolean => kind === Kind.Comment || kind === Kind.KeptComment;

/** For each slot, the offset of its mark in the key. */
export function findMarks(key: string): Int32Array {
  const marks: number[] = [];
  for (let at = key.indexOf(MARK); at >= 0; at = key.indexOf(MARK, at + 2)) marks.push(at);
  return new Int32Array(marks);
}

export function tokenize(key: string): Token[] {
  const tokens: Token[] = [];
  let slot = 0;
  TOKEN.lastIndex = 0;
  for (let match: RegExpExecArray | null; (match = TOKEN.exec(key));) {
    let group = 1;
    while (group <= TYPES.length && match[group] === undefined) group++;
    const type = TYPES[group - 1] as TokenType | undefined;
    const { 0: text, index: start } = match;
    const end = start + text.length;
    const last = tokens.at(-1);
    if (type === 'literal') {
      if (text[1] === Kind.Name) tokens.push({ type: 'word', text: ANY_NAME, start, end, number: slot });
      else if (!isComment(text[1])) tokens.push({ type, text: text[1], start, end, number: slot });
      slot++;
    } else if (type === 'operator') {
      pushOperators(tokens, text, start);
    } else if (type === 'quoted' && last?.type === 'quoted' && last.end === start && text[0] === '"') {
      // `"a""b"` is one identifier with a quote in it.
      tokens[tokens.length - 1] = { ...last, text: last.text + text, end };
    } else if (type) {
      const number = type === 'parameter' ? Math.min(Number(text.slice(1)), MAX_PARAMETER) : -1;
      tokens.push({ type, text: type === 'word' ? lowerAscii(text) : text, start, end, number });
    }
  }
  return tokens;
}

/** Adds a run of operator characters, split as scan.l splits it: `=-` is `=` and `-`, but `@-` is one operator. */
export function pushOperators(tokens: Token[], run: string, start: number): void {
  let length = run.length;
  if (!UNUSUAL_OPERATOR.test(run)) while (length > 1 && '+-'.includes(run[length - 1])) length--;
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
