/** The statements that we keep prepared on the server: rewritten ones, and the checks that they share. */
import type { PlanWatch } from '../../rewrite/plan-watch.js';
import type { Preparable } from '../../rewrite/rewritten-statement.js';
import type { Description } from '../base/server-writer.js';
import { CacheEntry } from './cache.js';

/** What a parameter counts towards `cache.max_bytes`. The server's plans grow with them more than with the text. */
const PARAMETER_BYTES = 64;
/** The server plans the first five runs of a prepared statement afresh: see choose_custom_plan. */
const CUSTOM_PLAN_RUNS = 5;
const NAME_CHECK_INTERVAL_MS = 1000;
/** With pg_catalog and one more schema in the path, no new table can hide an old one. */
const PLAIN_PATH_LENGTH = 2;

export const bytesOf = ({ text, types }: Preparable): number => text.length + PARAMETER_BYTES * types.length;

/** Hears that the server can no longer be relied on to hold the statement. */
export type OnEvicted = (statement: ProxyStatement) => void;

/** One of our statements. A row-type check is no more than this. */
export class ProxyStatement extends CacheEntry {
  description: Description | undefined = undefined;

  constructor(
    statement: Preparable,
    /** Of the relations that it names. */
    readonly oids: readonly number[],
    private readonly onEvicted: OnEvicted,
  ) {
    super(statement.name, bytesOf(statement));
  }

  noteDescription(description: Description): void {
    this.description = description;
  }

  evict(): void {
    this.onEvicted(this);
  }
}

/** Fails if a name no longer finds the table or type that we believe: see `StalenessChecks.nameCheck`. */
export class NameCheck extends ProxyStatement {
  private ranAt = -Infinity;
  private settingsVersion = -1;
  private plainPath = false;

  /** It runs each time where a new table could hide an old one. Otherwise after each SET, and once a second. */
  isDue(now: number, settingsVersion: number): boolean {
    return !this.plainPath || this.settingsVersion !== settingsVersion || now >= this.ranAt + NAME_CHECK_INTERVAL_MS;
  }

  noteSent(now: number, settingsVersion: number): void {
    this.ranAt = now;
    this.settingsVersion = settingsVersion;
  }

  notePathLength(length: number): void {
    this.plainPath = length === PLAIN_PATH_LENGTH;
  }

  /** It failed or was skipped, and so has confirmed nothing. */
  makeDue(): void {
    this.ranAt = -Infinity;
  }
}

export interface CachedRewriteParts {
  /** Its name on the server is these two joined: that of the rewritten statement, and one for the tables it finds. */
  readonly rewrittenName: string;
  readonly suffix: string;
  /** See `Resolution.tablesKey`. */
  readonly tablesKey: string;
  readonly preparedAt: number;
  /** The very checks that were there when it was prepared. A later copy would miss a change between the two. */
  readonly nameCheck: NameCheck;
  readonly rowTypeChecks: readonly ProxyStatement[];
  /** How its plans fare on all connections to this database. */
  readonly watch: PlanWatch;
}

/** A rewritten statement, prepared for one set of tables. */
export class CachedRewrite extends ProxyStatement {
  /** How often it has run on this connection. */
  runs = 1;

  constructor(
    statement: Preparable,
    oids: readonly number[],
    onEvicted: OnEvicted,
    readonly parts: CachedRewriteParts,
  ) {
    super(statement, oids, onEvicted);
  }

  get mayReusePlan(): boolean {
    return this.runs >= CUSTOM_PLAN_RUNS;
  }

  get hasAllChecks(): boolean {
    return this.parts.nameCheck.inCache && this.parts.rowTypeChecks.every(isCached);
  }

  countRun(): void {
    this.runs++;
  }
}

const isCached = (statement: ProxyStatement) => statement.inCache;
