import { Frontend } from '../../protocol/types.js';
import type { RequestQueue } from './request-queue.js';
import type { ServerWriter } from './server-writer.js';

/**
 * Keeps the queue true across COPY FROM STDIN. The server ignores each Sync that it reads during one, so those leave the
 * queue. If the COPY fails, nobody can tell which of them the server read before that and which it will still answer.
 */
export class CopyTracker {
  /** The first request has started a COPY FROM that has not ended. */
  active = false;
  /** Syncs of a failed COPY that have left the queue, and may yet be answered. */
  private doubtfulSyncs = 0;
  /** CopyDone and CopyFail messages in the queue. */
  private queuedEnds = 0;
  private markSent = false;

  constructor(
    private readonly queue: RequestQueue,
    private readonly server: ServerWriter,
  ) {}

  /** The server takes nothing but the rest of a COPY. */
  get receiving(): boolean {
    return this.active && this.queuedEnds === 0;
  }

  /** The replies to a request sent now could not be mistaken for those to an earlier Sync. */
  get isResolved(): boolean {
    return this.queuedEnds === 0 && this.doubtfulSyncs === 0;
  }

  /** The server has sent CopyInResponse. */
  start(): void {
    this.active = true;
  }

  /** A CopyDone or CopyFail has no reply. It is queued to mark the place after which Syncs count again. */
  noteClientEnd(): void {
    if (this.queue.empty) return;
    this.queuedEnds++;
    this.queue.push(Frontend.CopyDone, true, { settle: () => this.queuedEnds-- });
  }

  /** Drops those marks once they have reached the front of the queue. */
  dropEndMarks(): void {
    while (this.queue.head?.type === Frontend.CopyDone) this.queue.complete();
  }

  /** The server has ended the COPY. */
  finish(failed: boolean): void {
    this.active = false;
    let next = this.queue.head?.next;
    while (next?.type === Frontend.Sync) next = next.next;
    // Had the server read any other request during the COPY, it would have closed the connection.
    if (next && next.type !== Frontend.CopyDone) return;
    const dropped = this.queue.dropSyncs();
    if (failed) this.doubtfulSyncs += dropped;
    // A Query may go on to another COPY, which this CopyDone does not end.
    else if (next) this.queue.dropSecond();
  }

  /** Accounts for a ReadyForQuery that no request is waiting for. False if there can be none. */
  takeDoubtfulSync(): boolean {
    if (this.doubtfulSyncs === 0) return false;
    this.doubtfulSyncs--;
    this.queue.noteUnqueuedSync();
    return true;
  }

  /** The server answers in order, so the reply to one more request shows that no doubtful Sync is left. */
  resolve(): void {
    if (this.markSent || this.doubtfulSyncs === 0 || this.queuedEnds > 0) return;
    this.markSent = true;
    this.server.mark(() => {
      this.doubtfulSyncs = 0;
      this.markSent = false;
    });
  }
}
