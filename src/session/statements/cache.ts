import type { Tally } from '../../telemetry/tally.js';

export interface CacheLimits {
  readonly max_statements: number;
  readonly max_bytes: number;
}

/** How many statements that cannot go yet an eviction looks past. */
const MAX_PASSED_OVER = 8;

/** A named statement that the server may hold: one of ours, or one of the client's. */
export abstract class CacheEntry {
  /** It is in the cache, which means that the server holds it. */
  cached = false;
  /** The number of the client's message that last needed it. */
  usedAt = -1;
  older: CacheEntry | undefined = undefined;
  newer: CacheEntry | undefined = undefined;

  constructor(
    readonly name: string,
    readonly bytes: number,
  ) {}

  /** Whether a Close of its name, sent now, would certainly close this statement and no other. */
  abstract get closable(): boolean;

  /** Called when it leaves the cache to be closed. */
  abstract evict(): void;
}

/** The named statements of one server connection, least recently used first. It sends nothing itself. */
export class StatementCache {
  /** The number of the client's message that is being handled. What that message needs is not evicted. */
  tick = 0;
  /** Statements that the server still holds, and that are no longer wanted. */
  toClose: CacheEntry[] = [];

  private oldest: CacheEntry | undefined = undefined;
  private newest: CacheEntry | undefined = undefined;
  private count = 0;
  private bytes = 0;

  constructor(private readonly counts: Tally['cache']) {}

  add(resident: CacheEntry): void {
    if (!resident.cached) this.account(resident, 1);
    else this.unlink(resident);
    resident.usedAt = this.tick;
    resident.older = this.newest;
    if (this.newest) this.newest.newer = resident;
    else this.oldest = resident;
    this.newest = resident;
  }

  touch(resident: CacheEntry): void {
    if (resident.cached && resident !== this.newest) this.add(resident);
    else resident.usedAt = this.tick;
  }

  /** For a statement that the server no longer holds. */
  remove(resident: CacheEntry): void {
    if (!resident.cached) return;
    this.unlink(resident);
    this.account(resident, -1);
  }

  /** For a statement that the server is to close. */
  discard(resident: CacheEntry): void {
    this.remove(resident);
    resident.evict();
    this.toClose.push(resident);
  }

  /** Evicts until there is room for that much more, and says whether there is. */
  makeRoom(limits: CacheLimits, count: number, bytes: number): boolean {
    let passedOver = 0;
    for (let next = this.oldest; this.count + count > limits.max_statements || this.bytes + bytes > limits.max_bytes;) {
      const resident = next;
      if (!resident || resident.usedAt === this.tick || passedOver > MAX_PASSED_OVER) return false;
      next = resident.newer;
      if (resident.closable) {
        this.discard(resident);
        this.counts.evictions++;
      } else passedOver++;
    }
    return true;
  }

  clear(): void {
    while (this.oldest) this.remove(this.oldest);
    this.toClose = [];
  }

  private account(resident: CacheEntry, sign: 1 | -1): void {
    resident.cached = sign > 0;
    this.count += sign;
    this.bytes += sign * resident.bytes;
    this.counts.statements += sign;
    this.counts.bytes += sign * resident.bytes;
  }

  private unlink(resident: CacheEntry): void {
    const { older, newer } = resident;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    resident.older = resident.newer = undefined;
  }
}
