import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { AdminServer } from '../admin/server.js';
import { formatAddress, parseAddress } from '../config/address.js';
import { causeOf, UserError } from '../config/errors.js';
import type { LiveConfig } from '../config/reload.js';
import type { Config } from '../config/schema.js';
import { manifest } from '../manifest.js';
import { Proxy } from '../server/proxy.js';
import { Engine } from '../session/engine.js';
import { LogSink, writeToStdout } from '../telemetry/log-sink.js';
import { createLogger } from '../telemetry/log.js';
import { addProcessMetrics, Metrics } from '../telemetry/metrics.js';

/** How long past timeouts.drain the last goodbyes may take. */
const GRACE_SECONDS = 2;

/** Resolves with the address that was bound, or says which setting is at fault. */
export async function bound(
  setting: 'listen' | 'admin',
  config: Config,
  listening: Promise<AddressInfo>,
): Promise<string> {
  try {
    const { address, port } = await listening;
    return formatAddress({ host: address, port });
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).syscall) throw error;
    throw new UserError(
      `cannot listen on ${config[setting]}: ${causeOf(error)}; choose another address with --${setting}`,
    );
  }
}

/** The parts of a running proxy, wired together. */
export class Service {
  readonly sink = new LogSink(writeToStdout());
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly engine: Engine;
  readonly proxy: Proxy;
  private readonly admin: AdminServer;

  constructor(private readonly config: LiveConfig) {
    const { current } = config;
    this.log = createLogger(current.log, this.sink);
    this.metrics = new Metrics(this.log, current.limits.label_values, this.sink);
    this.engine = new Engine(current, this.metrics);
    this.proxy = new Proxy(current, this.engine, this.log);
    this.metrics.exposeConnections(this.proxy.counts);
    addProcessMetrics(this.metrics.registry);
    this.admin = new AdminServer({
      log: this.log,
      metrics: () => this.metrics.registry.metrics(),
      ready: () => this.proxy.ready,
    });
  }

  /** Resolves with the two addresses, once clients can connect. */
  async start(): Promise<{ listen: string; admin: string }> {
    const { current } = this.config;
    await this.engine.start();
    const admin = await bound('admin', current, this.admin.listen(parseAddress(current.admin)));
    const listen = await bound('listen', current, this.proxy.listen());
    const { upstream, mode } = current;
    this.log.info({ event: 'ready', listen, admin, upstream, mode, version: manifest.version }, 'bindguard is ready');
    this.config.attach({
      log: this.log,
      apply: (next) => this.apply(next),
      count: (result) => this.metrics.countReload(result),
    });
    return { listen, admin };
  }

  /** Lets open transactions finish, until timeouts.drain or until `hurry` resolves. /metrics answers to the end. */
  async stop(hurry: Promise<unknown>): Promise<void> {
    this.config.detach();
    const { drain } = this.config.current.timeouts;
    this.log.info({ event: 'draining', connections: this.proxy.counts.open }, 'shutting down');
    const deadline = drain > 0 ? [sleep((drain + GRACE_SECONDS) * 1000, undefined, { ref: false })] : [];
    await Promise.race([this.proxy.drain().then(() => this.engine.stop()), hurry, ...deadline]);
    this.admin.close();
    this.log.info({ event: 'stopped' }, 'stopped');
    await this.sink.flush();
  }

  /** The two steps that can fail come first, and neither changes anything when it does. */
  private apply(next: Config): void {
    const commit = this.proxy.prepareReload(next);
    this.engine.reconfigure(next);
    commit();
    this.log.level = next.log.level;
    this.metrics.violations.maxLabelValues = next.limits.label_values;
  }
}
