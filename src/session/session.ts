import { Inbox } from '../protocol/inbox.js';
import { Backend, Frontend, ProtocolViolation, Status } from '../protocol/types.js';
import type { Shared } from './base/shared.js';
import { ClientMessages } from './handlers/client-messages.js';
import { Owners } from './handlers/owners.js';
import { ServerMessages } from './handlers/server-messages.js';
import type { Conversation, Identity, Link } from './link.js';

const NOTHING = Buffer.alloc(0);

type Fault = Parameters<Link['close']>[0];

/** One connection as a synchronous state machine: bytes in, and as a rule one write to each side out. */
export class Session implements Conversation {
  private readonly owners: Owners;
  private readonly clientInbox: Inbox;
  private readonly serverInbox: Inbox;
  /** The client's socket is not being read, since one of its messages waits. */
  private clientHeld = false;
  private draining = false;
  private clientGone = false;
  private closed = false;

  constructor(
    shared: Shared,
    identity: Identity,
    private readonly link: Link,
  ) {
    this.owners = new Owners(shared, identity, {
      onUnnamedReplaced: () => this.owners.clientStatements.evictUnnamed(),
      onPlansInvalid: () => this.owners.proxyStatements.invalidateAll(),
      wake: () => this.wake(),
    });
    this.clientInbox = new Inbox(new ClientMessages(this.owners), shared.outlets.toServer, Frontend.CopyData);
    const serverMessages = new ServerMessages(this.owners, (messages) => this.clientInbox.unshift(messages));
    this.serverInbox = new Inbox(serverMessages, shared.outlets.toClient, Backend.DataRow, Backend.CopyData);
    // The server's greeting ends with ReadyForQuery, as if it answered a Sync.
    this.owners.queue.push(Frontend.Sync, false);
  }

  fromClient(bytes: Buffer, start: number, end: number): void {
    this.step(this.clientInbox, bytes, start, end);
  }

  fromServer(bytes: Buffer, start: number, end: number): void {
    this.step(this.serverInbox, bytes, start, end);
  }

  clientEnded(): void {
    this.clientGone = true;
    this.advance();
  }

  drain(): void {
    this.draining = true;
    this.advance();
  }

  terminate(code: string, message: string, fault?: Fault): void {
    if (this.closed) return;
    const { client, shared } = this.owners;
    this.enter();
    if (!this.serverInbox.midMessage) client.error(client.fields('FATAL', code, message));
    if (!this.clientInbox.midMessage) shared.outlets.toServer.begin(Frontend.Terminate).end();
    shared.outlets.flushAndDetach();
    this.close(fault);
  }

  dispose(): void {
    this.closed = true;
    this.owners.cache.clear();
  }

  /** Does whatever has become possible without new bytes. */
  private advance(): void {
    this.step(this.serverInbox, NOTHING, 0, 0);
  }

  private step(inbox: Inbox, bytes: Buffer, start: number, end: number): void {
    if (this.closed) return;
    const { clientInbox } = this;
    const { attempts, server, shared } = this.owners;
    this.enter();
    try {
      inbox.feed(bytes, start, end);
      if (clientInbox.waiting && inbox !== clientInbox) clientInbox.resume();
    } catch (error) {
      if (!(error instanceof ProtocolViolation)) throw error;
      shared.outlets.flushAndDetach();
      const { side, message: reason } = error;
      return this.terminate('08P01', `bindguard: the ${side} broke the protocol: ${reason}`, { side, reason });
    }
    // What a client sent before it left must still run, even if an attempt fails and it has to be sent again.
    if (this.clientGone && attempts.anyOpen) server.flush();
    shared.outlets.flushAndDetach();

    if (this.clientHeld !== clientInbox.waiting) this.link.holdClient((this.clientHeld = clientInbox.waiting));
    if (this.clientGone && !this.clientHeld && !attempts.anyOpen) this.passOnClientEnd();
    else if (this.draining && this.idle) this.terminate('57P01', 'bindguard: terminating the connection to shut down');
  }

  /**
   * A client may close only its sending side, and read on. The server then runs all that it was sent, but would stop at
   * the first reply that it could not deliver. So while replies are due, the connection stays open for them.
   */
  private passOnClientEnd(): void {
    if (this.owners.queue.empty) this.close();
    else this.link.endToServer();
  }

  private get idle(): boolean {
    const { queue, transaction, batch } = this.owners;
    return queue.empty && !batch.isOpen && transaction.reportedStatus === Status.Idle && this.clientInbox.empty;
  }

  private wake(): void {
    try {
      this.advance();
    } catch (error) {
      this.link.crash(error);
    }
  }

  private enter(): void {
    const { shared, clock, mode, proxyStatements } = this.owners;
    shared.outlets.attach(this.link);
    clock.read();
    if (mode.refresh() && !mode.caches) proxyStatements.invalidateAll();
  }

  private close(fault?: Fault): void {
    this.closed = true;
    this.link.close(fault);
  }
}
