import type { AddressInfo } from 'node:net';
import type { Logger } from 'pino';
import type { Config } from '../config/schema.js';
import { Engine } from '../session/engine.js';
import { LogSink, type Write, writeToStdout } from '../telemetry/log-sink.js';
import { createLogger } from '../telemetry/log.js';
import { addProcessMetrics, Metrics } from '../telemetry/metrics.js';
import type { HashKey } from '../telemetry/statistics/hash.js';
import type { WorkerRecord } from '../telemetry/statistics/record.js';
import { StatementTable } from '../telemetry/statistics/table.js';
import { Proxy } from './proxy.js';
import { setV8Flags } from './v8-flags.js';

/** The parts that each process has for itself. */
export class Worker {
  readonly sink: LogSink;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly engine: Engine;
  readonly proxy: Proxy;
  readonly statistics: StatementTable;

  /** Workers of one pool share `hashKey`, so that the values they saw can be compared. */
  constructor(config: Config, hashKey?: HashKey, logOutput: Write = writeToStdout()) {
    this.sink = new LogSink(logOutput);
    setV8Flags();
    this.log = createLogger(config.log, this.sink);
    this.metrics = new Metrics(this.log, config.limits.label_values, this.sink);
    this.engine = new Engine(config, this.metrics);
    this.statistics = new StatementTable(config, this.metrics.tally, hashKey);
    this.engine.observers.push(this.statistics);
    this.proxy = new Proxy(config, this.engine, this.log);
    this.metrics.exposeConnections(this.proxy.counts);
    addProcessMetrics(this.metrics.registry);
  }

  /** All or nothing: reading certificates and reading the allowlist can throw, so both come before any change. */
  apply(next: Config): void {
    const commit = this.proxy.prepareReload(next);
    this.engine.reconfigure(next);
    commit();
    this.statistics.reconfigure(next);
    this.log.level = next.log.level;
    this.metrics.violations.maxLabelValues = next.limits.label_values;
  }
}

/** Whatever serves the connections: this process, or a pool of others. */
export interface Workers {
  readonly ready: boolean;
  listen(): Promise<AddressInfo>;
  openConnections(): Promise<number>;
  /** All that was counted, by dead workers too. Rejects, rather than give old counts, if a worker fails to answer. */
  statistics(): Promise<WorkerRecord[]>;
  /** The same, for saving. It never rejects, and costs nothing while there are no new calls. */
  lastStatistics(): Promise<WorkerRecord[]>;
  /** The text of /metrics. */
  metrics(): Promise<string>;
  /** Throws, and changes nothing, if a file that `config` names is bad. */
  apply(config: Config): void;
  drain(): Promise<void>;
}

export function singleProcess(worker: Worker): Workers {
  let last: WorkerRecord | undefined;
  return {
    get ready() {
      return worker.proxy.ready;
    },
    listen: () => worker.proxy.listen(),
    openConnections: () => Promise.resolve(worker.proxy.counts.open),
    statistics: async () => [await worker.statistics.record()],
    async lastStatistics() {
      if (last?.totals.calls !== worker.statistics.totalCalls) last = await worker.statistics.record();
      return [last];
    },
    metrics: () => worker.metrics.registry.metrics(),
    apply: (config) => worker.apply(config),
    drain: () => worker.proxy.drain(),
  };
}
