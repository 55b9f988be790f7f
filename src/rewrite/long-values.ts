/** Writes out the literals of a long statement ahead of its Bind, in steps between which other connections are served. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { copyText } from '../protocol/bytes.js';
import { slotText, type Statement, stringPieces } from '../sql/statement.js';
import type { RewritePlan, ValueSource } from './plan.js';

/** A step ends after this much of the result, which takes a few milliseconds. */
const STEP_BYTES = 128 * 1024;
const LENGTH_BYTES = 4;
/** No value is longer than its literal, except by a sign, or as `false`. */
const MAX_EXTRA_BYTES = 5;

/** The values of a plan's literals as a Bind has them, each after its length. */
export interface LongValues {
  readonly statement: Statement;
  readonly plan: RewritePlan;
  /** What comes before each of the client's own parameters, and last what follows them all. */
  readonly runs: readonly Buffer[];
}

export const isLong = ({ text }: Statement): boolean => text.length > STEP_BYTES;

function piecesOf(statement: Statement, { kind, index }: ValueSource): Iterable<string> {
  if (kind === 'string') return stringPieces(statement, index, STEP_BYTES);
  if (kind === 'number') return [slotText(statement, index)];
  if (kind === 'negative') return ['-', slotText(statement, index)];
  return kind === 'null' ? [] : [kind];
}

function maxBytesOf({ spans }: Statement, { kind, index }: ValueSource): number {
  const isLiteral = kind === 'string' || kind === 'number' || kind === 'negative';
  return LENGTH_BYTES + MAX_EXTRA_BYTES + (isLiteral ? spans[2 * index + 1] - spans[2 * index] : 0);
}

export async function writeLongValues(plan: RewritePlan, statement: Statement): Promise<LongValues> {
  // Padding a list repeats its last value, so the result may be longer than the text.
  const bytes = Buffer.allocUnsafeSlow(plan.sources.reduce((sum, source) => sum + maxBytesOf(statement, source), 0));
  const runs: Buffer[] = [];
  let [runStart, stepStart, at] = [0, -Infinity, 0];
  for (const source of plan.sources) {
    if (source.kind === 'parameter') {
      runs.push(bytes.subarray(runStart, at));
      runStart = at;
      continue;
    }
    const valueStart = (at += LENGTH_BYTES);
    for (const piece of piecesOf(statement, source)) {
      copyText(piece, 0, piece.length, bytes, at);
      at += piece.length;
      if (at - stepStart > STEP_BYTES) stepStart = await nextTurn(at);
    }
    bytes.writeInt32BE(source.kind === 'null' ? -1 : at - valueStart, valueStart - LENGTH_BYTES);
  }
  return { statement, plan, runs: [...runs, bytes.subarray(runStart, at)] };
}
