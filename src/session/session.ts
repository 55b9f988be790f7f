import { policyFor } from '../policy/policy.js';
import { Inbox } from '../protocol/inbox.js';
import { Backend, Frontend, ProtocolViolation, Status } from '../protocol/types.js';
import { ClientMessages } from './handlers/client-messages.js';
import { Context } from './handlers/owners.js';
import type { Conversation, Identity, Link } from './link.js';
import { ownMessage } from './base/refusal.js';
import { ServerMessages } from './handlers/server-messages.js';
import type { Shared } from './base/shared.js';

const NOTHING = Buffer.alloc(0);

/** One connection as a synchronous state machine: bytes in, at most one write to each side out. */
export class Session implements Conversation {
  private readonly context: Context;
  private readonly fromClientInbox: Inbox;
  private readonly fromServerInbox: Inbox;
  private generation = -1;
  private held = false;
  private draining = false;
  private clientGone = false;
  private over = false;

  constructor(
    private readonly shared: Shared,
    identity: Identity,
    private readonly link: Link,
  ) {
    const context = (this.context = new Context(shared, identity, () => this.wake()));
    this.fromClientInbox = new Inbox(new ClientMessages(context), shared.toServer, Frontend.CopyData);
    const serverSide = new ServerMessages(context, (messages) => this.fromClientInbox.unshift(messages));
    this.fromServerInbox = new Inbox(serverSide, shared.toClient, Backend.DataRow, Backend.CopyData);
    // The server's greeting ends like a batch, and only then is the dialect known.
    context.queue.push(Frontend.Sync, false);
  }

  fromClient(bytes: Buffer, start: number, end: number): void {
    this.step(this.fromClientInbox, bytes, start, end);
  }

  fromServer(bytes: Buffer, start: number, end: number): void {
    this.step(this.fromServerInbox, bytes, start, end);
  }

  clientEnded(): void {
    this.clientGone = true;
    this.fromServer(NOTHING, 0, 0);
  }

  drain(): void {
    this.draining = true;
    this.fromServer(NOTHING, 0, 0);
  }

  terminate(code: string, message: string, fault?: Parameters<Link['close']>[0]): void {
    if (this.over) return;
    this.enter();
    if (!this.fromServerInbox.midMessage) {
      this.context.tell(Backend.ErrorResponse, ownMessage(this.context, 'FATAL', code, message));
    }
    if (!this.fromClientInbox.midMessage) this.shared.toServer.begin(Frontend.Terminate).end();
    this.leave();
    this.close(fault);
  }

  dispose(): void {
    this.over = true;
    this.context.cache.clear();
  }

  private step(inbox: Inbox, bytes: Buffer, start: number, end: number): void {
    if (this.over) return;
    const { fromClientInbox, context } = this;
    this.enter();
    try {
      inbox.feed(bytes, start, end);
      if (fromClientInbox.waiting && inbox !== fromClientInbox) fromClientInbox.resume();
    } catch (error) {
      if (!(error instanceof ProtocolViolation)) throw error;
      this.leave();
      const { side, message: reason } = error;
      return this.terminate('08P01', `bindguard: the ${side} broke the protocol: ${reason}`, { side, reason });
    }
    // What a client sent before it left must still run, even if it has to be sent again.
    if (this.clientGone && context.attempts.open) context.server.flush();
    this.leave();

    if (this.held !== fromClientInbox.waiting) this.link.holdClient((this.held = fromClientInbox.waiting));
    if (this.clientGone && !this.held && !context.attempts.open) this.close();
    else if (this.draining && this.idle) this.terminate('57P01', 'bindguard: terminating the connection to shut down');
  }

  private get idle(): boolean {
    const { queue, transaction, batchOpen } = this.context;
    return !queue.head && !batchOpen && transaction.status === Status.Idle && this.fromClientInbox.empty;
  }

  private wake(): void {
    try {
      this.fromServer(NOTHING, 0, 0);
    } catch (error) {
      this.link.crash(error);
    }
  }

  private enter(): void {
    const { shared, context } = this;
    // A session that threw has left its bytes behind, and they must reach no one.
    if (shared.link) {
      shared.toServer.discard();
      shared.toClient.discard();
    }
    shared.link = this.link;
    context.now = performance.now();
    if (this.generation === shared.generation) return;
    this.generation = shared.generation;
    context.adopt(policyFor(context.identity, shared.config, shared.allowlist));
  }

  private leave(): void {
    const { shared } = this;
    shared.toServer.flush();
    shared.toClient.flush();
    shared.link = undefined;
  }

  private close(fault?: Parameters<Link['close']>[0]): void {
    this.over = true;
    this.link.close(fault);
  }
}
