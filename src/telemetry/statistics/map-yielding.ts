import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_LENGTH = 100;

/** Like `map`, but lets connections be served in between. */
export async function mapYielding<T, U>(items: readonly T[], convert: (item: T) => U): Promise<U[]> {
  const results: U[] = [];
  for (const item of items) if (results.push(convert(item)) % SLICE_LENGTH === 0) await nextTurn();
  return results;
}

const SLICE_MS = 5;

/** The same for work that takes long for some items, and that may wait. One item is converted at a time. */
export async function mapYieldingAsync<T, U>(items: readonly T[], convert: (item: T) => Promise<U>): Promise<U[]> {
  const results: U[] = [];
  let sliceEnd = performance.now() + SLICE_MS;
  for (const item of items) {
    results.push(await convert(item));
    if (performance.now() < sliceEnd) continue;
    await nextTurn();
    sliceEnd = performance.now() + SLICE_MS;
  }
  return results;
}
