/**
 * Finds the literals and comments of a statement in one pass, and replaces them with marks. This runs for every
 * statement. It must agree with PostgreSQL's scanner (scan.l) on where each one ends, or text that the server takes for
 * SQL could pass for a value.
 */
import { type Dialect, isAscii, maskTrails } from './dialect.js';
import { LongKey } from './long-key.js';

/**
 * A "mark" is this character followed by a Kind. It cannot be mistaken for the client's text, because a zero byte ends
 * a string in the protocol.
 */
export const MARK = '\0';

/**
 * What a mark says about the text that it replaces. Statements with equal keys share one verdict and one rewrite plan,
 * so every difference between literals that matters to those needs a kind of its own. Numbers are told apart as
 * `make_const` types them: int4 if they fit, else int8, else numeric.
 */
export const Kind = {
  Comment: 'c',
  Int4: 'i',
  /** 2147483648, which is an int4 only when negated. */
  Int4Edge: 'j',
  Int8: 'l',
  /** 9223372036854775808, which is an int8 only when negated. */
  Int8Edge: 'm',
  Numeric: 'n',
  /** A number with 0x, 0o, 0b or an underscore, which servers before PostgreSQL 16 do not read. */
  OddNumber: 'x',
  /** A digit of `1=1`, `1=0` or the like, which query builders write for a condition that is always true or false. */
  Truth: 't',
  String: 's',
  /** A string of nothing but % and _, as in `LIKE '%' || $1`. */
  Wildcards: 'w',
  /** A string that we do not decode: U&'...', one that continues on another line, or one with a rarer escape. */
  OddString: 'z',
  /** A plain string with a backslash while standard_conforming_strings is off. The server may warn about it. */
  LegacyString: 'k',
  /** N'...'. */
  National: 'N',
  /** B'...' or X'...'. */
  Bits: 'b',
  /**
   * A comment that a rewrite must not drop: a planner hint, or one with bytes beyond ASCII, which the server would
   * reject if they were invalid in the client's encoding.
   */
  KeptComment: 'h',
  /** The name of a savepoint, a cursor or a prepared statement. `maskNames` marks these, after the lexer. */
  Name: 'o',
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

export interface Lexed {
  /**
   * The "key" of a statement is its text with a mark in place of each literal and comment. Statements that differ only
   * in their values have one key, so the parser has to run only once for them all.
   */
  readonly key: string;
  /**
   * The marks are numbered from 0, and the nth is called "slot" n. What it replaced runs from `spans[2 * n]` up to
   * `spans[2 * n + 1]` in the text.
   */
  readonly spans: ArrayLike<number>;
}

export interface LexError {
  readonly reason: string;
  readonly at: number;
}

/** A server may accept a text that has this error: PostgreSQL 14 reads `1a` as `1 a`, and later ones reject it. */
export const TRAILING_JUNK = 'trailing junk after a number';

/** What a character can start. WORD_PARTS and the loop that fills CLASSES depend on this order. */
const enum Class {
  Other,
  Letter,
  Digit,
  Dollar,
  Quote,
  DoubleQuote,
  Minus,
  Slash,
  Dot,
}

/** As in scan.l, each byte from 0x80 is a letter. So are the codes above 0xFF that `maskTrails` makes. */
const CLASSES = new Uint8Array(0x200).fill(Class.Letter, 0x80);
for (let code = 0; code < 0x80; code++) {
  const character = String.fromCharCode(code);
  if (/[a-z_]/i.test(character)) CLASSES[code] = Class.Letter;
  else if (/\d/.test(character)) CLASSES[code] = Class.Digit;
  else if (`$'"-/.`.includes(character)) CLASSES[code] = Class.Dollar + `$'"-/.`.indexOf(character);
}

const LONG_TEXT_BYTES = 32 * 1024;
const QUOTE = 0x27;
const BACKSLASH = 0x5c;
const MARKS = Object.fromEntries(Object.values(Kind).map((kind) => [kind, MARK + kind])) as Record<Kind, string>;

const DIGITS = String.raw`\d+(?:_\d+)*`;
const NUMBER = new RegExp(
  String.raw`0x(?:_?[\da-f])+|0o(?:_?[0-7])+|0b(?:_?[01])+|(?:${DIGITS}(?:\.(?!\.)(?:${DIGITS})?)?|\.${DIGITS})(?:e[-+]?${DIGITS})?`,
  'iy',
);
const TRUTH = /(?:1\s*(?:=|<>|!=)\s*[012]|0\s*(?:=|<>|!=)\s*[01])(?![\w.$\x80-\uffff])/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$/y;
const WILDCARDS = /'[%_]+'/y;
const SIMPLE_ESCAPES = `\\bfnrt`;
/** `?1` has at most this many digits: no statement takes more than 65,535 parameters. */
const PLACEHOLDER_DIGITS = 5;

/**
 * A second result of the functions below that find a literal's end: the kind of that literal. To return the two
 * together would allocate an object for each literal.
 */
let kind: Kind = Kind.String;

const classOf = (code: number): Class => CLASSES[code];
const WORD_PARTS = CLASSES.map((_, code) => Number(classOf(code) >= Class.Letter && classOf(code) <= Class.Dollar));
const isWordPart = (code: number) => WORD_PARTS[code] === 1;
const isDigit = (code: number) => code >= 0x30 && code <= 0x39;

function matchEnd(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : -1;
}

/** Makes the key of a byte string. Offsets in a LexError are into that string. */
export function lex(source: string, dialect: Dialect): Lexed | LexError {
  const text = maskTrails(source, dialect.encoding);
  if (text === undefined) return { reason: `a character cannot be read safely as ${dialect.encoding}`, at: 0 };
  const { length } = text;
  const spans: number[] = [];
  let key = '';
  let copied = 0;
  const long = length > LONG_TEXT_BYTES ? new LongKey(text) : undefined;
  // Where the second digit of the last `1=1` is, so that it gets the same kind as the first.
  let truthAt = -1;

  for (let at = 0; at < length;) {
    const start = at;
    const code = text.charCodeAt(at++);
    switch (classOf(code)) {
      case Class.Other:
        continue;
      case Class.Letter:
        at = wordEnd(text, at);
        // Only a word of one letter can be the prefix of a string: E'', B'', X'', N'' or U&''.
        if (at - start > 1 || at === length) continue;
        if (text.charCodeAt(at) === QUOTE && 'eEbBxXnN'.includes(text[start])) {
          at = prefixedStringEnd(text, start, dialect);
        } else if ((code | 0x20) === 0x75 && text.startsWith("&'", at)) {
          at = stringEnd(text, at + 2, false, true);
          kind = Kind.OddString;
        } else continue;
        break;
      case Class.Quote:
        at = plainStringEnd(text, start, dialect);
        break;
      case Class.DoubleQuote:
        at = text.indexOf('"', at) + 1;
        if (at === 0) return { reason: 'unterminated quoted identifier', at: start };
        continue;
      case Class.Dollar: {
        const body = isDigit(text.charCodeAt(at)) ? -1 : matchEnd(DOLLAR_TAG, text, start);
        if (body < 0) {
          while (at < length && isDigit(text.charCodeAt(at))) at++;
          continue;
        }
        const close = text.indexOf(text.slice(start, body), body);
        at = close < 0 ? -1 : close + body - start;
        kind = Kind.String;
        break;
      }
      case Class.Minus:
      case Class.Slash:
        if (text.charCodeAt(at) !== (code === 0x2d ? 0x2d : 0x2a)) continue;
        at = code === 0x2d ? lineEnd(text, at) : blockCommentEnd(text, at + 1);
        if (at < 0) return { reason: 'unterminated comment', at: start };
        kind = text[start + 2] === '+' || !isAscii(text.slice(start, at)) ? Kind.KeptComment : Kind.Comment;
        break;
      case Class.Dot:
      case Class.Digit:
        if (code === 0x2e && !isDigit(text.charCodeAt(at))) {
          if (text.charCodeAt(at) === 0x2e) at++;
          continue;
        }
        at = numberEnd(text, start);
        if (at < length && isWordPart(text.charCodeAt(at))) return { reason: TRAILING_JUNK, at };
        if (kind !== Kind.Int4) break;
        // The digits of the placeholder `?1` are no value, so they stay in the key.
        if (start > 0 && text.charCodeAt(start - 1) === 0x3f && copied < start && at - start <= PLACEHOLDER_DIGITS) {
          continue;
        }
        if (at - start > 1 || code > 0x32) break;
        if (start !== truthAt) truthAt = matchEnd(TRUTH, text, start) - 1;
        if (truthAt >= start) kind = Kind.Truth;
    }
    if (at < 0) return { reason: 'unterminated quoted string', at: start };
    if (long) long.add(copied, start, at, MARKS[kind]);
    else {
      key += text.slice(copied, start) + MARKS[kind];
      spans.push(start, at);
    }
    copied = at;
  }
  if (long) return long.finish(copied);
  return { key: copied === 0 ? text : key + text.slice(copied), spans };
}

function wordEnd(text: string, at: number): number {
  const parts = WORD_PARTS;
  for (const { length } = text; at < length && parts[text.charCodeAt(at)] === 1;) at++;
  return at;
}

function lineEnd(text: string, at: number): number {
  while (at < text.length && text.charCodeAt(at) !== 0x0a && text.charCodeAt(at) !== 0x0d) at++;
  return at;
}

/** Block comments nest in PostgreSQL. Returns -1 if this one never closes. */
function blockCommentEnd(text: string, at: number): number {
  for (let depth = 1; at < text.length;) {
    const code = text.charCodeAt(at++);
    if (code === 0x2a && text.charCodeAt(at) === 0x2f) {
      at++;
      if (--depth === 0) return at;
    } else if (code === 0x2f && text.charCodeAt(at) === 0x2a) {
      at++;
      depth++;
    }
  }
  return -1;
}

function numberEnd(text: string, start: number): number {
  let end = start;
  while (end < text.length && isDigit(text.charCodeAt(end))) end++;
  const next = end < text.length ? text.charCodeAt(end) : 0x20;
  if (end - start < 10 && next !== 0x2e && !isWordPart(next)) {
    kind = Kind.Int4;
    return end;
  }
  // Prices and long ids are common enough to be spared the regular expression.
  if (next === 0x2e && isDigit(text.charCodeAt(end + 1))) {
    for (end++; end < text.length && isDigit(text.charCodeAt(end));) end++;
    kind = Kind.Numeric;
    if (end === text.length || !isWordPart(text.charCodeAt(end))) return end;
  } else if (end - start > 10 && end - start < 19 && text[start] !== '0' && next !== 0x2e && !isWordPart(next)) {
    kind = Kind.Int8;
    return end;
  }
  end = matchEnd(NUMBER, text, start);
  const number = text.slice(start, end);
  if (/[xob_]/i.test(number)) kind = Kind.OddNumber;
  else kind = /\D/.test(number) ? Kind.Numeric : integerKind(number.replace(/^0+/, ''));
  return end;
}

function integerKind(digits: string): Kind {
  if (digits.length > 19) return Kind.Numeric;
  const value = BigInt(digits);
  if (value <= 2n ** 31n) return value < 2n ** 31n ? Kind.Int4 : Kind.Int4Edge;
  if (value <= 2n ** 63n) return value < 2n ** 63n ? Kind.Int8 : Kind.Int8Edge;
  return Kind.Numeric;
}

function plainStringEnd(text: string, quote: number, { standardStrings }: Dialect): number {
  const end = stringEnd(text, quote + 1, !standardStrings, true);
  const first = text.charCodeAt(quote + 1);
  if (!standardStrings && end > 0 && text.slice(quote, end).includes('\\')) kind = Kind.LegacyString;
  else if ((first === 0x25 || first === 0x5f) && matchEnd(WILDCARDS, text, quote) === end) kind = Kind.Wildcards;
  return end;
}

function prefixedStringEnd(text: string, start: number, dialect: Dialect): number {
  const prefix = text[start].toLowerCase();
  if (prefix === 'e') return stringEnd(text, start + 2, true, true);
  const end = prefix === 'n' ? plainStringEnd(text, start + 1, dialect) : stringEnd(text, start + 2, false, false);
  if (kind !== Kind.LegacyString) kind = prefix === 'n' ? Kind.National : Kind.Bits;
  return end;
}

/**
 * Where the string ends, or -1 if it never does. `at` is just past the opening quote. `escapes` says whether a
 * backslash escapes the next character, and `doubling` whether two quotes stand for one.
 */
function stringEnd(text: string, at: number, escapes: boolean, doubling: boolean): number {
  kind = Kind.String;
  while (at < text.length) {
    const code = text.charCodeAt(at++);
    if (code === QUOTE) {
      if (at === text.length) return at;
      const resumed = doubling && text.charCodeAt(at) === QUOTE ? at + 1 : continuation(text, at);
      if (resumed < 0) return at;
      if (resumed > at + 1) kind = Kind.OddString;
      at = resumed;
    } else if (code === BACKSLASH && escapes && !SIMPLE_ESCAPES.includes(text[at++])) {
      kind = Kind.OddString;
    }
  }
  return -1;
}

/**
 * SQL joins two strings that have only white space with a line break between them (`quotecontinue` in scan.l), and
 * reads the second with the escapes of the first. Returns the offset past the second's opening quote, or -1.
 */
function continuation(text: string, at: number): number {
  for (let broken = false; at < text.length;) {
    const code = text.charCodeAt(at++);
    if (code === QUOTE) return broken ? at : -1;
    if (code === 0x0a || code === 0x0d) broken = true;
    else if (code === 0x2d && text.charCodeAt(at) === 0x2d) at = lineEnd(text, at);
    else if (code !== 0x20 && (code < 0x09 || code > 0x0c)) break;
  }
  return -1;
}
