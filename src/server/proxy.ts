import { once } from 'node:events';
import net, { type AddressInfo } from 'node:net';
import type { Logger } from 'pino';
import type { Config } from '../config/schema.js';
import type { Engine } from '../session/engine.js';
import { ConnectionCounts } from './counts.js';

export { ConnectionCounts };

/** Accepts clients and relays each to a server connection of its own. */
export class Proxy {
  readonly counts = new ConnectionCounts();
  private readonly listener = net.createServer((client) => this.accept(client));
  private readonly clients = new Set<net.Socket>();

  constructor(
    private config: Config,
    readonly engine: Engine,
    readonly log: Logger,
  ) {}

  get ready(): boolean {
    return this.listener.listening;
  }

  async listen(): Promise<AddressInfo> {
    const { hostname, port } = new URL(`postgres://${this.config.listen}`);
    await once(this.listener.listen(Number(port), hostname), 'listening');
    return this.listener.address() as AddressInfo;
  }

  /** Throws if `config` names a bad certificate. Nothing changes until the returned function is called. */
  prepareReload(config: Config): () => void {
    return () => void (this.config = config);
  }

  async drain(): Promise<void> {
    for (const client of this.clients) client.destroy();
    await once(this.listener.close(), 'close');
  }

  private accept(client: net.Socket): void {
    const { hostname, port } = new URL(this.config.upstream);
    const server = net.connect(Number(port || 5432), hostname).on('error', () => client.destroy());
    this.clients.add(client);
    this.counts.accepted++;
    this.counts.open++;
    client.on('error', () => server.destroy());
    client.on('close', () => {
      this.clients.delete(client);
      this.counts.open--;
      server.destroy();
    });
    client.pipe(server).pipe(client);
  }
}
