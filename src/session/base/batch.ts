import type { RequestQueue } from './request-queue.js';

/** The batch that the client is sending. The queue counts batches as the server sees them, with our own Syncs. */
export class Batch {
  /** The client has sent part of an extended query, and no Sync yet. */
  isOpen = false;
  /** The last batch in which the client may have changed the schema. */
  private lastWithDdl = -1;

  constructor(private readonly queue: RequestQueue) {}

  open(): void {
    this.isOpen = true;
  }

  close(): void {
    this.isOpen = false;
  }

  noteDdl(): void {
    this.lastWithDdl = this.queue.sendingBatch;
  }

  /**
   * Whether a statement that was parsed in that batch still has the columns that it had then. Its Parse locked its tables,
   * so only the client's own DDL can have changed them. The locks are taken to last for the batch, which misses another
   * session's DDL after a COMMIT in the middle of one.
   */
  keepsColumnsOf(batch: number): boolean {
    return batch === this.queue.sendingBatch && batch !== this.lastWithDdl;
  }
}
