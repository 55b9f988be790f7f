import { randomUUID } from 'node:crypto';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { AccessControl } from '../admin/access.js';
import { statisticsRoutes } from '../admin/routes.js';
import { AdminServer } from '../admin/server.js';
import { formatAddress, parseAddress } from '../config/address.js';
import { causeOf, messageOf, UserError } from '../config/errors.js';
import { refuseOwnAddress } from '../config/own-address.js';
import type { LiveConfig } from '../config/reload.js';
import type { Config } from '../config/schema.js';
import { upstreamName } from '../config/upstream.js';
import { manifest } from '../manifest.js';
import { describePolicy } from '../policy/status.js';
import { probeUpstream } from '../server/probe.js';
import { WorkerPool } from '../server/worker-pool.js';
import { singleProcess, Worker, type Workers } from '../server/worker.js';
import { IN_MEMORY_KEY } from '../state/identity.js';
import { StateSaver } from '../state/saver.js';
import type { Write } from '../telemetry/log-sink.js';
import type { Statistics } from '../telemetry/statistics/types.js';
import { buildStatistics } from '../telemetry/statistics/build.js';

/** How long past timeouts.drain the last goodbyes may take. */
const GRACE_SECONDS = 2;

/** Resolves with the address that was bound, or says which setting is at fault. */
async function bound(setting: 'listen' | 'admin', config: Config, listening: Promise<AddressInfo>): Promise<string> {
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
export class Service extends Worker {
  /** This process alone, or a pool that leaves this process's own engine and proxy idle. */
  readonly workers: Workers;
  private readonly admin: AdminServer;
  private readonly access: AccessControl;
  private readonly saver: StateSaver | undefined;
  private readonly identity = { id: randomUUID(), since: Date.now() };

  constructor(
    private readonly config: LiveConfig,
    logOutput?: Write,
  ) {
    const { current } = config;
    super(current, current.state ? IN_MEMORY_KEY : undefined, logOutput);
    this.workers = current.workers > 1 ? new WorkerPool(this, current) : singleProcess(this);
    if (current.state) {
      this.saver = new StateSaver({
        state: current.state,
        intervalSeconds: current.state_interval,
        proxyId: this.identity.id,
        log: this.log,
        registry: this.metrics.registry,
        limits: () => config.current.limits,
        collect: () => this.workers.lastStatistics(),
      });
    }
    this.metrics.exposePolicy(() => describePolicy(config.current, this.engine.allowlist));
    this.access = new AccessControl(current);
    this.admin = new AdminServer({
      log: this.log,
      metrics: () => this.workers.metrics(),
      ready: () => this.workers.ready,
      fallback: statisticsRoutes(this.access, (undecided) => this.gatherStatistics(undecided)),
    });
  }

  /** Does all of start-up that can find a mistake, short of opening a port. */
  async prepare(): Promise<void> {
    await Promise.all([this.engine.start(), refuseOwnAddress(this.config.current)]);
  }

  /** Resolves with the two addresses, once clients can connect. */
  async start(): Promise<{ listen: string; admin: string }> {
    const { current } = this.config;
    await this.prepare();
    const admin = await bound('admin', current, this.admin.listen(parseAddress(current.admin)));
    this.access.listensOn(parseAddress(admin).host);
    const listen = await bound('listen', current, this.workers.listen());
    const { upstream, mode } = current;
    const policy = describePolicy(current, this.engine.allowlist).summary;
    this.log.info(
      { event: 'ready', listen, admin, upstream, mode, policy, version: manifest.version },
      'bindguard is ready',
    );
    this.saver?.start();
    this.config.attach({
      log: this.log,
      check: (next) => refuseOwnAddress({ upstream: next.upstream, listen, admin }),
      apply: (next) => {
        const commit = this.access.prepareReload(next);
        this.workers.apply(next);
        commit();
        if (next.upstream !== this.config.current.upstream) this.warnIfUnreachable();
      },
      allowlist: () => this.engine.allowlist,
      count: (result) => this.metrics.countReload(result),
    });
    return { listen, admin };
  }

  /** Tries the server in the background. It may well start later than we do, so this is only a warning. */
  warnIfUnreachable(): void {
    const { settings } = this.proxy;
    const warn = (cause: string) =>
      this.log.warn(
        { event: 'upstream-unreachable', cause },
        `cannot reach the server at ${upstreamName(settings.upstream)}`,
      );
    probeUpstream(settings).then(
      (result) => result.ok || warn(result.cause),
      (error) => warn(messageOf(error)),
    );
  }

  /** Lets open transactions finish, until timeouts.drain or until `hurry` resolves. /metrics answers to the end. */
  async stop(hurry: Promise<unknown>): Promise<void> {
    this.config.detach();
    const { drain } = this.config.current.timeouts;
    // Not awaited: a worker that is stuck must not delay the drain of the others.
    void this.workers
      .openConnections()
      .catch(() => undefined)
      .then((connections) => this.log.info({ event: 'draining', connections }, 'shutting down'));
    const deadline = drain > 0 ? [sleep((drain + GRACE_SECONDS) * 1000, undefined, { ref: false })] : [];
    await Promise.race([this.workers.drain().then(() => this.engine.stop()), hurry, ...deadline]);
    await this.saver?.stop();
    this.admin.close();
    this.log.info({ event: 'stopped' }, 'stopped');
    await this.sink.flush();
  }

  async gatherStatistics(undecided: boolean): Promise<Statistics> {
    const own = await this.workers.statistics();
    const { records, status: state } = (await this.saver?.view(own)) ?? { records: own };
    if (records.length === 0) throw new Error('no worker is running');
    const inForce = { config: this.config.current, allowlist: this.engine.allowlist, key: this.statistics.key };
    return buildStatistics(records, { ...this.identity, ...inForce, state }, undecided);
  }
}
