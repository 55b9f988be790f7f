/** Runs PostgreSQL's own grammar (libpg-query) on the tokens of a key, and maps the tree's locations back to tokens. */
import type { RawStmt } from '@pgsql/types';
import { loadModule, parseSync, type SqlError } from 'libpg-query';
import { isAscii } from './dialect.js';
import { Kind } from './lexer.js';
import type { Edit, Unparsable } from './shape.js';
import { is, type Token } from './tokens.js';
import { flatten, type Node } from './tree.js';

export const loadParser = (): Promise<void> => loadModule();

/** The parser failed for a reason other than the statement's syntax, such as a full stack. */
export class ParserFailure extends Error {}

/**
 * A key has no values, so the parser gets a stand-in for each literal, which the grammar accepts wherever it accepts a
 * real one of that kind. Kinds that are not listed are strings, and get '!', which is valid even after UESCAPE.
 */
const STAND_INS: Record<string, string | undefined> = {
  [Kind.Int4]: '1',
  [Kind.Truth]: '1',
  [Kind.OddNumber]: '1',
  [Kind.Int4Edge]: '3000000000',
  [Kind.Int8]: '3000000000',
  [Kind.Int8Edge]: '3000000000',
  [Kind.Numeric]: '1.5',
  [Kind.Bits]: "b'1'",
  [Kind.National]: "n'!'",
};

export interface Parsed {
  /** For each SQL statement: its nodes, its offset in the key (`at`), and the index of its first token (`first`). */
  readonly statements: readonly { readonly nodes: readonly Node[]; readonly at: number; readonly first: number }[];
  /** The index of the token at a location of the tree, or -1. */
  readonly tokenAt: (location: number | undefined) => number;
}

export type Parse = typeof parse;

/** The text that the parser gets for a token. */
export function textOf(tokens: readonly Token[], index: number): string {
  const token = tokens[index];
  if (token.type === 'literal') {
    const escaped =
      token.text === Kind.OddString && is(tokens[index + 1], 'uescape') && tokens[index + 2]?.type === 'literal';
    return escaped ? "u&'a'" : (STAND_INS[token.text] ?? "'!'");
  }
  // The parser keeps a parameter's number in 32 bits, so a larger one is capped.
  return token.type === 'placeholder' || token.type === 'parameter' ? `$${Math.min(token.number, 1e9)}` : token.text;
}

/**
 * Parses the tokens with `edits` applied. Literals are replaced with stand-ins, so no value can reach the parser or its
 * error messages. Throws a ParserFailure if the parser itself breaks down.
 */
export function parse(tokens: readonly Token[], edits: readonly Edit[], maxDepth: number): Parsed | Unparsable {
  if (tokens.length === 0) return { statements: [], tokenAt: () => -1 };
  const byByte = new Map<number | undefined, number>();
  const pieces: string[] = [];
  let bytes = 0;
  let edit = 0;
  const add = (piece: string) => {
    pieces.push(piece);
    bytes += (isAscii(piece) ? piece.length : Buffer.byteLength(piece)) + 1;
  };
  tokens.forEach((token, index) => {
    while (edit < edits.length && edits[edit].end <= token.start) add(edits[edit++].text);
    byByte.set(bytes, index);
    if (edits[edit]?.start === token.start) add(edits[edit++].text);
    else add(textOf(tokens, index));
    // scan.l reads N'...' as the type NCHAR and then a string, so the constant's location is just past the N.
    if (token.type === 'literal' && token.text === Kind.National) byByte.set(bytes - "'!' ".length, index);
  });
  while (edit < edits.length) add(edits[edit++].text);
  const text = pieces.join(' ');
  const tokenAt = (location: number | undefined) => byByte.get(location ?? 0) ?? -1;

  let raw: readonly RawStmt[];
  try {
    raw = parseSync(text).stmts ?? [];
  } catch (error) {
    const { message, sqlDetails } = error as SqlError;
    if (!sqlDetails) throw new ParserFailure('the parser ran out of room', { cause: error });
    const token = tokens[tokenAt(Buffer.byteLength(text.slice(0, sqlDetails.cursorPosition)))] as Token | undefined;
    const at = token?.start ?? tokens[tokens.length - 1].end;
    if (/memory exhausted|stack depth/.test(message)) return { reason: 'it nests too deeply', at };
    return { reason: withoutQuotes(message), at, invalid: true };
  }

  const statements = [];
  for (const { stmt, stmt_location } of raw) {
    const nodes = flatten(stmt!, maxDepth);
    if (!nodes) return { reason: `it nests deeper than limits.statement_depth (${maxDepth})`, at: 0 };
    const first = Math.max(tokenAt(stmt_location), tokenAt((stmt_location ?? 0) + 1), 0);
    statements.push({ nodes, at: tokens[first].start, first });
  }
  return { statements, tokenAt };
}

/** Cuts the quoted text off a parser's message: in broken SQL, any word may be a value that has lost its quotes. */
const withoutQuotes = (message: string) => message.replace(/( at or near)? "[^]*/, '');
