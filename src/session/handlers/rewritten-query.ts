import type { Fields } from '../../protocol/backend.js';
import type { Message } from '../../protocol/inbox.js';
import { Backend } from '../../protocol/types.js';
import type { ClientWriter } from '../base/client-writer.js';
import type { ReplyHandler } from '../base/request-queue.js';
import type { Execution } from '../execution/execution.js';

/** A rewritten Query is sent as Describe, Execute and Sync. This turns their replies into those that a Query gets. */
export class RewrittenQueryReplies implements ReplyHandler {
  private failed = false;

  constructor(
    private readonly client: ClientWriter,
    private readonly execution: Execution,
  ) {}

  reply(message: Message): boolean {
    if (message.type === Backend.NoData) return true;
    this.client.releaseHeld();
    if (message.type === Backend.ReadyForQuery) this.execution.finish(this.failed);
    if (!message.whole || !this.comesTooEarly(message)) return false;
    this.client.hold(message);
    return true;
  }

  error(error: Fields): Fields {
    this.failed = true;
    this.execution.noteError(error);
    this.client.dropHeld();
    // The position is in our text.
    return error.P ? { ...error, P: undefined } : error;
  }

  /**
   * For a Query, the server describes the rows of a write only once that has succeeded, and sends CommandComplete only
   * after the commit. So these two are held until the next reply, unless that has already arrived and is no error.
   */
  private comesTooEarly({ type, following }: Message): boolean {
    if (type === Backend.CommandComplete)
      return following !== Backend.ReadyForQuery && following !== Backend.CloseComplete;
    if (type !== Backend.RowDescription || !this.execution.statement.shape.sites?.describedLate) return false;
    return following !== Backend.DataRow && following !== Backend.CommandComplete;
  }
}
