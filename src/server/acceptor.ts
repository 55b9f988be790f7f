import { once } from 'node:events';
import net, { type AddressInfo, type Socket } from 'node:net';
import { parseAddress } from '../config/address.js';
import type { Config } from '../config/schema.js';
import type { WorkerProcess } from './worker-process.js';
import { DescriptorBudget } from './descriptors.js';
import { Refusal } from './failure.js';
import type { Incidents } from './incidents.js';
import { BACKLOG, tooManyPending, refuseAndClose } from './proxy.js';
import { after } from './timer.js';

interface WaitingClient {
  readonly socket: Socket;
  /** The workers that have not taken it. */
  readonly tried: Set<WorkerProcess>;
  /** Every worker was at capacity, so the next one must take the client anyway, if only to send it an error. */
  lastResort: boolean;
  timer?: NodeJS.Timeout;
}

/**
 * Listens in the primary, and hands the sockets to the workers in turn. The round robin of node:cluster
 * would never again use a worker that once ran out of descriptors, and would close the port while no worker is alive.
 */
export class Acceptor {
  private readonly listener = net.createServer({ pauseOnConnect: true }, (socket) => this.accept(socket));
  private readonly descriptors = new DescriptorBudget();
  private readonly waiting = new Set<WaitingClient>();
  private readonly workers = new Set<WorkerProcess>();
  /**
   * Workers that are not being offered a socket, the longest idle first. One offer at a time means that a stuck worker
   * delays only one client.
   */
  private readonly idle = new Set<WorkerProcess>();

  constructor(
    private readonly config: () => Config,
    private readonly incidents: Incidents,
  ) {}

  get listening(): boolean {
    return this.listener.listening;
  }

  async listen(): Promise<AddressInfo> {
    await once(this.listener.listen({ ...parseAddress(this.config().listen), backlog: BACKLOG }), 'listening');
    this.listener.on('error', (error) => this.incidents.acceptFailed(error));
    return this.listener.address() as AddressInfo;
  }

  add(child: WorkerProcess): void {
    this.workers.add(child);
    this.idle.add(child);
    this.dispatch();
  }

  remove(child: WorkerProcess): void {
    this.workers.delete(child);
    this.idle.delete(child);
    this.dispatch();
  }

  close(): void {
    this.listener.close();
    for (const client of this.waiting) this.refuse(client, noWorker());
  }

  private accept(socket: Socket): void {
    const { limits, workers } = this.config();
    const limit = limits.pending_connections;
    socket.on('error', () => {});
    if (this.waiting.size >= limit) return refuseAndClose(socket, tooManyPending(limit), this.incidents);
    // Each worker takes two descriptors here: its IPC channel, and the socket that is being offered to it.
    if (this.waiting.size + 2 * workers >= this.descriptors.sockets)
      return refuseAndClose(socket, this.descriptors.refusal(Math.ceil(limits.connections / workers)), this.incidents);
    this.enqueue({ socket, tried: new Set(), lastResort: false });
    this.dispatch();
  }

  private enqueue(client: WaitingClient): void {
    client.timer = after(this.config().timeouts.startup, () => this.refuse(client, noWorker()));
    this.waiting.add(client);
  }

  private dequeue(client: WaitingClient): void {
    clearTimeout(client.timer);
    this.waiting.delete(client);
  }

  private refuse(client: WaitingClient, refusal: Refusal): void {
    this.dequeue(client);
    refuseAndClose(client.socket, refusal, this.incidents);
  }

  private dispatch(): void {
    for (const client of this.waiting) {
      if (this.idle.size === 0) return;
      if ([...this.workers].every((child) => client.tried.has(child))) {
        if (client.lastResort) {
          this.refuse(client, new Refusal('connection-limit', '53300', 'every worker is out of file descriptors'));
          continue;
        }
        client.lastResort = true;
        client.tried.clear();
      }
      const child = [...this.idle].find((candidate) => !client.tried.has(candidate));
      if (child) void this.offer(client, child);
    }
  }

  private async offer(client: WaitingClient, child: WorkerProcess): Promise<void> {
    this.dequeue(client);
    this.idle.delete(child);
    if (await child.offer(client.socket, client.lastResort)) {
      client.socket.destroy();
    } else {
      client.tried.add(child);
      this.enqueue(client);
    }
    if (child.ready) this.idle.add(child);
    this.dispatch();
  }
}

const noWorker = () => new Refusal('timeout', '57P03', 'no worker is available');
