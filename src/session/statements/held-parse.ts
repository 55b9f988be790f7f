import assert from 'node:assert';
import type { ClientStatement } from './client-statement.js';

/**
 * An unnamed Parse that has not been sent yet. If the next message is its Bind, one rewritten statement can stand for
 * both. The delay does no harm, since a client cannot rely on any reply before it sends a Flush or a Sync.
 */
export class HeldParse {
  statement: ClientStatement | undefined = undefined;

  hold(statement: ClientStatement): void {
    assert(!this.statement, 'a held Parse is sent before the next one is handled');
    this.statement = statement;
  }

  /** The caller now has to send it, or something in its place, unless the server would ignore it. */
  take(): ClientStatement | undefined {
    const { statement } = this;
    this.statement = undefined;
    return statement;
  }

  /** Goes back to what was held when an attempt began, since the client's messages from there on are handled again. */
  restore(statement: ClientStatement | undefined): void {
    this.statement = statement;
  }
}
