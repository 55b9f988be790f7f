import { readValues } from '../../protocol/backend.js';
import type { Message } from '../../protocol/inbox.js';
import { Backend, Target } from '../../protocol/types.js';
import { type RewrittenStatement, NAME_PREFIX, type Preparable } from '../../rewrite/rewritten-statement.js';
import type { PlanWatch } from '../../rewrite/plan-watch.js';
import { Admission } from './admission.js';
import type { Attempt } from '../attempts/attempts.js';
import { CacheEntry } from './cache.js';
import type { Context } from '../handlers/owners.js';
import type { Outcome, Request, ReplyHandler } from '../base/request-queue.js';
import { evictAndClose } from './reprepare.js';
import type { Resolution } from './search-path.js';
import type { Description } from '../base/server-writer.js';

/** With pg_catalog and one more schema in the path, no new table can hide an old one. */
const PLAIN_PATH_LENGTH = 2;
/** The server plans the first runs of a prepared statement afresh. */
const CUSTOM_PLAN_RUNS = 5;
const PROBE_INTERVAL_MS = 1000;
/** Statements that go stale this often cost more than they save. */
const THRASHING = { times: 3, withinMs: 10_000, pauseMs: 60_000 };
const MAX_STALE_PLACES = 100;
/** What a parameter counts towards `cache.max_bytes`. The server's plans grow with them more than with the text. */
const PARAMETER_BYTES = 64;

const bytesOf = ({ text, types }: Preparable) => text.length + PARAMETER_BYTES * types.length;
const totalBytes = (statements: readonly Preparable[]) => statements.reduce((sum, one) => sum + bytesOf(one), 0);

/** Counts how often statements have gone stale, and pauses their caching if that is too often. */
class Thrashing {
  pausedUntil = 0;
  private times: number[] = [];

  note(now: number): void {
    this.times = [...this.times.filter((at) => now - at < THRASHING.withinMs), now];
    if (this.times.length >= THRASHING.times) this.pausedUntil = now + THRASHING.pauseMs;
  }
}

/** One of our statements on the server: a form, or a check that forms share. */
export class ProxyStatement extends CacheEntry implements ReplyHandler {
  description: Description | undefined = undefined;
  /** A check that was prepared later than the form would miss a change between the two. */
  rowTypeChecks: readonly ProxyStatement[] = [];
  probe: ProxyStatement | undefined = undefined;
  /** For a form: the two parts of its name, and its `Resolution.place`. */
  formName: string | undefined = undefined;
  suffix = '';
  place = '';
  /** For a form: how its plans fare on all connections to this database, and how often it has run here. */
  watch: PlanWatch | undefined = undefined;
  runs = 1;
  /** For a probe: when it last ran, `Settings.changes` then, and what it said. */
  probedAt = -Infinity;
  probedChanges = -1;
  crowdedPath = true;

  constructor(
    private readonly owner: ProxyStatements,
    statement: Preparable,
    /** Of the relations that it names. */
    readonly oids: readonly number[],
    readonly preparedAt: number,
  ) {
    super(statement.name, bytesOf(statement));
  }

  get activeWatch(): PlanWatch | undefined {
    return this.runs >= CUSTOM_PLAN_RUNS ? this.watch : undefined;
  }

  get closable(): boolean {
    return true;
  }

  evict(): void {
    this.owner.forget(this);
  }

  /** The outcome of its Parse. */
  settle(outcome: Outcome): void {
    if (outcome !== 'done') this.owner.discard(this);
  }
}

/** Follows one run of a probe. */
class ProbeRun implements ReplyHandler {
  constructor(
    private readonly context: Context,
    private readonly probe: ProxyStatement,
  ) {}

  reply(message: Message): boolean {
    if (message.type === Backend.DataRow) this.probe.crowdedPath = Number(readValues(message)[0]) !== PLAIN_PATH_LENGTH;
    return true;
  }

  settle(outcome: Outcome): void {
    if (outcome !== 'done') this.probe.probedAt = -Infinity;
    if (outcome !== 'failed') return;
    this.context.searchPath.disproved();
    this.context.lookups.expire();
  }
}

/** The statements that the session keeps on the server for itself. */
export class ProxyStatements {
  /** Code that we cannot see has run, and may have deallocated them. */
  doubted = false;
  readonly admission: Admission;

  private readonly entries = new Map<string, ProxyStatement>();
  /** Saves building and hashing a name for each run. */
  private readonly lastFound = new WeakMap<RewrittenStatement, ProxyStatement>();
  private readonly losses = new Thrashing();
  /** By `Resolution.place`. */
  private staleness: Map<string, Thrashing> | undefined = undefined;
  /** The client uses names like ours. */
  private yielded = false;
  /** The server may still hold a statement that has left `entries`. */
  private forgotten = false;

  constructor(private readonly context: Context) {
    this.admission = new Admission(context);
  }

  get enabled(): boolean {
    const { caches, attempts } = this.context;
    return caches && !this.yielded && attempts.rewriteDisabled !== 'fresh';
  }

  /** The server keeps losing our statements. */
  get paused(): boolean {
    return this.context.now < this.losses.pausedUntil;
  }

  /** The statements on these tables keep going stale. */
  isUnstable({ place }: Resolution): boolean {
    return this.context.now < (this.staleness?.get(place)?.pausedUntil ?? 0);
  }

  holds(name: string): boolean {
    return this.entries.has(name);
  }

  find(form: RewrittenStatement, { suffix }: Resolution): ProxyStatement | undefined {
    let entry = this.lastFound.get(form);
    if (!entry?.cached || entry.suffix !== suffix) {
      entry = this.entries.get(form.name + suffix);
      if (entry) this.lastFound.set(form, entry);
    }
    if (!entry || (entry.probe?.cached && entry.rowTypeChecks.every(isCached))) return entry;
    this.replace(form, entry);
    return undefined;
  }

  /** Drops a form's entry, and lets its next run prepare another. */
  replace(form: RewrittenStatement, entry: ProxyStatement): void {
    this.discard(entry);
    this.admission.makeDue(form);
  }

  /** Prepares the form and those of its checks that the server lacks. Undefined if there is no room for them. */
  prepare(attempt: Attempt, form: RewrittenStatement, resolution: Resolution): ProxyStatement | undefined {
    const { context } = this;
    const { cache, shared } = context;
    const { nameCheck: probe, oids } = resolution;
    const rowTypes = form.infersTypes ? resolution.rowTypeChecks : [];
    const variant = { text: form.text, types: form.types, name: form.name + resolution.suffix };
    const all = [variant, probe, ...rowTypes];
    this.admission.startOver(form);
    if (all.length > shared.config.cache.max_statements || totalBytes(all) > shared.config.cache.max_bytes)
      return undefined;
    const missing = all.filter(({ name }) => {
      const held = this.entries.get(name);
      if (held) cache.touch(held);
      return !held;
    });
    if (!evictAndClose(context, missing.length, totalBytes(missing))) return undefined;

    // The form comes first, so that it takes the locks, and its checks find them held.
    const [parse] = missing.map((statement) => {
      const relation = rowTypes.indexOf(statement);
      return this.add(statement, relation < 0 ? oids : [oids[relation]]);
    });
    const held = ({ name }: Preparable) => this.entries.get(name)!;
    const entry = held(variant);
    entry.probe = held(probe);
    entry.rowTypeChecks = rowTypes.map(held);
    entry.formName = form.name;
    entry.suffix = resolution.suffix;
    entry.place = resolution.place;
    entry.watch = shared.planWatches.memo(entry.name + context.identity.database);
    this.admission.entered(form.name);
    attempt.parse = parse;
    return entry;
  }

  /** Notes a further run of a form that is prepared. */
  touch(entry: ProxyStatement): void {
    const { cache } = this.context;
    entry.runs++;
    cache.touch(entry);
    cache.touch(entry.probe!);
    for (const check of entry.rowTypeChecks) cache.touch(check);
  }

  /** Sends what fails if a parameter of the form has kept a stale type, and gives the last such request. */
  checkRowTypes(entry: ProxyStatement): Request | undefined {
    let last: Request | undefined;
    for (const { name } of entry.rowTypeChecks) last = this.context.server.describe(name);
    return last;
  }

  /** Runs the form's probe, unless nothing can have changed since it last ran. */
  probe(entry: ProxyStatement): Request | undefined {
    const { server, settings, now } = this.context;
    const probe = entry.probe!;
    if (!probe.crowdedPath && probe.probedChanges === settings.changes && now < probe.probedAt + PROBE_INTERVAL_MS)
      return undefined;
    probe.probedAt = now;
    probe.probedChanges = settings.changes;
    return server.run(probe.name, new ProbeRun(this.context, probe));
  }

  discard(entry: ProxyStatement): void {
    if (entry.cached) this.context.cache.discard(entry);
  }

  forget(entry: ProxyStatement): void {
    this.entries.delete(entry.name);
    this.forgotten = true;
    if (entry.formName !== undefined) this.admission.left(entry.formName, entry.runs);
  }

  invalidateAll(): void {
    for (const entry of this.entries.values()) this.discard(entry);
    this.admission.clear();
    this.context.attempts.inspections = undefined;
    this.doubted = false;
  }

  /** A cached form has turned out to be stale. Others on its tables probably are too, and the rest are not. */
  invalidateStale(stale: ProxyStatement): void {
    for (const entry of this.entries.values()) {
      if (entry === stale || entry.oids.some((oid) => stale.oids.includes(oid))) this.discard(entry);
    }
    if (!this.staleness || this.staleness.size >= MAX_STALE_PLACES) this.staleness = new Map();
    const thrashing = this.staleness.get(stale.place) ?? new Thrashing();
    this.staleness.set(stale.place, thrashing);
    thrashing.note(this.context.now);
  }

  /** Our statements cannot be relied on. `lost`: one is gone, or another client's. */
  invalidateAfterFailure(lost: boolean): void {
    if (lost && !this.doubted) this.context.shared.loseStatements();
    this.invalidateAll();
    this.losses.note(this.context.now);
  }

  /** A client that uses a name like ours gets the names to itself, and must not reach what we prepared. */
  yieldName(name: string): void {
    if (!name.startsWith(NAME_PREFIX) || this.yielded) return;
    this.yielded = true;
    this.invalidateAll();
    evictAndClose(this.context);
  }

  private add(statement: Preparable, oids: readonly number[]): Request {
    const { cache, server, now } = this.context;
    const entry = new ProxyStatement(this, statement, oids, now);
    this.entries.set(entry.name, entry);
    cache.add(entry);
    // A name that is taken shows a pooler that lets clients run each other's statements, whose age nobody knows.
    if (this.forgotten) server.close(Target.Statement, entry.name);
    const parse = server.parse(entry.name, statement.text, statement.types, entry);
    // PgBouncer answers a Close and a known Parse itself, out of order unless something between them reaches the server.
    server.describe(entry.name, (description) =>
      description ? (entry.description = description) : this.discard(entry),
    );
    return parse;
  }
}

const isCached = (entry: ProxyStatement) => entry.cached;
