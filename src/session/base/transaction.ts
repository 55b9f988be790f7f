import { Status } from '../../protocol/types.js';
import type { Shape } from '../../sql/shape.js';

/**
 * Where the server will be when it reads the next message, provided that it reads it at all.
 * `implicit`: outside a block, with a portal or work that an error would undo.
 */
export type TransactionState = 'idle' | 'implicit' | 'block' | 'failed' | 'unknown';

/** Predicts the state of the server's transaction from what is sent, and corrects that at each ReadyForQuery. */
export class Transaction {
  state: TransactionState = 'unknown';
  /** What the last ReadyForQuery said. */
  reportedStatus: number = Status.Idle;
  /** Something has been bound or executed in the batch that is being sent. */
  hasWorkInBatch = false;

  noteBind(): void {
    this.hasWorkInBatch = true;
    if (this.state === 'idle') this.state = 'implicit';
  }

  /** `shape` is undefined for a portal whose statement is not known. */
  noteExecute(shape: Shape | undefined): void {
    this.noteBind();
    const kind = shape?.commands[0]?.kind;
    if (!shape || shape.unparsable) this.state = 'unknown';
    else if (kind === 'begin' || kind === 'savepoint') this.state = 'block';
    // A chained COMMIT or a ROLLBACK TO leaves a block open. To assume less only keeps the rest of the batch as written.
    else if (kind === 'transaction') this.state = 'implicit';
  }

  /**
   * `query` is the Query that ends the batch, if that goes as written. Its outcome is unknown until the server answers,
   * with one exception: JDBC sends BEGIN as a Query and does not wait for it, so that is assumed to succeed. Should it
   * fail, so does the savepoint of the attempt that follows, which is then taken back.
   */
  endBatch(query?: Shape): void {
    const kind = query?.commands.length === 1 ? query.commands[0].kind : undefined;
    const opens = this.state === 'idle' && kind === 'begin';
    const stays = this.state === 'block' && (kind === 'begin' || kind === 'savepoint');
    this.state = opens || stays ? 'block' : 'unknown';
    this.hasWorkInBatch = false;
  }

  /** The status says where the next message finds the server only if nothing has been sent since it. */
  noteReady(status: number, ofLastBatch: boolean): void {
    this.reportedStatus = status;
    if (ofLastBatch && !this.hasWorkInBatch)
      this.state = status === Status.Idle ? 'idle' : status === Status.InBlock ? 'block' : 'failed';
  }
}
