const SLOTS = 1 << 16;

/**
 * Remembers, by their hashes, the keys that the cache has turned away: new ones while it is full, and those of bulk rows
 * with NULLs in varying places. Most of them never come again. To store them would push out the shapes that are in use,
 * and cost the garbage collector a sixth of what it costs to parse them.
 */
export class Doorkeeper {
  private hashes: Int32Array | undefined = undefined;

  /** True if the key has been here lately. A collision only lets a key in one visit early or late. */
  admits(key: string): boolean {
    // FNV-1a.
    let hash = 0x811c9dc5 | 0;
    for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193);
    const hashes = (this.hashes ??= new Int32Array(SLOTS));
    const slot = (hash ^ (hash >>> 16)) & (SLOTS - 1);
    const known = hashes[slot] === hash;
    hashes[slot] = hash;
    return known;
  }
}
