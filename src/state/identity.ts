import { randomBytes, randomUUID } from 'node:crypto';
import { type HashKey, hashSpan } from '../telemetry/statistics/hash.js';

/** Made once for a store, by the first proxy that uses it. */
export interface StoreIdentity {
  /** Public: it tells `report` which proxies share a store. */
  readonly id: string;
  /** Secret: 16 hexadecimal digits, without which the stored hashes say nothing about their values. */
  readonly key: string;
}

export const KEY_PATTERN = /^[0-9a-f]{16}$/;

export const newIdentity = (): StoreIdentity => ({ id: randomUUID(), key: randomBytes(8).toString('hex') });

/**
 * With `state`, every proxy hashes values with this fixed key, and the store's own key only encrypts those hashes when
 * they are saved. A proxy has to count before it has reached its store, and could not redo its hashes with another key
 * afterwards, because it keeps no values. Snapshots depend on this key, so it must never change.
 */
export const IN_MEMORY_KEY: HashKey = Int32Array.of(0x62696e64, 0x67726431);

const ROUNDS = [0, 1, 2, 3, 4, 5, 6, 7];

/** A Feistel network, since node:crypto has no cipher for 32 bits. The same rounds in reverse order undo it. */
function feistel(key: string, rounds: readonly number[]): (hash: number) => number {
  const bytes = Buffer.from(key, 'hex');
  const words = Int32Array.of(bytes.readInt32BE(0), bytes.readInt32BE(4));
  return (hash) => {
    let left = hash >>> 16;
    let right = hash & 0xffff;
    for (const round of rounds) {
      const mixed = left ^ (hashSpan(words, (round << 16) | right, false, '', 0, 0) & 0xffff);
      left = right;
      right = mixed;
    }
    return (right << 16) | left;
  };
}

export const encrypter = (key: string): ((hash: number) => number) => feistel(key, ROUNDS);
export const decrypter = (key: string): ((hash: number) => number) => feistel(key, ROUNDS.toReversed());
