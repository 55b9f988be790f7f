import { formatAddress } from '../config/address.js';
import { fatalResponse } from '../protocol/authentication.js';
import type { Engine } from '../session/engine.js';
import type { Identity } from '../session/link.js';
import { dial, firstChoice } from './dial.js';
import { ClientLeft, Refusal, UpstreamFailure } from './failure.js';
import { greet } from './greeting.js';
import type { Incidents } from './incidents.js';
import { logIn, Rejection } from './login.js';
import { Opening } from './opening.js';
import { Relay } from './relay.js';
import type { Settings } from './settings.js';
import type { Wire } from './wire.js';

/** `refused` lasts until the client has had its error. */
export type Phase = 'greeting' | 'cancelling' | 'authenticating' | 'open' | 'refused' | 'closed';

/** What a connection needs from the listener that accepted it. */
export interface Host {
  readonly engine: Engine;
  readonly incidents: Incidents;
  /** Why a session cannot begin now, if it cannot. */
  objection(): Refusal | undefined;
  moved(connection: Connection, from: Phase): void;
}

/** A client that is over the limit on pending connections has this long to get far enough to be told so. */
const OVERFLOW_SECONDS = 2;

/** One client, from its first byte to its close. */
export class Connection {
  phase: Phase = 'greeting';
  private opening: Opening | undefined;
  private relay: Relay | undefined;

  constructor(
    private readonly host: Host,
    private readonly client: Wire,
    private readonly address: string,
  ) {}

  /** With `overflow`, a cancel request is still served, and anything else gets that refusal. */
  async run(settings: Settings, overflow: Refusal | undefined): Promise<void> {
    const opening = (this.opening = new Opening(this.client));
    const seconds = overflow ? OVERFLOW_SECONDS : settings.config.timeouts.startup;
    const timedOut = () => {
      const late = `within timeouts.startup (${seconds} s)`;
      if (overflow) return overflow;
      if (opening.waitingFor === 'server') return new UpstreamFailure('startup', `no answer ${late}`);
      return new Refusal('timeout', '57014', `the client did not log in ${late}`);
    };
    try {
      const session = await opening.within(seconds, timedOut, () => this.open(opening, settings, overflow));
      if (session) return this.startRelay(session.server, session.identity);
    } catch (error) {
      const response = this.report(error, settings);
      if (response) this.client.write(response);
    } finally {
      this.opening = undefined;
    }
    opening.server?.destroy();
    this.dismiss();
  }

  /** Lets a transaction or a cancel request finish. */
  drain(refusal: Refusal): void {
    if (this.phase === 'authenticating') this.opening?.abort(refusal);
    this.relay?.drain();
  }

  terminate(refusal: Refusal): void {
    // A socket that has said nothing is most likely a health check.
    this.opening?.abort(this.phase === 'authenticating' ? refusal : new ClientLeft());
    this.relay?.terminate('57P01', `bindguard: ${refusal.message}`);
  }

  destroy(): void {
    this.relay?.destroy();
    this.client.destroy();
  }

  private async open(opening: Opening, settings: Settings, overflow: Refusal | undefined) {
    const greeting = await greet(opening, settings);
    if (greeting.kind === 'CancelRequest') return this.cancel(opening, settings, greeting.packet);
    const refusal = overflow ?? this.host.objection();
    if (refusal) throw refusal;
    this.enter('authenticating');
    const server = await logIn(opening, settings, greeting);
    return { server, identity: { ...greeting.parameters, client: this.address } };
  }

  /** The client takes our close as word that the cancel has arrived, and may then send a query that it would hit. */
  private async cancel(opening: Opening, settings: Settings, packet: Buffer): Promise<undefined> {
    this.enter('cancelling');
    opening.outlivesClient = true;
    const server = await dial(opening, settings, firstChoice(settings));
    server.write(packet);
    await opening.until('server', () => server.ended);
  }

  private startRelay(server: Wire, identity: Identity): void {
    this.enter('open');
    this.relay = new Relay(this.client, server, this.host.incidents, () => this.enter('closed'));
    this.relay.start(this.host.engine, identity);
  }

  /** Records why the connection did not open, and gives the error for the client. */
  private report(error: unknown, { upstream }: Settings): Buffer | undefined {
    const { incidents } = this.host;
    if (error instanceof ClientLeft) return undefined;
    if (error instanceof Rejection) {
      incidents.refused('authentication', error.message, this.address);
      return error.response;
    }
    if (error instanceof Refusal) {
      incidents.refused(error.reason, error.message, this.address);
      return fatalResponse(error.code, `bindguard: ${error.message}`, error.hint);
    }
    if (error instanceof UpstreamFailure) {
      const where = upstream.socketPath?.replace('\0', '@') ?? formatAddress(upstream);
      const message = `could not connect to the server at ${where}: ${error.message}`;
      incidents.upstream(error.stage, message);
      return fatalResponse('08006', `bindguard: ${message}`);
    }
    incidents.crash(error);
    return fatalResponse('XX000', 'bindguard: internal error');
  }

  private dismiss(): void {
    const { client } = this;
    const changed = () => client.closed && this.enter('closed');
    this.enter('refused');
    client.listener = { received: () => {}, changed };
    client.finish();
    changed();
  }

  private enter(phase: Phase): void {
    const from = this.phase;
    if (from === phase) return;
    this.phase = phase;
    this.host.moved(this, from);
  }
}
