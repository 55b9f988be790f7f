import type { Tally } from '../../telemetry/tally.js';
import type { Clock } from '../base/clock.js';

export interface CacheLimits {
  readonly max_statements: number;
  readonly max_bytes: number;
}

/** How many statements that cannot be closed yet an eviction looks past. */
const MAX_PASSED_OVER = 8;

/** A statement that the server may hold: one of ours, or one of the client's. Only the cache assigns these fields. */
export abstract class CacheEntry {
  /** It is in the cache, which means that the server holds it. */
  inCache = false;
  /** The number of the client's message that last needed it. */
  usedAt = -1;
  older: CacheEntry | undefined = undefined;
  newer: CacheEntry | undefined = undefined;

  constructor(
    readonly name: string,
    readonly bytes: number,
  ) {}

  /** Called when the server can no longer be relied on to hold it. */
  abstract evict(): void;
}

/** The named statements of one server connection, least recently used first. It sends nothing itself. */
export class StatementCache {
  private oldest: CacheEntry | undefined = undefined;
  private newest: CacheEntry | undefined = undefined;
  private count = 0;
  private bytes = 0;
  /** Statements that have left the cache, and that the server still holds. */
  private toClose: CacheEntry[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly counts: Tally['cache'],
  ) {}

  get hasUnclosed(): boolean {
    return this.toClose.length > 0;
  }

  /** Whether the client's current message needs the statement, which is then neither evicted nor closed. */
  isInUse(entry: CacheEntry): boolean {
    return entry.usedAt === this.clock.message;
  }

  add(entry: CacheEntry): void {
    if (!entry.inCache) this.account(entry, 1);
    else this.unlink(entry);
    entry.usedAt = this.clock.message;
    entry.older = this.newest;
    if (this.newest) this.newest.newer = entry;
    else this.oldest = entry;
    this.newest = entry;
  }

  touch(entry: CacheEntry): void {
    if (entry.inCache && entry !== this.newest) this.add(entry);
    else entry.usedAt = this.clock.message;
  }

  /** For a statement that the server no longer holds. */
  remove(entry: CacheEntry): void {
    if (!entry.inCache) return;
    this.unlink(entry);
    this.account(entry, -1);
  }

  /** For a statement that the server holds, and is to close. */
  evict(entry: CacheEntry): void {
    this.remove(entry);
    entry.evict();
    this.closeLater(entry);
  }

  closeLater(entry: CacheEntry): void {
    this.toClose.push(entry);
  }

  /** The caller sends a Close for each of these, or gives it back with `closeLater`. */
  takeUnclosed(): CacheEntry[] {
    return this.toClose.splice(0);
  }

  /** Evicts statements that are `closable` until there is room for that much more, and says whether there is. */
  makeRoom(limits: CacheLimits, count: number, bytes: number, closable: (entry: CacheEntry) => boolean): boolean {
    let passedOver = 0;
    for (let next = this.oldest; this.count + count > limits.max_statements || this.bytes + bytes > limits.max_bytes;) {
      const entry = next;
      if (!entry || this.isInUse(entry) || passedOver > MAX_PASSED_OVER) return false;
      next = entry.newer;
      if (closable(entry)) {
        this.evict(entry);
        this.counts.evictions++;
      } else passedOver++;
    }
    return true;
  }

  /** The connection is gone. */
  clear(): void {
    while (this.oldest) this.remove(this.oldest);
    this.toClose = [];
  }

  private account(entry: CacheEntry, sign: 1 | -1): void {
    entry.inCache = sign > 0;
    this.count += sign;
    this.bytes += sign * entry.bytes;
    this.counts.statements += sign;
    this.counts.bytes += sign * entry.bytes;
  }

  private unlink(entry: CacheEntry): void {
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    entry.older = entry.newer = undefined;
  }
}
