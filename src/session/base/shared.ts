import { LRUCache } from 'lru-cache';
import { Catalog } from '../../catalog/catalog.js';
import type { Config } from '../../config/schema.js';
import type { Allowlist } from '../../policy/rule.js';
import { PlanWatch } from '../../rewrite/plan-watch.js';
import { Rewriter } from '../../rewrite/rewriter.js';
import { Reader } from '../../sql/reader.js';
import type { ExecutionObserver } from '../../telemetry/execution.js';
import type { Tally, Telemetry } from '../../telemetry/tally.js';
import { ViolationLog } from '../../telemetry/violation-log.js';
import { ArrayLists } from './array-lists.js';
import { CatalogFailures } from './catalog-failures.js';
import { Outlets } from './outlets.js';

const READER_LIMITS = ['statement_depth', 'shapes', 'shape_bytes'] as const;

/** What all sessions of one process share. */
export class Shared {
  readonly tally: Tally;
  readonly violationLog: ViolationLog;
  /** Hear of every execution. */
  readonly observers: ExecutionObserver[] = [];
  readonly outlets = new Outlets();
  readonly catalog = new Catalog();
  readonly catalogFailures: CatalogFailures;
  readonly arrayLists = new ArrayLists();
  /** For each cached statement and database. */
  readonly planWatches = new LRUCache<string, PlanWatch>({ max: 10_000, memoMethod: () => new PlanWatch() });

  reader: Reader;
  rewriter = new Rewriter();
  allowlist: Allowlist | undefined = undefined;
  /** Grows with each reload. A session looks at it whenever bytes arrive. */
  generation = 0;
  /** The upstream does not keep each connection's prepared statements for it from one transaction to the next. */
  statementsLost = false;

  constructor(
    public config: Config,
    readonly telemetry: Telemetry,
  ) {
    this.tally = telemetry.tally;
    this.violationLog = new ViolationLog(telemetry.log);
    this.catalogFailures = new CatalogFailures(telemetry);
    this.reader = new Reader(config.limits, this.tally.shapes);
  }

  reconfigure(config: Config, allowlist: Allowlist | undefined): void {
    if (READER_LIMITS.some((limit) => config.limits[limit] !== this.reader.limits[limit])) {
      // The old reader is not stopped: its threads may be reading for a session, and end by themselves once idle.
      this.reader = new Reader(config.limits, this.tally.shapes);
    }
    this.reader.setComposing(allowlist !== undefined);
    if (config.keep_comments !== this.rewriter.keepComments) this.rewriter = new Rewriter(config.keep_comments);
    this.config = config;
    this.allowlist = allowlist;
    this.statementsLost = false;
    this.generation++;
  }

  noteStatementsLost(): void {
    if (this.statementsLost) return;
    this.statementsLost = true;
    this.telemetry.log.warn(
      { event: 'statements-lost' },
      'the upstream loses or shares prepared statements, as a pooler in transaction mode does: caching is off until the next reload',
    );
  }
}
