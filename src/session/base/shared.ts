import { LRUCache } from 'lru-cache';
import { Catalog } from '../../catalog/catalog.js';
import type { Config } from '../../config/schema.js';
import type { Allowlist } from '../../policy/rule.js';
import { Outlet } from '../../protocol/outlet.js';
import { PlanWatch } from '../../rewrite/plan-watch.js';
import { Rewriter } from '../../rewrite/rewriter.js';
import { Reader } from '../../sql/reader.js';
import type { ExecutionObserver } from '../../telemetry/execution.js';
import type { Tally, Telemetry } from '../../telemetry/tally.js';
import { ViolationLog } from '../../telemetry/violation-log.js';
import type { Identity, Link } from '../link.js';

/** After a failure, the catalog is left alone for this long. */
const CATALOG_RETRY_MS = 10_000;
/** `busy`: it was locked or slow, or the server was short of something. `refused`: it will most likely fail again. */
export type CatalogFailure = 'busy' | 'refused';
const BUSY = /^(40|53|55|57|58)/;
const userIn = ({ user, database }: Identity) => `${user}\0${database}`;

/** What all sessions of one process share. */
export class Shared {
  readonly tally: Tally;
  readonly violationLog: ViolationLog;
  rewriter = new Rewriter();
  /** Hear of every execution. */
  readonly observers: ExecutionObserver[] = [];
  /** For each database, statement and declared types: which `IN ($n)` the server takes only as `= ANY`. */
  readonly arrayLists = new LRUCache<string, { readonly lists: readonly number[]; readonly all: boolean }>({
    max: 1000,
  });
  /** For each database and cached form. */
  readonly planWatches = new LRUCache<string, PlanWatch>({ max: 10_000, memoMethod: () => new PlanWatch() });

  readonly catalog = new Catalog();
  /** For each user and database whose catalog has failed to answer, until when not to ask. */
  private readonly catalogFailures = new LRUCache<string, { until: number; kind: CatalogFailure }>({ max: 1000 });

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

  /** Set while this user's connections are not to ask the catalog. */
  catalogFailure(identity: Identity, now: number): CatalogFailure | undefined {
    const failure = this.catalogFailures.size > 0 ? this.catalogFailures.get(userIn(identity)) : undefined;
    return failure && now < failure.until ? failure.kind : undefined;
  }

  /** `sqlstate` is undefined if the answer made no sense. Only the first failure for a user and database is logged. */
  failCatalog(identity: Identity, now: number, sqlstate: string | undefined): void {
    const { user, database } = identity;
    this.tally.catalogLookups.failure++;
    if (!this.catalogFailures.has(userIn(identity))) {
      this.telemetry.log.warn(
        { event: 'catalog-unreadable', user, database, sqlstate },
        'the catalog could not be read: statements are planned afresh until it can',
      );
    }
    const kind = BUSY.test(sqlstate ?? '') ? 'busy' : 'refused';
    this.catalogFailures.set(userIn(identity), { until: now + CATALOG_RETRY_MS, kind });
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
