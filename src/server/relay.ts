import type { Conversation, Identity, Link } from '../session/link.js';
import type { Engine } from '../session/engine.js';
import type { Incidents } from './incidents.js';
import type { Wire, WireListener } from './wire.js';

/** How long the server has to take the last bytes of a client that is gone. */
const CLIENT_GONE_MS = 1500;
/** Pausing the server does not stop replies that the session itself generates, so past this the client is paused. */
const MAX_CLIENT_QUEUE_BYTES = 32 * 1024 * 1024;
const TERMINATE = 0x58;

type Fault = Parameters<Link['close']>[0];

/** Joins the two sockets of an authenticated connection to its session. */
export class Relay implements Link, WireListener {
  private conversation: Conversation | undefined = undefined;
  private closing = false;
  private clientHeld = false;
  private clientEndReported = false;
  private terminateSent = false;
  private clientGoneTimer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly client: Wire,
    private readonly server: Wire,
    private readonly incidents: Incidents,
    /** Called once, when both sockets are closed. */
    private onClosed: (() => void) | undefined,
  ) {}

  start(engine: Engine, identity: Identity): void {
    this.client.listener = this.server.listener = this;
    try {
      this.conversation = engine.open(identity, this);
    } catch (error) {
      this.crash(error);
    }
    this.changed();
  }

  drain(): void {
    this.callSession((conversation) => conversation.drain());
  }

  terminate(code: string, message: string): void {
    this.callSession((conversation) => conversation.terminate(code, message));
    this.close();
  }

  destroy(): void {
    this.closing = true;
    this.client.destroy();
    this.server.destroy();
  }

  toServer(bytes: Buffer, start: number, end: number): void {
    // After a Terminate, the server's close is not counted as an error. Only that metric depends on this, so it is
    // enough to look at the last five bytes without framing.
    this.terminateSent = end - start >= 5 && bytes[end - 5] === TERMINATE && bytes[end - 1] === 4;
    this.server.write(bytes, start, end);
    if (this.server.queued > 0) this.applyBackpressure();
  }

  toClient(bytes: Buffer, start: number, end: number): void {
    this.client.write(bytes, start, end);
    if (this.client.queued > 0) this.applyBackpressure();
  }

  endToServer(): void {
    this.server.endWriting();
  }

  holdClient(held: boolean): void {
    this.clientHeld = held;
    this.applyBackpressure();
  }

  close(fault?: Fault): void {
    if (this.closing) return;
    this.closing = true;
    if (fault) this.incidents.fault(fault.side, fault.reason);
    this.client.finish();
    this.server.finish();
  }

  received(wire: Wire, bytes: Buffer, length: number): void {
    if (this.closing) return;
    try {
      if (wire === this.server) this.conversation?.fromServer(bytes, 0, length);
      else if (!this.server.broken) this.conversation?.fromClient(bytes, 0, length);
    } catch (error) {
      this.crash(error);
    }
  }

  changed(): void {
    const { client, server } = this;
    if (client.closed && server.closed) return this.dispose();
    if (client.error && !this.clientGoneTimer) {
      this.clientGoneTimer = setTimeout(() => this.destroy(), CLIENT_GONE_MS);
    }
    if (this.closing) return;
    if (server.exhausted) return this.serverEnded();
    if (client.exhausted && !this.clientEndReported) {
      this.clientEndReported = true;
      this.callSession((conversation) => conversation.clientEnded());
    }
    this.applyBackpressure();
  }

  /**
   * A full socket pauses only the side that feeds it, so a client may write a long pipeline before it reads.
   * Once the server is gone, the client's bytes are read and dropped, so that it can finish writing and read its error.
   */
  private applyBackpressure(): void {
    const { client, server } = this;
    server.setPaused(client.full);
    const flooded = client.queued > MAX_CLIENT_QUEUE_BYTES;
    client.setPaused(!server.broken && (this.clientHeld || server.full || flooded));
  }

  private serverEnded(): void {
    const { error } = this.server;
    if (this.terminateSent || this.client.ended) return this.close();
    const cause = error?.message ?? 'the server closed it';
    this.incidents.upstream('session', `lost the connection to the server: ${cause}`);
    // A server that hangs up has said all that a direct client would hear, and a second FATAL would hide the first.
    if (!error || error.code === 'ECONNRESET' || error.code === 'EPIPE') this.close();
    else this.terminate('08006', `bindguard: lost the connection to the server: ${cause}`);
  }

  private callSession(call: (conversation: Conversation) => void): void {
    try {
      if (this.conversation && !this.closing) call(this.conversation);
    } catch (error) {
      this.crash(error);
    }
  }

  crash(error: unknown): void {
    this.incidents.crash(error);
    // Whatever a failed session still holds must not reach the database.
    this.server.finish();
    try {
      this.conversation?.terminate('XX000', 'bindguard: internal error');
    } catch {
      // The first error is logged, and the client is told by the close.
    }
    this.close();
  }

  private dispose(): void {
    const { onClosed } = this;
    if (!onClosed) return;
    this.onClosed = undefined;
    this.closing = true;
    clearTimeout(this.clientGoneTimer);
    try {
      this.conversation?.dispose();
    } catch (error) {
      this.incidents.crash(error);
    }
    onClosed();
  }
}
