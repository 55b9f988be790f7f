import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { Registry } from 'prom-client';
import { causeOf } from '../config/errors.js';
import { parseState } from '../config/state.js';
import type { WorkerRecord } from '../telemetry/statistics/record.js';
import type { StateStatus } from '../telemetry/statistics/types.js';
import { FileStore } from './file-store.js';
import { StateMetrics } from './metrics.js';
import { PostgresStore } from './postgres-store.js';
import {
  addRecords,
  countedSince,
  EMPTY_RECORD,
  type Limits,
  recentSteps,
  valuesFor,
  withoutConflicts,
} from './records.js';
import type { Store } from './store.js';

/** At the longest interval, that is once a minute. */
const SAVES_PER_MAINTENANCE = 6;
/** How long the page, and the shutdown, wait for a store that does not answer. */
const PATIENCE_MS = 5000;
/** However often the page asks, reading a large fleet takes at most a fifth of the time. */
const PAUSE_PER_READ = 4;
const QUICK_READ_MS = 250;
/** A file system that hangs reports no error, so an operation that takes this long counts as failing until it ends. */
const STUCK_MS = 10_000;
const REPEAT_ERROR_MS = 60_000;

export interface SaverOptions {
  /** The settings `state` and `state_interval`. */
  readonly state: string;
  readonly intervalSeconds: number;
  /** New at each start. */
  readonly proxyId: string;
  readonly log: Logger;
  readonly registry: Registry;
  readonly limits: () => Limits;
  /** All that this proxy has counted. It must not reject. */
  readonly collect: () => Promise<WorkerRecord[]>;
}

/** Whether `work` ends in time. It goes on either way. */
async function endsInTime(work: Promise<unknown>): Promise<boolean> {
  const ended = new AbortController();
  const late = sleep(PATIENCE_MS, false, { signal: ended.signal });
  return Promise.race([work.then(() => true), late]).finally(() => ended.abort());
}

/** Saves this proxy's statistics at intervals, and reads those of others. No failure of the store gets past it. */
export class StateSaver {
  private readonly store: Store;
  private readonly metrics: StateMetrics;
  /** Settles when the last operation that was asked for has ended. */
  private queue = Promise.resolve();
  private readonly stopping = new AbortController();
  private readonly failed = new Set<'save' | 'read' | 'maintain'>();
  /** When the operation that is under way began. */
  private busySince = Infinity;
  private lastSave: number | null = null;
  private errorLoggedAt = -Infinity;
  private reading: Promise<void> | undefined;
  private nextReadAt = 0;
  /** The sum of this proxy's records. It stays the same object until there are new calls, so nothing is rewritten. */
  private own = EMPTY_RECORD;

  /** Throws a UserError if the file cannot be used. A database is not contacted yet. */
  constructor(private readonly options: SaverOptions) {
    const { log, limits } = options;
    const keptAside = (place: string, problem: string) => {
      this.metrics.unreadable.inc();
      log.error({ event: 'state-kept-aside', place }, `${problem}; it is kept aside as ${place}, and is not counted`);
    };
    const location = parseState(options.state);
    this.store =
      location.kind === 'file'
        ? new FileStore(location.file, { limits, keptAside })
        : new PostgresStore(location, options.proxyId, { limits, keptAside });
    this.metrics = new StateMetrics(options.registry, () => this.status);
  }

  get status(): StateStatus {
    const { kind, id, replicas } = this.store;
    const failing = this.failed.size > 0 || performance.now() - this.busySince > STUCK_MS;
    return { kind, store: id ?? null, lastSave: this.lastSave, failing, replicas };
  }

  start(): void {
    void this.saveAtIntervals();
  }

  /** Saves once more. The workers must have finished, or what they count afterwards is lost. */
  async stop(): Promise<void> {
    this.stopping.abort();
    const parts = await this.options.collect();
    const saved = await endsInTime(this.enqueue('save', () => this.save(parts, true)));
    if (!saved || this.failed.has('save')) {
      const fields = { event: 'state-lost', store: this.store.name };
      this.options.log.error(fields, 'the last save failed, so what was counted since the one before is lost');
    }
    this.store.close?.();
  }

  /** The records to show: the stored ones, and what they lack of `own`. A store that fails is shown as last read. */
  async view(own: readonly WorkerRecord[]): Promise<{ records: WorkerRecord[]; status: StateStatus }> {
    const due = performance.now() >= this.nextReadAt && !this.status.failing;
    const fresh = !due || (await endsInTime(this.read()));
    const { others = EMPTY_RECORD, included = EMPTY_RECORD } = this.store.stored ?? {};
    const status = fresh ? this.status : { ...this.status, failing: true };
    const all = await addRecords(own);
    const added = await countedSince(included, all);
    const values = included === EMPTY_RECORD ? [] : [await valuesFor(others, all)];
    return { records: withoutConflicts([{ ...others, timeline: recentSteps(others) }, ...values, added]), status };
  }

  private async saveAtIntervals(): Promise<void> {
    const { signal } = this.stopping;
    for (let round = 0; !signal.aborted; round++) {
      const next = sleep(this.options.intervalSeconds * 1000, undefined, { signal, ref: false }).catch(() => {});
      const parts = await this.options.collect();
      if (signal.aborted) return;
      await this.enqueue('save', () => this.save(parts, false));
      if (!this.failed.has('save')) {
        if (!this.store.stored || this.failed.has('read')) await this.read();
        if (round % SAVES_PER_MAINTENANCE === 0 || this.failed.has('maintain'))
          await this.enqueue('maintain', async () => this.store.maintain?.());
      }
      await next;
    }
  }

  private async save(parts: WorkerRecord[], last: boolean): Promise<void> {
    const calls = parts.reduce((sum, { totals }) => sum + totals.calls, 0);
    if (calls !== this.own.totals.calls) this.own = await addRecords(parts);
    await this.store.save(this.own, last);
    if (this.lastSave === null)
      this.options.log.info(
        { event: 'state-opened', store: this.store.name },
        'statistics are kept in the state store',
      );
    this.lastSave = Date.now();
  }

  private read(): Promise<void> {
    return (this.reading ??= this.enqueue('read', async () => {
      const began = performance.now();
      await this.store.read();
      const took = performance.now() - began;
      this.nextReadAt = performance.now() + (took > QUICK_READ_MS ? PAUSE_PER_READ * took : 0);
    }).finally(() => (this.reading = undefined)));
  }

  /** Runs `operation` after those before it. It never rejects: a failure is logged and counted. */
  private enqueue(kind: 'save' | 'read' | 'maintain', operation: () => Promise<void>): Promise<void> {
    if (this.stopping.signal.aborted && kind !== 'save') return Promise.resolve();
    const { log } = this.options;
    const store = this.store.name;
    const timed = () => {
      this.busySince = performance.now();
      return operation().finally(() => (this.busySince = Infinity));
    };
    return (this.queue = this.queue.then(timed).then(
      () => {
        if (!this.failed.delete(kind) || this.failed.size > 0) return;
        this.errorLoggedAt = -Infinity;
        log.info({ event: 'state-recovered', store }, 'the state store works again');
      },
      (error: unknown) => {
        this.failed.add(kind);
        this.metrics.errors.inc();
        if (performance.now() - this.errorLoggedAt < REPEAT_ERROR_MS) return;
        this.errorLoggedAt = performance.now();
        const fields = { event: 'state-failed', store, operation: kind, cause: causeOf(error) };
        log.error(fields, 'cannot use the state store; the counts stay in memory until it works again');
      },
    ));
  }
}
