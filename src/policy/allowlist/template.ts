/** Reads a "template": SQL as the allowlist file writes it, where `$n` stands for a parameter or for a literal. */
import { analyze } from '../../sql/analyze.js';
import { Kind, MARK } from '../../sql/lexer.js';
import { makeOutline, type OutlineVersion } from '../../sql/outline.js';
import { ParserFailure } from '../../sql/parser.js';
import type { Shape } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import { isMaskedName, type Token, tokenize } from '../../sql/tokens.js';
import { constantAt, lexOnly } from './literals.js';

/** A mistake in an item of the file. It quotes no value. */
export class EntryError extends Error {
  constructor(
    readonly field: string,
    message: string,
  ) {
    super(message);
  }
}

/** The result of `read`, or undefined if it throws an EntryError. */
export function ignoreEntryError<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof EntryError) return undefined;
    throw error;
  }
}

/** Tried in turn for a `$n` where the grammar takes no parameter, as in `NOTIFY jobs, $1`. */
const STAND_INS = [Kind.String, Kind.Int4];

/**
 * A "hole" is a token of a template that becomes a position of its outline: a literal, a `$n` or, in version 1, the
 * name of a savepoint, cursor or prepared statement.
 */
export interface Hole {
  /** Its position in the outline. */
  readonly position: number;
  /** Such as `$1`. Undefined for what is written out. */
  readonly parameter: string | undefined;
  /** What is written out, in the form that `constantAt` gives. */
  readonly constant: string | undefined;
  /** The slot that it has in the shape; -1 for a `$n` that was parsed as a parameter. */
  readonly slot: number;
}

export interface Template {
  /** The SQL as it is written, from which its constants are read. It has not been parsed. */
  readonly lexed: Statement;
  /** The shape of the SQL after some of its `$n` were replaced with literals. */
  readonly shape: Shape;
}

const isValue = ({ type }: Token) => type === 'literal' || type === 'parameter';

/**
 * Parses the key with a literal in place of each `$n` in `tries`. On a syntax error at a `$n`, puts the next of
 * STAND_INS there and parses again. `tries` counts the stand-ins that each has had.
 */
function parseWithStandIns(key: string, holes: readonly Token[], tries: Map<Token, number>, maxDepth: number): Shape {
  for (;;) {
    let trial = '';
    let copied = 0;
    const starts = holes.map((hole) => {
      const start = trial.length + hole.start - copied;
      const standIn = STAND_INS[(tries.get(hole) ?? 0) - 1];
      if (standIn) [trial, copied] = [trial + key.slice(copied, hole.start) + MARK + standIn, hole.end];
      return start;
    });
    const shape = analyze(trial + key.slice(copied), 'UTF8', maxDepth);
    const { unparsable } = shape;
    if (!unparsable) return shape;
    const hole = holes[starts.indexOf(unparsable.at)] as Token | undefined;
    const tried = (hole && tries.get(hole)) ?? 0;
    if (hole?.type !== 'parameter' || tried === STAND_INS.length) throw new EntryError('sql', unparsable.reason);
    tries.set(hole, tried + 1);
  }
}

/**
 * The `$n` for which `isLiteral` holds are parsed as literals, so that the shape knows their expressions.
 * Throws an EntryError. `loadParser` must have resolved.
 */
export function readTemplate(sql: string, isLiteral: (parameter: string) => boolean, maxDepth: number): Template {
  const lexed = lexOnly(sql);
  if (typeof lexed === 'string') throw new EntryError('sql', lexed);
  const { key } = lexed.shape;
  const holes = tokenize(key).filter(isValue);
  const literals = holes.filter(({ type, text }) => type === 'parameter' && isLiteral(text));
  let shape: Shape;
  try {
    try {
      shape = parseWithStandIns(key, holes, new Map(literals.map((hole) => [hole, 1])), maxDepth);
    } catch (error) {
      // The grammar takes a parameter but no literal in a few places, such as `$1[2]`, so try again with parameters.
      if (!(error instanceof EntryError) || literals.length === 0) throw error;
      shape = parseWithStandIns(key, holes, new Map(), maxDepth);
    }
  } catch (error) {
    throw error instanceof ParserFailure ? new EntryError('sql', 'it is too deeply nested for the parser') : error;
  }
  const foreign = shape.styles.find(({ style }) => style !== '$1');
  if (foreign) throw new EntryError('sql', `write parameters as $1, $2 and so on, not in the ${foreign.style} style`);
  if (shape.commands.length === 0) throw new EntryError('sql', 'it holds no statement');
  return { lexed, shape };
}

/** The holes of a template, in the order in which they are written. */
export function holesOf({ lexed, shape }: Template, version: OutlineVersion): Hole[] {
  const isHole = (token: Token) => isValue(token) || (version === 1 && isMaskedName(token));
  const written = tokenize(lexed.shape.key).filter(isHole);
  const parsed = tokenize(shape.key);
  // `positionOf` covers only slots. To learn the positions of parameters too, make an outline in which every hole is a
  // literal.
  let count = 0;
  const tokens = parsed.map((token): Token => (isHole(token) ? { ...token, type: 'literal', number: count++ } : token));
  const roles = new Uint8Array(count);
  const { positionOf } = makeOutline({ tokens, roles, signs: shape.signs, encoding: 'UTF8' }, version);
  return parsed.filter(isHole).map(({ type, number }, index) => {
    const hole = written[index];
    const slot = type === 'parameter' ? -1 : number;
    const isParameter = hole.type === 'parameter';
    return {
      position: positionOf[index],
      parameter: isParameter ? hole.text : undefined,
      constant: isParameter ? undefined : constantAt(lexed, hole.number, shape.signs.has(slot)),
      slot,
    };
  });
}
