import { randomFillSync } from 'node:crypto';

/** Two words. Whoever has it can guess the values behind its hashes, so neither it nor they are ever served. */
export type HashKey = Int32Array;

export const newHashKey = (): HashKey => randomFillSync(new Int32Array(2));

const FINAL_ROUNDS = 3;

/**
 * A keyed hash of `seed`, `negated` and part of a byte string, with the rounds of HalfSipHash-1-3. A call into
 * node:crypto would cost more than all else that is done for a statement.
 */
export function hashSpan(
  key: HashKey,
  seed: number,
  negated: boolean,
  text: string,
  start: number,
  end: number,
): number {
  let v0 = key[0];
  let v1 = key[1];
  let v2 = key[0] ^ 0x6c796765;
  let v3 = key[1] ^ 0x74656462;
  // The message is the seed, the text's whole words, and a word of its last bytes, its length and its sign.
  const last = ((end - start) >>> 2) + 1;
  for (let round = 0, at = start; round <= last + FINAL_ROUNDS; round++) {
    let word = 0;
    if (round === 0) word = seed;
    else if (round <= last) {
      for (let shift = 0; shift < 32 && at < end; shift += 8) word |= text.charCodeAt(at++) << shift;
      if (round === last) word |= ((end - start) << 25) | (negated ? 1 << 24 : 0);
    } else if (round === last + 1) v2 ^= 0xff;
    v3 ^= word;
    v0 = (v0 + v1) | 0;
    v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
    v0 = (v0 << 16) | (v0 >>> 16);
    v2 = (v2 + v3) | 0;
    v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
    v0 = (v0 + v3) | 0;
    v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
    v2 = (v2 + v1) | 0;
    v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
    v2 = (v2 << 16) | (v2 >>> 16);
    v0 ^= word;
  }
  return v1 ^ v3;
}

/** Of a literal in the form that `constantAt` gives. Stored statistics hold these, so it must not change. */
export const hashConstant = (key: HashKey, constant: string): number =>
  hashSpan(key, 1, false, constant, 0, constant.length);
