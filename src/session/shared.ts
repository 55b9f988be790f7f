import { LRUCache } from 'lru-cache';
import type { Config } from '../config/schema.js';
import type { Allowlist } from '../policy/rule.js';
import { Outlet } from '../protocol/outlet.js';
import { PlanWatch } from '../rewrite/plan-watch.js';
import { Rewriter } from '../rewrite/rewriter.js';
import { Reader } from '../sql/reader.js';
import type { ExecutionObserver } from '../telemetry/execution.js';
import type { Tally, Telemetry } from '../telemetry/tally.js';
import { ViolationLog } from '../telemetry/violation-log.js';
import type { Link } from './link.js';

/** What all sessions of one process share. */
export class Shared {
  readonly tally: Tally;
  readonly violationLog: ViolationLog;
  readonly rewriter = new Rewriter();
  /** Hear of every execution. */
  readonly observers: ExecutionObserver[] = [];
  /** For each database, statement and declared types: which `IN ($n)` the server takes only as `= ANY`. */
  readonly arrayLists = new LRUCache<string, { readonly lists: readonly number[]; readonly all: boolean }>({
    max: 1000,
  });
  /** For each database and cached form. */
  readonly planWatches = new LRUCache<string, PlanWatch>({ max: 10_000, memoMethod: () => new PlanWatch() });

  /** Sessions run one at a time, and each empties the outlets before it returns. `link` is that of the running one. */
  link: Link | undefined;
  readonly toServer = new Outlet((bytes, start, end) => this.link?.toServer(bytes, start, end));
  readonly toClient = new Outlet((bytes, start, end) => this.link?.toClient(bytes, start, end));

  reader: Reader;
  allowlist: Allowlist | undefined;
  /** Grows with each reload. */
  generation = 0;
  /** The upstream does not keep each connection's prepared statements for it from one transaction to the next. */
  statementsLost = false;

  constructor(
    public config: Config,
    readonly telemetry: Telemetry,
  ) {
    this.tally = telemetry.tally;
    this.violationLog = new ViolationLog(telemetry.log);
    this.reader = new Reader(config.limits, this.tally.shapes);
  }

  loseStatements(): void {
    if (this.statementsLost) return;
    this.statementsLost = true;
    this.telemetry.log.warn(
      { event: 'statements-lost' },
      'the upstream loses or shares prepared statements, as a pooler in transaction mode does: caching is off until the next reload',
    );
  }
}
