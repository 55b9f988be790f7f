import { upstreamName } from '../config/upstream.js';
import { fatalResponse } from '../protocol/authentication.js';
import type { Engine } from '../session/engine.js';
import type { Identity } from '../session/link.js';
import { readClientAddress } from './client-address.js';
import { dial, firstChoice } from './dial.js';
import { ClientLeft, Refusal, UpstreamFailure } from './failure.js';
import { negotiate } from './negotiation.js';
import type { Incidents } from './incidents.js';
import { logIn, Rejection } from './login.js';
import { Startup } from './startup.js';
import { Relay } from './relay.js';
import type { Settings } from './settings.js';
import type { Wire } from './wire.js';

/** `refused` is any connection that ends without a session. It lasts until the client's socket has closed. */
export type Phase = 'negotiating' | 'cancelling' | 'authenticating' | 'open' | 'refused' | 'closed';

/** What a connection needs from the listener that accepted it. */
export interface ConnectionOwner {
  readonly engine: Engine;
  readonly incidents: Incidents;
  /** Why a session cannot begin now, if it cannot. */
  checkAdmission(): Refusal | undefined;
  phaseChanged(connection: Connection, from: Phase): void;
}

/** A client over limits.pending_connections has this long to send its start-up packet, which we answer with the error. */
const OVERFLOW_SECONDS = 2;

/** One client, from its first byte to its close. */
export class Connection {
  phase: Phase = 'negotiating';
  private startup: Startup | undefined;
  private relay: Relay | undefined;

  constructor(
    private readonly owner: ConnectionOwner,
    private readonly client: Wire,
    /** The peer's address, until a PROXY header gives the client's own. */
    private address: string,
  ) {}

  /** With `overflow`, a cancel request is still served, and anything else gets that refusal. */
  async run(settings: Settings, overflow: Refusal | undefined): Promise<void> {
    const startup = (this.startup = new Startup(this.client));
    const seconds = overflow ? OVERFLOW_SECONDS : settings.config.timeouts.startup;
    const timedOut = () => {
      const late = `within timeouts.startup (${seconds} s)`;
      if (overflow) return overflow;
      if (startup.waitingFor === 'server') return new UpstreamFailure('startup', `no answer ${late}`);
      return new Refusal('timeout', '57014', `the client did not log in ${late}`);
    };
    try {
      const session = await startup.within(seconds, timedOut, () => this.open(startup, settings, overflow));
      if (session) return this.startRelay(session.server, session.identity);
    } catch (error) {
      const response = this.report(error, settings);
      if (response) this.client.write(response);
    } finally {
      this.startup = undefined;
    }
    startup.server?.destroy();
    this.closeWithoutSession();
  }

  /** Lets a transaction or a cancel request finish. */
  drain(refusal: Refusal): void {
    if (this.phase === 'authenticating') this.startup?.abort(refusal);
    this.relay?.drain();
  }

  terminate(refusal: Refusal): void {
    // A socket that has said nothing is most likely a health check.
    this.startup?.abort(this.phase === 'authenticating' ? refusal : new ClientLeft());
    this.relay?.terminate('57P01', `bindguard: ${refusal.message}`);
  }

  destroy(): void {
    this.relay?.destroy();
    this.client.destroy();
  }

  private async open(startup: Startup, settings: Settings, overflow: Refusal | undefined) {
    this.address = await readClientAddress(startup, settings, this.address);
    const request = await negotiate(startup, settings);
    if (request.kind === 'CancelRequest') return this.cancel(startup, settings, request.packet);
    const refusal = overflow ?? this.owner.checkAdmission();
    if (refusal) throw refusal;
    this.enter('authenticating');
    const server = await logIn(startup, settings, request);
    return { server, identity: { ...request.parameters, client: this.address } };
  }

  /**
   * Waits for the server to close before we do. libpq takes the close to mean that the cancel request was handled, and
   * may then send its next query, which a request that is still on its way would cancel.
   */
  private async cancel(startup: Startup, settings: Settings, packet: Buffer): Promise<undefined> {
    this.enter('cancelling');
    startup.outlivesClient = true;
    const server = await dial(startup, settings, firstChoice(settings));
    server.write(packet);
    await startup.until('server', () => server.ended);
  }

  private startRelay(server: Wire, identity: Identity): void {
    this.enter('open');
    this.relay = new Relay(this.client, server, this.owner.incidents, () => this.enter('closed'));
    this.relay.start(this.owner.engine, identity);
  }

  /** Records why the connection did not open, and gives the error for the client. */
  private report(error: unknown, { upstream, config }: Settings): Buffer | undefined {
    const { incidents } = this.owner;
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
      const message = `could not connect to the server at ${upstreamName(upstream)}: ${error.message}`;
      incidents.upstream(error.stage, message);
      return fatalResponse(config.unreachable_sqlstate, `bindguard: ${message}`);
    }
    incidents.crash(error);
    return fatalResponse('XX000', 'bindguard: internal error');
  }

  private closeWithoutSession(): void {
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
    this.owner.phaseChanged(this, from);
  }
}
