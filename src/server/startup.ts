import { ClientLeft } from './failure.js';
import { after } from './timer.js';
import type { Wire, WireListener } from './wire.js';

type Side = 'client' | 'server';

/** A socket to the server that is not yet authenticated, and the means to wait on it. */
export class ServerStartup implements WireListener {
  server: Wire | undefined;
  /** Whose turn it is, so that a timeout blames the right side. */
  waitingFor: Side = 'client';
  private failure: Error | undefined;
  private wake: (() => void) | undefined;

  /** The wires stay paused, so their bytes are read from `held` instead. */
  received(): void {}

  changed(): void {
    this.wake?.();
  }

  /** Makes the present wait, and every later one, throw `failure`. */
  abort(failure: Error): void {
    this.failure ??= failure;
    this.changed();
  }

  /** Calls `check` after each change on a socket, until it gives something. */
  async until<T>(side: Side, check: () => T | undefined | false): Promise<T> {
    this.waitingFor = side;
    for (;;) {
      if (this.failure) throw this.failure;
      const found = check();
      if (found) return found;
      if (this.clientHasLeft()) throw new ClientLeft();
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
  }

  async within<T>(seconds: number, failure: () => Error, work: () => Promise<T>): Promise<T> {
    const timer = after(seconds, () => this.abort(failure()));
    try {
      return await work();
    } finally {
      clearTimeout(timer);
    }
  }

  /** Whether the TLS handshake that has just begun on `wire` succeeds. */
  async handshake(wire: Wire): Promise<boolean> {
    const side = wire === this.server ? 'server' : 'client';
    let secure = false;
    wire.tls?.once(side === 'client' ? 'secure' : 'secureConnect', () => {
      secure = true;
      this.changed();
    });
    await this.until(side, () => secure || wire.ended);
    return secure;
  }

  protected clientHasLeft(): boolean {
    return false;
  }
}

/** The same, together with the socket of the client that it is for. */
export class Startup extends ServerStartup {
  /** A cancel request is delivered even if its sender does not wait. */
  outlivesClient = false;

  constructor(readonly client: Wire) {
    super();
    client.listener = this;
  }

  protected override clientHasLeft(): boolean {
    const { client } = this;
    // A client that has sent its queries ahead and closed is still served, as it would be by the server.
    const left = this.waitingFor === 'client' ? client.ended : client.exhausted || client.broken;
    return left && !this.outlivesClient;
  }
}
