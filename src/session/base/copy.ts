import { Frontend, Target } from '../../protocol/types.js';
import type { RequestQueue } from './request-queue.js';
import { PROXY_PORTAL, type ServerWriter } from './server-writer.js';

/** Keeps the queue true across COPY FROM, during which the server ignores Sync. */
export class CopyTracker {
  /** The first request has started a COPY FROM that has not ended. */
  active = false;
  /** Syncs that the server may have ignored, or may yet answer: a COPY failed at a point that we cannot know. */
  private loose = 0;
  /** CopyDone and CopyFail messages in the queue. */
  private ends = 0;
  private fenced = false;

  constructor(
    private readonly queue: RequestQueue,
    private readonly server: ServerWriter,
  ) {}

  /** The server takes nothing but the rest of a COPY. */
  get receiving(): boolean {
    return this.active && this.ends === 0;
  }

  /** The replies to a request sent now could not be mistaken for others. */
  get settled(): boolean {
    return this.ends === 0 && this.loose === 0;
  }

  /** Marks the place of a CopyDone or CopyFail in the queue: Syncs that follow it count. */
  clientEnds(): void {
    if (!this.queue.head) return;
    this.ends++;
    this.queue.push(Frontend.CopyDone, true, { settle: () => this.ends-- });
  }

  finish(failed: boolean): void {
    this.active = false;
    let next = this.queue.head?.next;
    while (next?.type === Frontend.Sync) next = next.next;
    // Had the server read any other request during the COPY, it would have closed the connection.
    if (next && next.type !== Frontend.CopyDone) return;
    const dropped = this.queue.dropSyncs();
    if (failed) this.loose += dropped;
    // A Query may go on to another COPY, which this CopyDone does not end.
    else if (next) this.queue.dropSecond();
  }

  /** Accounts for a ReadyForQuery that no request is waiting for, if there can be one. */
  takeLoose(): boolean {
    if (this.loose === 0) return false;
    this.loose--;
    return true;
  }

  /** Sends a message whose reply shows that no loose Sync is left to be answered. */
  fence(): void {
    if (this.fenced || this.loose === 0 || this.ends > 0) return;
    this.fenced = true;
    const settle = () => {
      this.loose = 0;
      this.fenced = false;
    };
    this.server.close(Target.Portal, PROXY_PORTAL, { settle });
  }
}
