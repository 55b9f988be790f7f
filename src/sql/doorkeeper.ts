const SLOTS = 1 << 16;

/**
 * Remembers, by their hashes, the keys that a cache has turned away, so that it takes one only when it comes again. Most
 * keys of a flood never do, nor those of bulk rows with NULLs in varying places. To store them would push out what is in
 * use, and cost the garbage collector a sixth of what it costs to parse them.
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
