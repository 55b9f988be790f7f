import { readFirstValue } from '../protocol/backend.js';
import type { Message } from '../protocol/inbox.js';
import { Backend, Target } from '../protocol/types.js';
import { type Form, NAME_PREFIX, type Preparable } from '../rewrite/form.js';
import type { PlanWatch } from '../rewrite/plan-watch.js';
import { checksFor } from '../rewrite/staleness.js';
import type { Attempt } from './attempts.js';
import { Resident } from './cache.js';
import type { Context } from './context.js';
import type { Outcome, Request, Watcher } from './requests.js';
import { tidy } from './revival.js';
import type { Description } from './upstream.js';

/** How many statements are counted towards admission, for each that the cache can hold. */
const CANDIDATES_PER_ENTRY = 5;
/** With pg_catalog and one more schema in the path, no new table can hide an old one. */
const PLAIN_PATH_LENGTH = 2;
/** The server plans the first runs of a prepared statement afresh. */
const CUSTOM_PLAN_RUNS = 5;
const PROBE_INTERVAL_MS = 1000;
/** A cache that goes stale this often costs more than it saves. */
const THRASHING = { flushes: 3, withinMs: 10_000, pauseMs: 60_000 };

/** One of our statements on the server: a form, or a check that forms share. */
export class Entry extends Resident implements Watcher {
  description: Description | undefined = undefined;
  /** A check that was prepared later than the form would miss a change between the two. */
  rowTypeChecks: readonly Entry[] = [];
  probe: Entry | undefined = undefined;
  /** For a form: how its plans fare on all connections to this database, and how often it has run here. */
  watch: PlanWatch | undefined = undefined;
  runs = 0;
  /** For a probe: when it last ran, `Settings.changes` then, and what it said. */
  probedAt = -Infinity;
  probedChanges = -1;
  crowdedPath = true;

  constructor(
    private readonly owner: OwnStatements,
    { name, text, types }: Preparable,
  ) {
    super(name, text.length + 4 * types.length);
  }

  get activeWatch(): PlanWatch | undefined {
    return this.runs >= CUSTOM_PLAN_RUNS ? this.watch : undefined;
  }

  get closable(): boolean {
    return true;
  }

  displace(): void {
    this.owner.forget(this);
  }

  reply(message: Message): boolean {
    if (message.type === Backend.DataRow) this.crowdedPath = Number(readFirstValue(message)) !== PLAIN_PATH_LENGTH;
    return true;
  }

  settle(outcome: Outcome): void {
    if (outcome !== 'done') this.owner.discard(this);
  }
}

/** The statements that the session keeps on the server for itself. */
export class OwnStatements {
  /** Code that we cannot see has run, and may have deallocated them. */
  doubted = false;

  private readonly entries = new Map<string, Entry>();
  private readonly candidates = new Map<string, number>();
  private flushes: number[] = [];
  private pausedUntil = 0;
  /** The server may still hold a statement that has left `entries`. */
  private forgotten = false;

  constructor(private readonly context: Context) {}

  get enabled(): boolean {
    const { caches, now, attempts } = this.context;
    return caches && now >= this.pausedUntil && attempts.restraint !== 'fresh';
  }

  holds(name: string): boolean {
    return this.entries.has(name);
  }

  find(form: Form): Entry | undefined {
    const entry = this.entries.get(form.name);
    if (!entry || (entry.probe?.cached && entry.rowTypeChecks.every(isCached))) return entry;
    this.discard(entry);
    this.candidates.set(form.name, Infinity);
    return undefined;
  }

  /** Counts a run of a form that is not cached, and says whether this is the one on which to prepare it. */
  admits(form: Form): boolean {
    const limits = this.context.shared.config.cache;
    const runs = (this.candidates.get(form.name) ?? 0) + 1;
    if (runs >= limits.prepare_after) {
      this.candidates.delete(form.name);
      return true;
    }
    if (this.candidates.size >= CANDIDATES_PER_ENTRY * limits.max_statements) this.candidates.clear();
    this.candidates.set(form.name, runs);
    return false;
  }

  /** Prepares the form and those of its checks that the server lacks. Undefined if there is no room for them. */
  prepare(attempt: Attempt, form: Form): Entry | undefined {
    const { context } = this;
    const { cache, shared } = context;
    const { rowTypes, probe } = checksFor(form);
    const all = [form, probe, ...rowTypes];
    const bytesOf = (statements: Preparable[]) =>
      statements.reduce((sum, { text, types }) => sum + text.length + 4 * types.length, 0);
    if (all.length > shared.config.cache.max_statements || bytesOf(all) > shared.config.cache.max_bytes)
      return undefined;
    const missing = all.filter(({ name }) => {
      const held = this.entries.get(name);
      if (held) cache.touch(held);
      return !held;
    });
    if (!tidy(context, missing.length, bytesOf(missing))) return undefined;

    const [parse] = missing.map((statement) => this.add(statement));
    const held = ({ name }: Preparable) => this.entries.get(name)!;
    const entry = held(form);
    entry.probe = held(probe);
    entry.rowTypeChecks = rowTypes.map(held);
    entry.watch = shared.planWatches.memo(form.name + context.identity.database);
    attempt.parse = parse;
    return entry;
  }

  touch(entry: Entry): void {
    const { cache } = this.context;
    cache.touch(entry);
    cache.touch(entry.probe!);
    for (const check of entry.rowTypeChecks) cache.touch(check);
  }

  /** Sends what fails if the entry no longer means what its text would. */
  check(entry: Entry): void {
    const { server, settings, now } = this.context;
    entry.runs++;
    for (const { name } of entry.rowTypeChecks) server.describe(name);
    const probe = entry.probe!;
    if (!probe.crowdedPath && probe.probedChanges === settings.changes && now < probe.probedAt + PROBE_INTERVAL_MS)
      return;
    probe.probedAt = now;
    probe.probedChanges = settings.changes;
    server.run(probe.name, probe);
  }

  discard(entry: Entry): void {
    if (entry.cached) this.context.cache.discard(entry);
  }

  forget(entry: Entry): void {
    this.entries.delete(entry.name);
    this.forgotten = true;
  }

  flush(): void {
    for (const entry of this.entries.values()) this.discard(entry);
    this.context.attempts.inspections = undefined;
    this.doubted = false;
  }

  /** A cached statement has turned out to be stale, or `lost`: gone, or another client's. */
  distrust(lost: boolean): void {
    const { now, shared } = this.context;
    if (lost && !this.doubted) shared.loseStatements();
    this.flush();
    this.flushes = [...this.flushes.filter((at) => now - at < THRASHING.withinMs), now];
    if (this.flushes.length >= THRASHING.flushes) this.pausedUntil = now + THRASHING.pauseMs;
  }

  /** A client that uses a name like ours gets the names to itself, and must not reach what we prepared. */
  yieldName(name: string): void {
    if (!name.startsWith(NAME_PREFIX) || this.pausedUntil === Infinity) return;
    this.pausedUntil = Infinity;
    this.flush();
    tidy(this.context);
  }

  private add(statement: Preparable): Request {
    const { cache, server } = this.context;
    const entry = new Entry(this, statement);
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

const isCached = (entry: Entry) => entry.cached;
