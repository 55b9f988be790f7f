/**
 * Client encodings, and the other setting that decides where a string ends.
 *
 * Throughout src/sql and src/rewrite, SQL text is a "byte string": one character for each byte on the wire (latin1),
 * whatever the client's encoding.
 */

/** A "dialect" is the two session settings that change how the server splits a text into tokens. */
export interface Dialect {
  /** The client_encoding, as the server names it. */
  readonly encoding: string;
  /** standard_conforming_strings. While it is off, a backslash is an escape in a plain string too. */
  readonly standardStrings: boolean;
}

export const DEFAULT_DIALECT: Dialect = { encoding: 'UTF8', standardStrings: true };

/** Encodings in which the second byte of a character can be an ASCII one, such as a backslash. */
const ASCII_TRAILS = new Map([
  ['SJIS', /[\x80-\xa0\xe0-\xff][^]?/g],
  ['SHIFT_JIS_2004', /[\x80-\xa0\xe0-\xff][^]?/g],
  ['BIG5', /[\x80-\xff][^]?/g],
  ['GBK', /[\x80-\xff][^]?/g],
  ['GB18030', /[\x80-\xff][^]?/g],
  ['UHC', /[\x80-\xff][^]?/g],
]);

/** Double-byte characters that the server converts to a backslash or a tilde before it reads the statement. */
const BECOME_ASCII = new Set(['\x81\x5f', '\x81\xb0']);

const EUC = /\x8f[^]{2}|[\x80-\xff][^]/g;
/** For each encoding, a pattern for one character of several bytes. */
const MULTIBYTE = new Map([
  ...ASCII_TRAILS,
  ['GB18030', /[\x80-\xff](?:\d[^]{2}|[^])/g],
  ['UTF8', /[\xc0-\xff][\x80-\xbf]*/g],
  ['EUC_TW', /\x8e[^]{3}|[\x80-\xff][^]/g],
  ...['EUC_JP', 'EUC_JIS_2004', 'EUC_CN', 'EUC_KR', 'JOHAB'].map((name) => [name, EUC] as const),
]);

/** One encoding for each way in which `maskTrails` can treat a text. Any other behaves like one of these. */
const ENCODING_FAMILIES = ['UTF8', 'SJIS', 'SHIFT_JIS_2004', 'GBK'];

const NON_ASCII = /[\x80-\uffff]/;
export const isAscii = (text: string): boolean => !NON_ASCII.test(text);

/**
 * The server converts a statement to its own encoding before it scans it, so it never takes the second byte of a
 * character for a backslash. We scan the client's bytes. To get the same result, this adds 0x100 to each such byte,
 * which the lexer then takes for part of a letter. Offsets do not change.
 *
 * Returns undefined if a character is cut short, or if the server would convert it to an ASCII one.
 */
export function maskTrails(text: string, encoding: string): string | undefined {
  const pairs = encoding === 'UTF8' ? undefined : ASCII_TRAILS.get(encoding);
  if (!pairs) return text;
  let sound = true;
  const masked = text.replace(pairs, (pair) => {
    const trail = pair.charCodeAt(1);
    if (!(trail >= 0x30) || (encoding === 'SHIFT_JIS_2004' && BECOME_ASCII.has(pair))) sound = false;
    return pair[0] + String.fromCharCode(0x100 + trail);
  });
  return sound ? masked : undefined;
}

/** The length of a byte string in characters, which is what the position in an ErrorResponse counts. */
export function countCharacters(text: string, encoding: string): number {
  const multibyte = MULTIBYTE.get(encoding);
  if (!multibyte || isAscii(text)) return text.length;
  if (encoding !== 'UTF8') return text.replace(multibyte, '.').length;
  // The same as with the pattern, which takes ten times as long.
  let count = 0;
  for (let at = 0; at < text.length; count++) {
    if (text.charCodeAt(at++) >= 0xc0) while (at < text.length && (text.charCodeAt(at) & 0xc0) === 0x80) at++;
  }
  return count;
}

/**
 * The dialects to try when we are not sure that `known` is the one that the server will read `text` with. Empty if the
 * text is ASCII and has no backslash, since every dialect then reads it alike.
 */
export function rivalDialects(text: string, known: Dialect): Dialect[] {
  const encodings = isAscii(text) ? [known.encoding] : ENCODING_FAMILIES;
  const settings = text.includes('\\') ? [true, false] : [known.standardStrings];
  if (encodings.length === 1 && settings.length === 1) return [];
  return encodings.flatMap((encoding) => settings.map((standardStrings) => ({ encoding, standardStrings })));
}

/** TextDecoder's names for encodings, where `decode` cannot derive them from PostgreSQL's. */
const DECODER_LABELS: Record<string, string> = {
  SJIS: 'shift_jis',
  SHIFT_JIS_2004: 'shift_jis',
  UHC: 'euc-kr',
  EUC_CN: 'gbk',
  EUC_JIS_2004: 'euc-jp',
  KOI8R: 'koi8-r',
  KOI8U: 'koi8-u',
  WIN866: 'ibm866',
  LATIN7: 'iso-8859-13',
  LATIN8: 'iso-8859-14',
  LATIN9: 'iso-8859-15',
  SQL_ASCII: 'utf8',
};

/** A byte string as Unicode text. What cannot be decoded stays one character for each byte. */
export function decode(text: string, encoding: string): string {
  if (isAscii(text)) return text;
  const bytes = Buffer.from(text, 'latin1');
  try {
    const label = DECODER_LABELS[encoding] ?? encoding.replace('WIN', 'windows-').replaceAll('_', '-');
    return new TextDecoder(label, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return bytes.toString('latin1');
  }
}

/** Unicode text as the byte string that a UTF8 client would send. */
export const encode = (text: string): string => Buffer.from(text).toString('latin1');
