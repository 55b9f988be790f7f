import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { Shared } from '../base/shared.js';
import type { SearchPath } from './search-path.js';

/** How many statements are counted towards admission, for each that the cache can hold. */
const CANDIDATES_PER_ENTRY = 5;
/** The server plans the first five runs anyway, so a statement that leaves the cache after this few has saved nothing. */
const WASTED_RUNS = 8;
const MAX_BACKOFF = 32;

/** Decides on which of its runs a rewritten statement is prepared. */
export class Admission {
  /** For each statement under each search path, its runs since it was last prepared. */
  private readonly runs = new Map<string, number>();
  /** By a statement's name: for how many sets of tables it is prepared. */
  private readonly copies = new Map<string, number>();
  /**
   * Multiplies `cache.prepare_after` on a connection that serves many tenants. Their statements may be more than the
   * cache holds, and each would then push out another before that has run again.
   */
  private backoff = 1;

  constructor(
    private readonly shared: Shared,
    private readonly searchPath: SearchPath,
  ) {}

  /** Whether this run is the one on which to prepare it. */
  isDue(statement: RewrittenStatement): boolean {
    const needed = this.shared.config.cache.prepare_after * (this.searchPath.switches ? this.backoff : 1);
    return this.runsOf(statement) + 1 >= needed;
  }

  /** Counts a run of a statement that is not due yet. */
  countRun(statement: RewrittenStatement): void {
    this.setRuns(statement, this.runsOf(statement) + 1);
  }

  makeDue(statement: RewrittenStatement): void {
    this.setRuns(statement, Infinity);
  }

  startOver(statement: RewrittenStatement): void {
    this.runs.delete(this.keyOf(statement));
  }

  /** The cache has been emptied. A statement that runs once between two such times is never worth preparing. */
  clear(): void {
    this.runs.clear();
  }

  /** Whether it is prepared for any set of tables. */
  isCachedAnywhere({ name }: RewrittenStatement): boolean {
    return this.copies.has(name);
  }

  noteCached(name: string): void {
    this.copies.set(name, (this.copies.get(name) ?? 0) + 1);
  }

  noteEvicted(name: string, runs: number): void {
    const others = this.copies.get(name)! - 1;
    if (others > 0) this.copies.set(name, others);
    else this.copies.delete(name);
    this.backoff = runs <= WASTED_RUNS ? Math.min(this.backoff + 1, MAX_BACKOFF) : Math.max(this.backoff - 1, 1);
  }

  private keyOf({ name }: RewrittenStatement): string {
    return name + (this.searchPath.setBy ?? '');
  }

  private runsOf(statement: RewrittenStatement): number {
    return this.runs.get(this.keyOf(statement)) ?? 0;
  }

  private setRuns(statement: RewrittenStatement, runs: number): void {
    if (this.runs.size >= CANDIDATES_PER_ENTRY * this.shared.config.cache.max_statements) this.runs.clear();
    this.runs.set(this.keyOf(statement), runs);
  }
}
