import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { Context } from '../handlers/owners.js';

/** How many statements are counted towards admission, for each that the cache can hold. */
const CANDIDATES_PER_ENTRY = 5;
/** The server plans the first five runs anyway, so a form that leaves the cache after this few has saved nothing. */
const WASTED_RUNS = 8;
const MAX_PATIENCE = 32;

/** Decides on which of its runs a form is prepared. */
export class Admission {
  /** For each form under each search path, its runs since it was last prepared. */
  private readonly runs = new Map<string, number>();
  /** By a form's name: for how many sets of tables it is prepared. */
  private readonly variants = new Map<string, number>();
  /**
   * Multiplies `cache.prepare_after` on a connection that serves many tenants. Their statements may be more than the
   * cache holds, and each would then push out another before that has run again.
   */
  private patience = 1;

  constructor(private readonly context: Context) {}

  /** Whether this run of the form is the one on which to prepare it. */
  isDue(form: RewrittenStatement): boolean {
    const { shared, searchPath } = this.context;
    const needed = shared.config.cache.prepare_after * (searchPath.switches ? this.patience : 1);
    return (this.runs.get(this.keyOf(form)) ?? 0) + 1 >= needed;
  }

  /** Counts a run of a form that is not due yet. */
  countRun(form: RewrittenStatement): void {
    this.setRuns(form, (this.runs.get(this.keyOf(form)) ?? 0) + 1);
  }

  makeDue(form: RewrittenStatement): void {
    this.setRuns(form, Infinity);
  }

  startOver(form: RewrittenStatement): void {
    this.runs.delete(this.keyOf(form));
  }

  /** The cache has been emptied. A form that runs once between two such times is never worth preparing. */
  clear(): void {
    this.runs.clear();
  }

  /** Whether the form is prepared for any set of tables. */
  holdsForm({ name }: RewrittenStatement): boolean {
    return this.variants.has(name);
  }

  entered(name: string): void {
    this.variants.set(name, (this.variants.get(name) ?? 0) + 1);
  }

  left(name: string, runs: number): void {
    const others = this.variants.get(name)! - 1;
    if (others > 0) this.variants.set(name, others);
    else this.variants.delete(name);
    this.patience = runs <= WASTED_RUNS ? Math.min(this.patience + 1, MAX_PATIENCE) : Math.max(this.patience - 1, 1);
  }

  private keyOf({ name }: RewrittenStatement): string {
    return name + (this.context.searchPath.origin ?? '');
  }

  private setRuns(form: RewrittenStatement, runs: number): void {
    if (this.runs.size >= CANDIDATES_PER_ENTRY * this.context.shared.config.cache.max_statements) this.runs.clear();
    this.runs.set(this.keyOf(form), runs);
  }
}
