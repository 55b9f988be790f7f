/** Reads the values of a large statement in steps, between which other connections are served. */
import { Holds } from '../../sql/shape.js';
import { hasSameLiteral, type Statement } from '../../sql/statement.js';
import { type HashKey, hashSpan } from './hash.js';

/** Each yield ends a step of at most a few milliseconds. */
export type Steps<Result = void> = Generator<void, Result>;

const STEP_SLOTS = 10_000;
const STEP_BYTES = 256 * 1024;
/** More literals than a position's candidate, or its hashes, may have. */
const MAX_SLOTS = 256;

export const isLarge = ({ text, spans }: Statement): boolean =>
  spans.length > 2 * STEP_SLOTS || text.length > STEP_BYTES;

/** For each position, the digest of its value, and the first slots of it, without those that repeat the row before. */
interface Values {
  readonly digests: Int32Array;
  readonly slots: readonly (number[] | undefined)[];
}

function* hashLong(key: HashKey, seed: number, text: string, start: number, end: number): Steps<number> {
  for (let at = start; at < end; at += STEP_BYTES) {
    seed = hashSpan(key, seed, false, text, at, Math.min(at + STEP_BYTES, end));
    yield;
  }
  return seed;
}

/** Gives the digests that `Positions.observe` makes in one go, for the positions that are `watched`. */
export function* readValues(statement: Statement, key: HashKey, watched: readonly boolean[]): Steps<Values> {
  const { text, spans, shape } = statement;
  const { positionOf, holds } = shape.outline;
  const digests = new Int32Array(watched.length);
  const slots = watched.map((): number[] | undefined => undefined);
  const previous = new Int32Array(watched.length).fill(-1);
  let stepStart = 0;
  for (let slot = 0; slot < positionOf.length; slot++) {
    const start = spans[2 * slot];
    const end = spans[2 * slot + 1];
    if (slot % STEP_SLOTS === 0 || start - stepStart > STEP_BYTES) {
      stepStart = start;
      yield;
    }
    const position = positionOf[slot];
    if (position < 0 || position >= watched.length || !watched[position]) continue;
    const inRows = previous[position] >= 0 && !(holds[position] & Holds.List);
    if (inRows && hasSameLiteral(statement, previous[position], slot)) continue;
    previous[position] = slot;
    if ((slots[position] ??= []).length < MAX_SLOTS) slots[position].push(slot);
    digests[position] =
      end - start > STEP_BYTES
        ? yield* hashLong(key, digests[position], text, start, end)
        : hashSpan(key, digests[position], shape.signs.has(slot), text, start, end);
  }
  return { digests, slots };
}
