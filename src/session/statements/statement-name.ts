import assert from 'node:assert';
import type { Outcome, RequestQueue } from '../base/request-queue.js';
import type { ClientStatement } from './client-statement.js';

/**
 * What one of the client's statement names stands for. A Parse or a Close changes that, but is sent long before it is
 * answered, and may fail or be skipped. So the name has a confirmed statement and an expected one.
 */
export class StatementName {
  /** What it stands for after all answered changes. */
  confirmed: ClientStatement | undefined = undefined;
  /** What it will stand for if the last unanswered change succeeds. */
  expected: ClientStatement | undefined = undefined;

  private unanswered = 0;
  private lastChangedIn = 0;

  constructor(
    readonly key: string,
    private readonly queue: RequestQueue,
  ) {}

  /** What a message sent now would find. Within one batch that is certain, since it runs only if the changes did. */
  get current(): ClientStatement | undefined {
    return this.unanswered > 0 ? this.expected : this.confirmed;
  }

  /** An earlier batch changes it, and a message sent now runs whether or not that succeeds. */
  get uncertain(): boolean {
    return this.unanswered > 0 && this.lastChangedIn !== this.queue.sendingBatch;
  }

  /** It stands for nothing, whatever the server answers. */
  get unused(): boolean {
    return this.unanswered === 0 && !this.confirmed;
  }

  expect(statement: ClientStatement | undefined): void {
    this.unanswered++;
    this.expected = statement;
    this.lastChangedIn = this.queue.sendingBatch;
  }

  /** The server has answered a change. Gives the statement that the name no longer stands for, or now never will. */
  settle(statement: ClientStatement | undefined, outcome: Outcome): ClientStatement | undefined {
    assert(this.unanswered > 0, 'each change of a name is settled once');
    if (--this.unanswered === 0) this.expected = undefined;
    if (outcome === 'done') return this.confirm(statement);
    // exec_parse_message drops the unnamed statement before it reads the new text, so a failed Parse leaves none.
    if (outcome === 'failed' && this.key === '') this.confirm(undefined);
    return statement;
  }

  /** Gives the statement that it stood for until now. */
  confirm(statement: ClientStatement | undefined): ClientStatement | undefined {
    const before = this.confirmed;
    this.confirmed = statement;
    return before;
  }
}
