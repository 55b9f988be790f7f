import assert from 'node:assert';
import type { Fields } from '../../protocol/backend.js';
import type { Message } from '../../protocol/inbox.js';
import { Frontend } from '../../protocol/types.js';

/** `skipped`: the server ignored the request because of an earlier error. */
export type Outcome = 'done' | 'failed' | 'skipped';

/** Follows what becomes of a request. */
export interface ReplyHandler {
  /** Sees each reply but errors and notices. Returns true to keep it from the client. */
  reply?(message: Message): boolean;
  /** Gives the error that the client hears. */
  error?(error: Fields): Fields;
  /** Called once, in the server's order, and before the client hears the last reply. `type` is the request's. */
  settle?(outcome: Outcome, type: number): void;
}

/** A message that the server has yet to answer. */
export interface Request {
  /** Counts up through the life of the connection. */
  readonly number: number;
  readonly type: number;
  /** It is ours: the client hears nothing of it but an error. */
  readonly hidden: boolean;
  readonly handler: ReplyHandler | undefined;
  readonly next: Request | undefined;
}

/** A request as the queue sees it, which alone may change it. */
class Queued implements Request {
  next: Queued | undefined = undefined;
  /** A request that ends a batch stays in the queue after its error, since a ReadyForQuery still follows. */
  failed = false;

  constructor(
    readonly number: number,
    readonly type: number,
    public hidden: boolean,
    public handler: ReplyHandler | undefined,
  ) {}
}

/** Whether the server answers a message of this type with ReadyForQuery. */
export const endsBatch = (type: number): boolean =>
  type === Frontend.Sync || type === Frontend.Query || type === Frontend.FunctionCall;

/**
 * The one queue of what the server still owes, which it answers in order. A batch is what lies between two
 * ReadyForQuery messages. Within one, a message runs only if all before it succeeded.
 */
export class RequestQueue {
  size = 0;
  /** The number of the batch that is being sent, and of the one that is being answered. */
  sendingBatch = 0;
  answeringBatch = 0;
  /** After an error in an extended query the server ignores all messages up to a Sync, and none has been sent yet. */
  ignoreTillSync = false;
  /** The batch that is being sent has a request that could fail, or that later ones build on. */
  batchStarted = false;
  /** The number that the next request gets. */
  nextNumber = 0;
  /** How many requests the client has been due a reply for, through the life of the connection. */
  clientRequests = 0;

  private first: Queued | undefined = undefined;
  private last: Queued | undefined = undefined;
  /** A Flush follows the last request. */
  private flushed = false;

  /** The request that the server's next reply belongs to. */
  get head(): Request | undefined {
    return this.first;
  }

  get empty(): boolean {
    return this.first === undefined;
  }

  /** Some batch is complete and not yet answered. */
  get hasEarlierBatch(): boolean {
    return this.answeringBatch < this.sendingBatch;
  }

  /** The server keeps its last replies in its buffer until it gets a Sync or a Flush. */
  get needsFlush(): boolean {
    return this.last !== undefined && !endsBatch(this.last.type) && !this.flushed;
  }

  noteFlush(): void {
    this.flushed = true;
  }

  push(type: number, hidden: boolean, handler?: ReplyHandler): Request {
    const request = new Queued(this.nextNumber++, type, hidden, handler);
    if (this.last) this.last.next = request;
    else this.first = request;
    this.last = request;
    this.size++;
    if (!hidden) this.clientRequests++;
    this.flushed = false;
    if (type === Frontend.Sync) this.ignoreTillSync = false;
    this.batchStarted = !endsBatch(type);
    if (!this.batchStarted) this.sendingBatch++;
    return request;
  }

  /** For a well-formed Close of the client's. It cannot fail and leaves nothing to undo, so it starts no batch. */
  pushClose(handler: ReplyHandler | undefined): void {
    const { batchStarted } = this;
    this.push(Frontend.Close, false, handler);
    this.batchStarted = batchStarted;
  }

  /** The first request has had its last reply. */
  complete(): void {
    this.shift(this.first?.failed ? 'failed' : 'done');
  }

  /** The first request has had an error. In an extended query the server then ignores all up to the next Sync. */
  fail(): void {
    assert(this.first, 'only a request can fail');
    this.first.failed = true;
    if (endsBatch(this.first.type)) return;
    this.shift('failed');
    while (this.head && this.head.type !== Frontend.Sync) this.shift('skipped');
    this.ignoreTillSync = this.empty;
  }

  /** Makes the Sync at which the server stops ignoring messages one of ours, so that its reply is not passed on. */
  hideSync(): void {
    assert(this.first?.type === Frontend.Sync, 'after an error the queue starts with a Sync');
    this.first.hidden = true;
    this.first.handler = undefined;
  }

  /** The server has answered a Sync that was taken out of the queue, and so reads messages again. */
  noteUnqueuedSync(): void {
    this.ignoreTillSync = false;
  }

  /** Removes the Syncs that follow the first request, which the server ignores during COPY FROM. Gives their count. */
  dropSyncs(): number {
    let count = 0;
    for (; this.first?.next?.type === Frontend.Sync; count++) this.dropSecond();
    return count;
  }

  /** Removes the request that follows the first, for which no reply will come. */
  dropSecond(): void {
    const { first } = this;
    const second = first?.next;
    assert(first && second, 'the queue has a second request');
    first.next = second.next;
    if (!first.next) this.last = first;
    this.settle(second, 'skipped');
  }

  private shift(outcome: Outcome): void {
    const request = this.first;
    assert(request, 'only a request can be answered');
    this.first = request.next;
    if (!this.first) this.last = undefined;
    request.next = undefined;
    this.settle(request, outcome);
  }

  private settle({ type, handler }: Queued, outcome: Outcome): void {
    this.size--;
    if (endsBatch(type)) this.answeringBatch++;
    handler?.settle?.(outcome, type);
  }
}
