import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_LENGTH = 100;

/** Like `map`, but lets connections be served in between. */
export async function mapYielding<T, U>(items: readonly T[], convert: (item: T) => U): Promise<U[]> {
  const results: U[] = [];
  for (const item of items) if (results.push(convert(item)) % SLICE_LENGTH === 0) await nextTurn();
  return results;
}
