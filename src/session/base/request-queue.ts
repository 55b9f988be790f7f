import type { Fields } from '../../protocol/backend.js';
import type { Message } from '../../protocol/inbox.js';
import { Frontend } from '../../protocol/types.js';
import type { Attempt } from '../attempts/attempts.js';

/** `skipped`: the server passed over it because of an earlier error. */
export type Outcome = 'done' | 'failed' | 'skipped';

/** Follows what becomes of a request. */
export interface ReplyHandler {
  /** Sees each reply but errors and notices. Returns true to keep it from the client. */
  reply?(message: Message): boolean;
  /** Gives the error that the client hears. */
  error?(error: Fields): Fields;
  /** Called once, in the server's order, and before the client hears the last reply. */
  settle?(outcome: Outcome): void;
}

/** A message that the server has yet to answer. */
export class Request {
  next: Request | undefined = undefined;
  /** Only a Query, a FunctionCall and a Sync stay in the queue after their error. */
  failed = false;

  constructor(
    readonly type: number,
    /** It is ours: the client hears nothing of it but an error. */
    public hidden: boolean,
    public watcher: ReplyHandler | undefined,
    readonly attempt: Attempt | undefined,
  ) {}
}

export const endsBatch = (type: number): boolean =>
  type === Frontend.Sync || type === Frontend.Query || type === Frontend.FunctionCall;

/**
 * The one queue of what the server still owes. A batch is what lies between two ReadyForQuery messages: within one,
 * a message runs only if all before it succeeded.
 */
export class RequestQueue {
  head: Request | undefined = undefined;
  size = 0;
  /** The number of the batch that is being sent, and of the one that is being answered. */
  sending = 0;
  answering = 0;
  /** After an error the server ignores everything up to a Sync, and none has been sent. */
  ignoreTillSync = false;
  /** The batch that is being sent has a request that could fail, or that later ones build on. */
  batchStarted = false;

  /** The attempt that is being sent. */
  attempt: Attempt | undefined = undefined;

  private tail: Request | undefined = undefined;
  private flushed = false;

  /** The server keeps its last replies back until it gets a Sync or a Flush. */
  get unflushed(): boolean {
    return this.tail !== undefined && !endsBatch(this.tail.type) && !this.flushed;
  }

  /** A Flush follows the last request. */
  noteFlush(): void {
    this.flushed = true;
  }

  /** Some batch is complete and not yet answered. */
  get behind(): boolean {
    return this.answering < this.sending;
  }

  push(type: number, hidden: boolean, watcher?: ReplyHandler): Request {
    const request = new Request(type, hidden, watcher, this.attempt);
    if (this.tail) this.tail.next = request;
    else this.head = request;
    this.tail = request;
    this.size++;
    this.flushed = false;
    if (type === Frontend.Sync) this.ignoreTillSync = false;
    this.batchStarted = !endsBatch(type);
    if (!this.batchStarted) this.sending++;
    return request;
  }

  /** For a well-formed Close of the client's, which cannot fail and leaves nothing behind. */
  pushClose(watcher: ReplyHandler | undefined): void {
    const { batchStarted } = this;
    this.push(Frontend.Close, false, watcher);
    this.batchStarted = batchStarted;
  }

  /** Removes the first request. */
  settle(outcome: Outcome): void {
    const request = this.head!;
    this.head = request.next;
    if (!this.head) this.tail = undefined;
    request.next = undefined;
    this.forget(request, outcome);
  }

  /** Removes what the server skips after an error in an extended query. */
  skipToSync(): void {
    while (this.head && this.head.type !== Frontend.Sync) this.settle('skipped');
    this.ignoreTillSync = !this.head;
  }

  /** Removes the Syncs that follow the first request, which the server ignores during COPY FROM. Gives their count. */
  dropSyncs(): number {
    let count = 0;
    for (; this.head!.next?.type === Frontend.Sync; count++) this.dropSecond();
    return count;
  }

  /** Removes the request that follows the first, for which no reply will come. */
  dropSecond(): void {
    const first = this.head!;
    const second = first.next!;
    first.next = second.next;
    if (!first.next) this.tail = first;
    this.forget(second, 'skipped');
  }

  private forget(request: Request, outcome: Outcome): void {
    this.size--;
    if (endsBatch(request.type)) this.answering++;
    if (outcome === 'skipped' && request.attempt) request.attempt.skipped = true;
    request.watcher?.settle?.(outcome);
  }
}
