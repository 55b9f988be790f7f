/** Asks the catalog on the client's own connection, since bindguard has no credentials, and hides that from the client. */
import { Catalog, type Facts, type Lookup, type Row } from '../../catalog/catalog.js';
import { LOOKUP_SETTINGS, LOOKUP_TIMEOUT_MS, MAX_TEXT_READERS } from '../../catalog/queries.js';
import { readValues } from '../../protocol/backend.js';
import { Step } from '../../protocol/inbox.js';
import { Backend, QUERY_CANCELED } from '../../protocol/types.js';
import { isAscii } from '../../sql/dialect.js';
import type { Shape } from '../../sql/shape.js';
import type { Context } from '../handlers/owners.js';
import type { ReplyHandler } from '../base/request-queue.js';
import type { CatalogFailure } from '../base/shared.js';
import { command } from '../base/server-writer.js';

const SETTINGS = command(LOOKUP_SETTINGS);
/** Each costs a round trip, and a pipeline must stay one. */
const MAX_PER_BATCH = 6;
/** An answer that is older than this when it arrives comes from an old snapshot, and asking again would not help. */
const OLD_SNAPSHOT_MS = 1000;

export type Topic = 'names' | 'plan mode' | 'facts' | 'text readers';

export interface Question {
  readonly topic: Topic;
  readonly sql: string;
  readonly values: readonly string[];
  /** Says whether the rows made sense. */
  readonly answered: (rows: readonly Row[]) => boolean;
  /** `code` is the server's SQLSTATE, if there was an error. */
  readonly failed: (code: string | undefined) => void;
}

/** `readers` has its names in UTF-8, so a name in another encoding may be any of them. */
function usesAny({ sites, encoding }: Shape, readers: ReadonlySet<string> | undefined): boolean {
  if (!readers?.size) return false;
  const used = [
    ...sites!.relations.filter(({ written }) => written).map(({ relname }) => `r${relname}`),
    ...sites!.reuse.routines.map((name) => `f${name}`),
  ];
  return (
    readers.size >= MAX_TEXT_READERS ||
    used.some((name) => readers.has(name) || (encoding !== 'UTF8' && !isAscii(name)))
  );
}

export class Lookups {
  /** The open transaction has run DDL. What it sees is true for no other session, so its answers are kept apart. */
  private redefining = false;
  private uncommitted: Catalog | undefined = undefined;
  private oldSnapshot = false;
  private inBatch = 0;
  private askedAt = 0;
  /** The message for which each topic was last asked about. Whatever the answer, that message does not ask again. */
  private readonly askedFor: Record<Topic, number> = { names: -1, 'plan mode': -1, facts: -1, 'text readers': -1 };
  /** Subjects that a Bind would have asked about, had it been the first message of its batch. */
  private postponed: readonly string[] | undefined = undefined;
  private genericPlansForced: boolean | undefined = undefined;

  constructor(private readonly context: Context) {}

  /** The catalog has lately failed to answer this user. */
  get unreadable(): boolean {
    return this.failure !== undefined;
  }

  /** What the catalog says of the subjects. Undefined if that is not known, and cannot be found out now. */
  factsOf(subjects: readonly string[]): readonly Facts[] | typeof Step.Wait | undefined {
    const { identity, now } = this.context;
    const { facts, due } = this.catalog.use(identity.database, subjects, now);
    return due && this.askFacts(subjects) ? Step.Wait : facts;
  }

  /**
   * Whether the statement may run a trigger or function that reads its text, and so would notice our form. Undefined if
   * the catalog has not said yet. One that refuses to answer never will, and then nothing is taken to read it.
   */
  readsText(shape: Shape): boolean | undefined | typeof Step.Wait {
    const { sites, commands } = shape;
    if (!sites || !(commands[0].opaque || sites.relations.some(({ written }) => written))) return false;
    const { identity, now, shared } = this.context;
    const readers = this.catalog.textReaders(identity.database);
    // An old snapshot still shows the transaction's own DDL, and is better than no answer.
    const mayAsk = this.mayReadCatalog('text readers', readers === undefined);
    const lookup = mayAsk && this.catalog.textReadersLookup(identity.database, now);
    if (lookup) {
      this.readCatalog('text readers', lookup);
      return Step.Wait;
    }
    if (usesAny(shape, readers) || (this.redefining && usesAny(shape, shared.catalog.textReaders(identity.database))))
      return true;
    return readers || this.failure === 'refused' ? false : undefined;
  }

  /** Whether `plan_cache_mode` denies even a statement that runs once a plan for its values. The server does not report it. */
  forcesGenericPlans(worthAsking: boolean): boolean | typeof Step.Wait {
    if (this.genericPlansForced !== undefined || !worthAsking || !this.mayAsk('plan mode'))
      return this.genericPlansForced ?? false;
    this.ask({
      topic: 'plan mode',
      sql: "SELECT pg_catalog.current_setting('plan_cache_mode')",
      values: [],
      answered: (rows) => {
        this.genericPlansForced = rows.at(0)?.[0] === 'force_generic_plan';
        return true;
      },
      failed: () => (this.genericPlansForced = false),
    });
    return Step.Wait;
  }

  /** A setting of the planner may have changed. */
  forgetPlanMode(): void {
    this.genericPlansForced = undefined;
  }

  /** Outside a block, nothing can be asked once the client's Parse has been sent. So this asks before that. */
  beforeParse(shape: Shape): Step | undefined {
    if (this.context.transaction.state !== 'idle' || !shape.sites) return undefined;
    if (shape.firstData >= 0 && this.context.policy.lifts && this.readsText(shape) === Step.Wait) return Step.Wait;
    return this.postponed && this.askFacts(this.postponed) ? Step.Wait : undefined;
  }

  /** Whether a question can be sent now, and its failure taken back. */
  mayAsk(topic: Topic): boolean {
    const { attempts, cache } = this.context;
    const free = attempts.revocable && attempts.rewriteDisabled === undefined && this.inBatch < MAX_PER_BATCH;
    return free && this.askedFor[topic] !== cache.tick;
  }

  /**
   * Sends the question, after which the client's message is handled again. Reading the catalog takes locks and needs
   * settings of its own. Both end with a rollback to the guard in a block, and with a Sync outside one.
   */
  ask({ topic, sql, values, answered, failed }: Question): void {
    const { context } = this;
    const { attempts, server, queue } = context;
    this.inBatch++;
    this.askedFor[topic] = context.cache.tick;
    const rows: Row[] = [];
    const watcher: ReplyHandler = {
      reply(message) {
        if (message.type === Backend.DataRow) rows.push(readValues(message));
        return true;
      },
      settle: (outcome) => void (outcome === 'done' && !answered(rows) && failed(undefined)),
    };
    const alone = !queue.batchStarted;
    const attempt = attempts.begin(undefined, undefined);
    attempt.lookup = true;
    attempt.rejected = ({ C }) => failed(C);
    this.askedAt = context.now;
    context.clientStatements.evictUnnamed();
    if (topic === 'facts' || topic === 'text readers') server.send(SETTINGS);
    attempts.seal(attempt, server.query(sql, values, watcher));
    if (alone && !attempt.guarded) server.sync(true);
    context.waitForReplies();
  }

  /** Whether the open lookup has run long enough for its own timeout, which has the SQLSTATE of the client's cancel. */
  get overdue(): boolean {
    const { now, lastFinished } = this.context;
    return now - Math.max(this.askedAt, lastFinished) >= LOOKUP_TIMEOUT_MS;
  }

  /** The transaction takes on the snapshot of another, whose age nobody can tell. */
  importSnapshot(): void {
    this.oldSnapshot = true;
  }

  endBatch(): void {
    this.inBatch = 0;
  }

  /** The client is about to change the catalog. */
  redefine(): void {
    this.redefining = true;
    this.uncommitted = undefined;
  }

  get seesUncommitted(): boolean {
    return this.redefining;
  }

  /** The server is outside any transaction. */
  rest(): void {
    this.oldSnapshot = false;
    this.publish();
    this.redefining = false;
    this.uncommitted = undefined;
  }

  /** What the session's DDL has changed may now be true for all. */
  publish(): void {
    const { shared, identity, now } = this.context;
    if (this.redefining) shared.catalog.expire(identity.database, now);
  }

  /** Has everything asked again. */
  expire(): void {
    this.catalog.expire(this.context.identity.database, this.context.now);
  }

  private get catalog(): Catalog {
    return this.redefining ? (this.uncommitted ??= new Catalog()) : this.context.shared.catalog;
  }

  private get failure(): CatalogFailure | undefined {
    const { shared, identity, now } = this.context;
    return shared.catalogFailure(identity, now);
  }

  private mayReadCatalog(topic: Topic, evenIfOld = false): boolean {
    const { transaction, queue } = this.context;
    // A Sync of ours in the middle of a batch would let a pooler hand the rest of it to another server connection.
    const isolated = transaction.state === 'block' || !queue.batchStarted;
    return isolated && (evenIfOld || !this.oldSnapshot) && this.mayAsk(topic) && !this.unreadable;
  }

  private askFacts(subjects: readonly string[]): boolean {
    const { identity, now } = this.context;
    const possible = this.mayReadCatalog('facts');
    this.postponed = possible || this.askedFor.facts === this.context.cache.tick ? undefined : subjects;
    const lookup = possible && this.catalog.factsLookup(identity.database, subjects, now);
    if (lookup) this.readCatalog('facts', lookup);
    return Boolean(lookup);
  }

  private readCatalog(topic: Topic, lookup: Lookup): void {
    const { context } = this;
    const { shared, identity } = context;
    this.ask({
      topic,
      sql: lookup.sql,
      values: lookup.values,
      answered: (rows) => {
        const age = lookup.record(rows, context.now);
        if (age === undefined) return false;
        this.oldSnapshot ||= age > OLD_SNAPSHOT_MS;
        shared.tally.catalogLookups.success++;
        return true;
      },
      failed: (code) => {
        if (code === QUERY_CANCELED) lookup.timedOut?.();
        shared.failCatalog(identity, context.now, code);
      },
    });
  }
}
