import { NAME_PREFIX, type RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { BaseOwners } from '../base/owners.js';
import type { Admission } from './admission.js';
import type { BatchDescriptions } from './batch-descriptions.js';
import type { StatementCache } from './cache.js';
import { CachedRewrite, type OnEvicted, type ProxyStatement } from './proxy-statement.js';
import type { Resolution } from './search-path.js';

/** Statements that go stale this often cost more than they save. */
const THRASHING = { times: 3, withinMs: 10_000, pauseMs: 60_000 };
const MAX_THRASHING_KEYS = 100;

/** Counts how often statements have gone stale, and pauses their caching if that is too often. */
class Thrashing {
  pausedUntil = 0;
  private times: number[] = [];

  note(now: number): void {
    this.times = [...this.times.filter((at) => now - at < THRASHING.withinMs), now];
    if (this.times.length >= THRASHING.times) this.pausedUntil = now + THRASHING.pauseMs;
  }
}

/** Which of our statements the server holds, and which of them can be relied on. It sends nothing itself. */
export class ProxyStatements {
  /** The client uses names like ours, so we use none. */
  namesYielded = false;
  /** The server may still hold a statement that has left this list, so a name must be closed before it is prepared. */
  mayHaveLeftovers = false;

  private readonly byName = new Map<string, ProxyStatement>();
  /** Saves building and hashing a name for each run. */
  private readonly lastFound = new WeakMap<RewrittenStatement, CachedRewrite>();
  /** Code that we cannot see has run. If one of our statements is gone, that explains it, and no pooler is to blame. */
  private mayBeDeallocated = false;
  private readonly losses = new Thrashing();
  /** By `Resolution.tablesKey`. */
  private staleness: Map<string, Thrashing> | undefined = undefined;

  constructor(
    private readonly owners: BaseOwners,
    private readonly cache: StatementCache,
    private readonly admission: Admission,
    private readonly descriptions: BatchDescriptions,
  ) {}

  /** The server keeps losing our statements. */
  get paused(): boolean {
    return this.owners.clock.now < this.losses.pausedUntil;
  }

  /** The statements on these tables keep going stale. */
  isUnstable({ tablesKey }: Resolution): boolean {
    return this.owners.clock.now < (this.staleness?.get(tablesKey)?.pausedUntil ?? 0);
  }

  get(name: string): ProxyStatement | undefined {
    return this.byName.get(name);
  }

  /** One that has lost a check is dropped, and not found. */
  find(rewritten: RewrittenStatement, { suffix }: Resolution): CachedRewrite | undefined {
    let found = this.lastFound.get(rewritten);
    if (!found?.inCache || found.parts.suffix !== suffix) {
      const named = this.byName.get(rewritten.name + suffix);
      if (!(named instanceof CachedRewrite)) return undefined;
      this.lastFound.set(rewritten, (found = named));
    }
    if (found.hasAllChecks) return found;
    this.renew(rewritten, found);
    return undefined;
  }

  /** Its Parse is being sent. It must have been made with `onEvicted`. */
  add(statement: ProxyStatement): void {
    this.byName.set(statement.name, statement);
    this.cache.add(statement);
    if (statement instanceof CachedRewrite) this.admission.noteCached(statement.parts.rewrittenName);
  }

  readonly onEvicted: OnEvicted = (statement) => {
    this.byName.delete(statement.name);
    this.mayHaveLeftovers = true;
    if (statement instanceof CachedRewrite) this.admission.noteEvicted(statement.parts.rewrittenName, statement.runs);
  };

  /** Notes a further run, which keeps the statement and its checks in the cache. */
  touch(statement: CachedRewrite): void {
    const { cache } = this;
    statement.countRun();
    cache.touch(statement);
    cache.touch(statement.parts.nameCheck);
    for (const check of statement.parts.rowTypeChecks) cache.touch(check);
  }

  invalidate(statement: ProxyStatement): void {
    if (statement.inCache) this.cache.evict(statement);
  }

  /** Drops it, and lets the next run prepare it again at once. */
  renew(rewritten: RewrittenStatement, statement: CachedRewrite): void {
    this.invalidate(statement);
    this.admission.makeDue(rewritten);
  }

  invalidateAll(): void {
    for (const statement of this.byName.values()) this.invalidate(statement);
    this.admission.clear();
    this.descriptions.clear();
    this.mayBeDeallocated = false;
  }

  /** It has turned out to be stale. Others on its tables probably are too, and the rest are not. */
  invalidateStale(stale: CachedRewrite): void {
    for (const statement of this.byName.values()) {
      if (statement === stale || statement.oids.some((oid) => stale.oids.includes(oid))) this.invalidate(statement);
    }
    if (!this.staleness || this.staleness.size >= MAX_THRASHING_KEYS) this.staleness = new Map();
    const thrashing = this.staleness.get(stale.parts.tablesKey) ?? new Thrashing();
    this.staleness.set(stale.parts.tablesKey, thrashing);
    thrashing.note(this.owners.clock.now);
  }

  /** None can be relied on. `lost`: one is gone from the server, or another client's statement has its name. */
  invalidateAfterFailure(lost: boolean): void {
    if (lost && !this.mayBeDeallocated) this.owners.shared.noteStatementsLost();
    this.invalidateAll();
    this.losses.note(this.owners.clock.now);
  }

  noteUnseenCode(): void {
    this.mayBeDeallocated = true;
  }

  /** If the client's name is like ours, drops all our statements for good, and says so. */
  yieldTo(name: string): boolean {
    if (!name.startsWith(NAME_PREFIX) || this.namesYielded) return false;
    this.namesYielded = true;
    this.invalidateAll();
    return true;
  }
}
