import { Status } from '../../protocol/types.js';
import type { Shape } from '../../sql/shape.js';

/**
 * Where the server will be when it reads the next message, provided that it reads it at all.
 * `implicit`: outside a block, with a portal or work that an error would undo.
 */
export type TransactionState = 'idle' | 'implicit' | 'block' | 'failed' | 'unknown';

export class Transaction {
  state: TransactionState = 'unknown';
  /** What the last ReadyForQuery said. */
  status: number = Status.Idle;
  /** Something has been bound or run in the batch that is being sent. */
  started = false;

  bind(): void {
    this.started = true;
    if (this.state === 'idle') this.state = 'implicit';
  }

  /** `shape` is undefined for a portal whose statement is not known. */
  execute(shape: Shape | undefined): void {
    this.bind();
    const kind = shape?.commands[0]?.kind;
    if (!shape || shape.unparsable) this.state = 'unknown';
    else if (kind === 'begin' || kind === 'savepoint') this.state = 'block';
    // A chained COMMIT or a ROLLBACK TO leaves a block open, but nothing is lost by not knowing.
    else if (kind === 'transaction') this.state = 'implicit';
  }

  /** JDBC sends BEGIN as a Query and does not wait for it. Should it fail, so does the guard that follows. */
  endBatch(query?: Shape): void {
    const kind = query?.commands.length === 1 ? query.commands[0].kind : undefined;
    const opens = this.state === 'idle' && kind === 'begin';
    const stays = this.state === 'block' && (kind === 'begin' || kind === 'savepoint');
    this.state = opens || stays ? 'block' : 'unknown';
    this.started = false;
  }

  /** `last`: no later batch has been completed. */
  ready(status: number, last: boolean): void {
    this.status = status;
    if (last && !this.started)
      this.state = status === Status.Idle ? 'idle' : status === Status.InBlock ? 'block' : 'failed';
  }
}
