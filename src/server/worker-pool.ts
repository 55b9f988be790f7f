import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Counter, Gauge } from 'prom-client';
import { messageOf, UserError } from '../config/errors.js';
import type { Config } from '../config/schema.js';
import type { WorkerRecord } from '../telemetry/statistics/record.js';
import { WorkerProcess } from './worker-process.js';
import { Acceptor } from './acceptor.js';
import { MergedMetrics, type MetricFamilies } from './merged-metrics.js';
import { Incidents } from './incidents.js';
import { unpackRecord, WorkerRecords } from './worker-statistics.js';
import type { Worker, Workers } from './worker.js';

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 10_000;
/** A worker that lived this long is not in a crash loop, so the delay before a restart goes back to its minimum. */
const STABLE_MS = 30_000;

/** Serves the connections from several processes, and replaces any that dies. */
export class WorkerPool implements Workers {
  private readonly children = new Set<WorkerProcess>();
  private readonly merged = new MergedMetrics();
  private readonly records = new WorkerRecords();
  private readonly acceptor: Acceptor;
  private readonly restarts: Counter;
  private draining = false;

  /** `primary` gets no connections. It logs, and tries each new configuration before any worker sees it. */
  constructor(
    private readonly primary: Worker,
    private config: Config,
  ) {
    this.acceptor = new Acceptor(() => this.config, new Incidents(primary.proxy.counts, primary.log));
    const registers = [primary.metrics.registry];
    const running: Gauge = new Gauge({
      name: 'bindguard_workers',
      help: 'Worker processes that are ready.',
      registers,
      collect: () => running.set(this.running().length),
    });
    this.restarts = new Counter({
      name: 'bindguard_worker_restarts_total',
      help: 'Worker processes started in place of one that died.',
      registers,
    });
  }

  get ready(): boolean {
    return this.acceptor.listening && !this.draining && this.running().length > 0;
  }

  async listen(): Promise<AddressInfo> {
    // A worker notices by itself that the primary has gone, unless it is stuck.
    process.on('exit', () => this.children.forEach((child) => child.kill()));
    const first = Array.from({ length: this.config.workers }, () => new WorkerProcess());
    try {
      await Promise.all(first.map((child) => this.start(child)));
    } catch (error) {
      throw new UserError(`a worker could not start: ${messageOf(error)}`);
    }
    for (const child of first) void this.supervise(child);
    if (!this.config.state) void this.fetchRecordsAtIntervals();
    return this.acceptor.listen();
  }

  async openConnections(): Promise<number> {
    const counts = await this.askAll((child) => child.callWithTimeout('openConnections'));
    return counts.reduce((sum, count) => sum + count, 0);
  }

  async statistics(): Promise<WorkerRecord[]> {
    await this.askAll((child) => this.fetchRecord(child));
    return this.records.all;
  }

  async lastStatistics(): Promise<WorkerRecord[]> {
    await Promise.allSettled(this.running().map((child) => this.fetchRecord(child, this.records.callsOf(child))));
    return this.records.all;
  }

  async metrics(): Promise<string> {
    await Promise.allSettled(
      this.running().map(async (child) => {
        const families = await child.callWithTimeout('metrics');
        if (child.ready) this.merged.update(child, families);
      }),
    );
    return this.merged.text((await this.primary.metrics.registry.getMetricsAsJSON()) as unknown as MetricFamilies);
  }

  apply(config: Config): void {
    this.primary.apply(config);
    this.config = config;
    for (const child of this.running()) {
      // A worker reads the files again, and one may have changed since the primary read it.
      child.call('apply', config).catch((error: Error) => {
        if (!child.ready) return;
        this.primary.metrics.countReload('failure');
        const fields = { worker: child.pid, error: error.message };
        this.primary.log.error(fields, 'a worker keeps its previous configuration; reload again');
      });
    }
  }

  async drain(): Promise<void> {
    this.draining = true;
    for (const child of this.children) if (!child.ready) child.kill();
    await Promise.allSettled(this.running().map((child) => child.call('drain')));
    this.acceptor.close();
    if (this.config.state) await this.lastStatistics();
    await Promise.allSettled(this.running().map((child) => child.callWithTimeout('stop')));
    for (const child of this.children) child.kill();
    await Promise.all([...this.children].map((child) => child.ended));
  }

  private running(): WorkerProcess[] {
    return [...this.children].filter((child) => child.ready);
  }

  /** Leaves out a worker that dies meanwhile, and rejects if one that is still running does not answer. */
  private async askAll<T>(ask: (child: WorkerProcess) => Promise<T>): Promise<T[]> {
    const answers = this.running().map((child) =>
      ask(child).then(
        (answer) => [answer],
        (error: Error) => (child.ready ? Promise.reject(error) : []),
      ),
    );
    return (await Promise.all(answers)).flat(1);
  }

  private async fetchRecord(child: WorkerProcess, knownCalls?: number): Promise<void> {
    const packed = await child.callWithTimeout('statistics', knownCalls);
    const record = packed && (await unpackRecord(packed));
    // A worker that died meanwhile has been retired with its previous record, and would now count twice.
    if (record && this.children.has(child)) this.records.update(child, record);
  }

  /** So that a worker that dies takes only its last calls with it. With `state`, each save does this. */
  private async fetchRecordsAtIntervals(): Promise<void> {
    while (!this.draining) {
      await sleep(this.config.state_interval * 1000, undefined, { ref: false });
      await this.lastStatistics();
    }
  }

  private async start(child: WorkerProcess): Promise<void> {
    this.children.add(child);
    await child.loaded;
    let { config } = this;
    await child.call('start', config, this.primary.statistics.key);
    while (config !== this.config) await child.call('apply', (config = this.config));
    if (this.draining) return;
    child.ready = true;
    this.acceptor.add(child);
    this.primary.log.info({ event: 'worker-started', worker: child.pid }, 'worker started');
  }

  /** Replaces the worker each time that it dies, with a growing delay, until the drain begins. */
  private async supervise(child: WorkerProcess): Promise<void> {
    const { log } = this.primary;
    let [delay, startedAt] = [0, performance.now()];
    for (;;) {
      const cause = await child.ended;
      this.children.delete(child);
      this.acceptor.remove(child);
      this.merged.retire(child);
      this.records.retire(child, this.config.limits);
      if (this.draining) return;
      if (performance.now() - startedAt > STABLE_MS) delay = 0;
      delay = Math.min(Math.max(2 * delay, FIRST_DELAY_MS), MAX_DELAY_MS);
      log.error({ event: 'worker-died', worker: child.pid, cause, restart_ms: delay }, 'a worker died');
      await sleep(delay);
      if (this.draining) return;
      this.restarts.inc();
      startedAt = performance.now();
      try {
        await this.start((child = new WorkerProcess()));
      } catch (error) {
        if (!this.draining) log.error({ error: messageOf(error) }, 'a worker could not start');
        child.kill();
      }
    }
  }
}
