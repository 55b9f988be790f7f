import { once } from 'node:events';
import net, { type AddressInfo } from 'node:net';
import type { Logger } from 'pino';
import { canonicalIp, parseAddress } from '../config/address.js';
import type { Config } from '../config/schema.js';
import { fatalResponse } from '../protocol/authentication.js';
import type { Engine } from '../session/engine.js';
import { Connection, type ConnectionOwner, type Phase } from './connection.js';
import { ConnectionCounts } from '../telemetry/connection-counts.js';
import { DescriptorBudget } from './descriptors.js';
import { Refusal } from './failure.js';
import { Incidents } from './incidents.js';
import { loadSettings, type Settings } from './settings.js';
import { after } from './timer.js';
import { Wire } from './wire.js';

/** Drivers show an error only after TLS negotiation, so this many clients past the limit may still negotiate. */
const OVERFLOW_CONNECTIONS = 100;
/** How long the last errors have to reach their clients when a drain ends. */
const FINAL_ERROR_SECONDS = 1;
export const BACKLOG = 4096;

const shuttingDown = () => new Refusal('shutdown', '57P03', 'the proxy is shutting down');

/** Accepts clients and relays each to a server connection of its own. */
export class Proxy {
  readonly counts = new ConnectionCounts();
  /** Others may read this, and only a reload assigns it. */
  settings: Settings;
  private readonly owner: ConnectionOwner;
  private readonly descriptors = new DescriptorBudget();
  private readonly listener = net.createServer({ pauseOnConnect: true, allowHalfOpen: true });
  private readonly connections = new Set<Connection>();
  private readonly inPhase = { negotiating: 0, cancelling: 0, authenticating: 0, open: 0, refused: 0, closed: 0 };
  private drained: Promise<void> | undefined;
  private onPhaseChange: (() => void) | undefined;

  /** Throws if `config` names a bad certificate. */
  constructor(
    config: Config,
    engine: Engine,
    private readonly log: Logger,
  ) {
    this.settings = loadSettings(config);
    this.owner = {
      engine,
      incidents: new Incidents(this.counts, log),
      checkAdmission: () => this.checkAdmission(),
      phaseChanged: (connection, from) => this.phaseChanged(connection, from),
    };
    this.listener.on('connection', (socket) => this.accept(socket));
  }

  get ready(): boolean {
    return this.listener.listening && !this.drained;
  }

  /** This worker has reached its share of a connection limit, so the next client should go to another. */
  get atCapacity(): boolean {
    const { connections, pending_connections } = this.settings.config.limits;
    const { open, pending } = this.counts;
    const room = Math.min(this.share(connections), this.descriptors.sessions);
    return open + pending >= room || pending >= this.share(pending_connections);
  }

  async listen(): Promise<AddressInfo> {
    await once(this.listener.listen({ ...parseAddress(this.settings.config.listen), backlog: BACKLOG }), 'listening');
    this.listener.on('error', (error) => this.owner.incidents.acceptFailed(error));
    return this.listener.address() as AddressInfo;
  }

  /** Takes a socket from which nothing has been read. */
  accept(socket: net.Socket): void {
    const { settings, counts } = this;
    const address = socket.remoteAddress && canonicalIp(socket.remoteAddress);
    counts.accepted++;
    // A client that has already reset the connection has no address, and overrides could not be matched.
    if (address === undefined) return void socket.destroy();

    // Each client may come to need a socket to the server too.
    if (2 * (this.connections.size + 1) > this.descriptors.sockets)
      return refuseAndClose(socket, this.outOfDescriptors(), this.owner.incidents);

    const { limits } = settings.config;
    const excess = counts.pending - this.share(limits.pending_connections);
    const overflow = excess < 0 ? undefined : tooManyPending(limits.pending_connections);
    if (overflow && excess >= OVERFLOW_CONNECTIONS) return refuseAndClose(socket, overflow, this.owner.incidents);

    const connection = new Connection(this.owner, Wire.adopt(socket, settings.tuning), address);
    this.connections.add(connection);
    this.phaseChanged(connection);
    void connection.run(settings, overflow);
  }

  /** Throws if `config` names a bad certificate. Nothing changes until the returned function is called. */
  prepareReload(config: Config): () => void {
    const settings = loadSettings(config);
    return () => void (this.settings = settings);
  }

  /** Resolves when every connection is closed: by itself, between transactions, or at `timeouts.drain`. */
  drain(): Promise<void> {
    return (this.drained ??= this.runDrain());
  }

  /** The port stays open meanwhile, as the server's does, so that a running statement can still be cancelled. */
  private async runDrain(): Promise<void> {
    const { inPhase, connections } = this;
    for (const connection of connections) connection.drain(shuttingDown());
    await this.until(() => inPhase.open + inPhase.cancelling === 0, this.settings.config.timeouts.drain);
    if (inPhase.open > 0)
      this.log.warn({ connections: inPhase.open }, 'timeouts.drain has passed; closing connections');
    this.listener.close();
    for (const connection of connections) connection.terminate(shuttingDown());
    await this.until(() => connections.size === 0, FINAL_ERROR_SECONDS);
    for (const connection of connections) connection.destroy();
    await this.until(() => connections.size === 0, FINAL_ERROR_SECONDS);
  }

  private async until(done: () => boolean, seconds: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      timer = after(seconds, resolve);
      this.onPhaseChange = () => done() && resolve();
      this.onPhaseChange();
    });
    clearTimeout(timer);
  }

  /** The limits are for all workers together. */
  private share(limit: number): number {
    return Math.ceil(limit / this.settings.config.workers);
  }

  private checkAdmission(): Refusal | undefined {
    if (this.drained) return shuttingDown();
    const { limits } = this.settings.config;
    const sessions = this.inPhase.open + this.inPhase.authenticating;
    if (sessions < this.share(limits.connections))
      return sessions < this.descriptors.sessions ? undefined : this.outOfDescriptors();
    return new Refusal(
      'connection-limit',
      '53300',
      `too many connections: limits.connections is ${limits.connections}`,
    );
  }

  private outOfDescriptors(): Refusal {
    return this.descriptors.refusal(this.share(this.settings.config.limits.connections));
  }

  private phaseChanged(connection: Connection, from?: Phase): void {
    if (from) this.inPhase[from]--;
    this.inPhase[connection.phase]++;
    if (connection.phase === 'closed') this.connections.delete(connection);
    if (connection.phase === 'open') this.counts.opened++;
    this.counts.open = this.inPhase.open;
    this.counts.pending = this.connections.size - this.inPhase.open;
    this.onPhaseChange?.();
  }
}

export function tooManyPending(limit: number): Refusal {
  const message = `too many connections are logging in: limits.pending_connections is ${limit}`;
  return new Refusal('pending-limit', '53300', message);
}

/** Sends the error and closes at once, without reading the start-up packet, so that no descriptor stays in use. */
export function refuseAndClose(socket: net.Socket, refusal: Refusal, incidents: Incidents): void {
  incidents.refused(refusal.reason, refusal.message, canonicalIp(socket.remoteAddress ?? ''));
  socket.on('error', () => {}).write(fatalResponse(refusal.code, `bindguard: ${refusal.message}`, refusal.hint));
  socket.destroy();
}
