import assert from 'node:assert';
import type { Fields } from '../../protocol/backend.js';
import type { Message } from '../../protocol/inbox.js';
import { Backend, Frontend } from '../../protocol/types.js';
import type { Outcome, Request } from '../base/request-queue.js';
import type { StatementOwners } from '../statements/owners.js';
import { type Attempt, failsAfterParse, OpenAttempt, type Start, type Undo } from './attempt.js';
import { RELEASE, ROLLBACK, SAVEPOINT } from './guard.js';
import { ReplayBuffer } from './replay-buffer.js';
import type { Restrictions } from './restrictions.js';

/** What the server skips after an error in an extended query, and the Sync at which it stops. */
const REPLAYABLE: readonly number[] = [
  Frontend.Describe,
  Frontend.Execute,
  Frontend.Sync,
  Frontend.Parse,
  Frontend.Bind,
  Frontend.Close,
  Frontend.Flush,
];

/**
 * The attempts that are sent and not yet answered, oldest first. They all lie in one batch, so if one fails the server
 * skips the rest, and nothing that the client has sent since has run. `Recovery` then takes over.
 */
export class Attempts {
  private readonly open: OpenAttempt[] = [];
  private readonly replay = new ReplayBuffer();
  private sending = false;

  constructor(
    private readonly owners: StatementOwners,
    private readonly restrictions: Restrictions,
  ) {}

  get oldest(): OpenAttempt | undefined {
    return this.open.length > 0 ? this.open[0] : undefined;
  }

  get anyOpen(): boolean {
    return this.open.length > 0;
  }

  /** An error now would undo nothing but the attempt itself. */
  get possible(): boolean {
    const { transaction, clientStatements } = this.owners;
    // An attempt may replace the unnamed statement, and one that streamed through cannot be put back.
    return (
      (transaction.state === 'idle' || transaction.state === 'block') && !clientStatements.unnamed.current?.streamed
    );
  }

  /**
   * How an attempt sent now would be undone. On a hot standby, a recovery conflict inside a savepoint ends the connection,
   * where the client's own statement would only fail. So a block gets no guard there.
   */
  get undo(): Undo {
    const { transaction, settings } = this.owners;
    if (transaction.state !== 'block') return 'nothing-ran';
    return settings.standby ? 'impossible' : 'guard';
  }

  /** An attempt can be sent now, and taken back if it fails. */
  get revocable(): boolean {
    return this.possible && this.undo !== 'impossible';
  }

  /** Sends one attempt, within a guard if need be. All that `write` sends is part of it. */
  send<A extends Attempt>(undo: Undo, write: () => A): A {
    const { transaction, queue, heldParse, server } = this.owners;
    assert(!this.sending, 'attempts do not nest');
    assert(this.possible, 'an attempt needs a transaction that it cannot harm');
    assert(!this.oldest || this.oldest.start.batch === queue.sendingBatch, 'open attempts lie in one batch');
    const start: Start = {
      undo,
      batch: queue.sendingBatch,
      leadsBatch: !transaction.hasWorkInBatch,
      secondTry: this.restrictions.cacheDisabled,
      heldParse: heldParse.statement,
      replayOffset: this.replay.nextOffset,
      firstRequest: queue.nextNumber,
    };
    this.sending = true;
    if (undo === 'guard') server.runCommand(SAVEPOINT);
    const attempt = write();
    // The rollback frees a lookup's locks on the catalog, and undoes its settings.
    if (undo === 'guard' && attempt.kind === 'lookup') server.runCommand(ROLLBACK);
    if (undo === 'guard') server.runCommand(RELEASE);
    this.sending = false;
    this.open.push(new OpenAttempt(attempt, start, queue.nextNumber - 1));
    return attempt;
  }

  /** Whether the server would skip this message if an open attempt failed, and it can be kept until then. */
  canReplay({ type, whole }: Message): boolean {
    if (!whole || this.oldest?.start.batch !== this.owners.queue.sendingBatch || this.replay.full) return false;
    return REPLAYABLE.includes(type);
  }

  /** Call this for each of the client's messages, once it has been handled. */
  keepForReplay(message: Message): void {
    if (this.anyOpen) this.replay.add(message);
  }

  /** The attempt that the request is part of. The server answers in order, so that can only be the oldest. */
  containing(request: Request | undefined): OpenAttempt | undefined {
    const { oldest } = this;
    return request && oldest?.includes(request) ? oldest : undefined;
  }

  /** A request has succeeded. If it ends an attempt, the client gets the replies to its own messages. */
  noteAnswered(request: Request): void {
    const { oldest } = this;
    if (oldest?.lastRequest !== request.number) return;
    const { attempt } = oldest;
    const { client } = this.owners;
    if (attempt.kind === 'rewrite') {
      attempt.change?.settle('done');
      oldest.releaseNotices(client, 'Parse');
      if (attempt.replaces === 'Parse and Bind') client.reply(Backend.ParseComplete);
      oldest.releaseNotices(client, 'Bind');
      if (attempt.replaces !== 'Query') client.reply(Backend.BindComplete);
    }
    this.open.shift();
    if (this.anyOpen) this.replay.dropBefore(this.open[0].start.replayOffset);
    else this.replay.clear();
  }

  /** Ends all attempts as if they had not been sent, and gives the client's messages that are to be handled again. */
  takeBack(): Buffer {
    const messages = this.replay.copy();
    this.closeAll('skipped');
    return messages;
  }

  /** The oldest attempt has failed, and the client must hear of it. Gives the error as its own text would have had it. */
  abandon(failed: OpenAttempt, request: Request, error: Fields): Fields {
    const { client } = this.owners;
    const { attempt } = failed;
    const parsed =
      attempt.kind === 'rewrite' && attempt.replaces === 'Parse and Bind' && failsAfterParse(attempt, request);
    failed.releaseNotices(client, 'Parse');
    if (parsed) client.reply(Backend.ParseComplete);
    failed.releaseNotices(client, 'Bind');
    if (attempt.kind === 'rewrite' || attempt.kind === 'describe') attempt.execution.finish(true);
    this.closeAll(parsed ? 'done' : 'failed');
    // The position is in our text.
    return { ...error, P: undefined };
  }

  /** Call this after an error of the client's own. It has skipped the attempts, unless a Sync lay between. */
  dropIfSkipped(): void {
    const { queue } = this.owners;
    const nextAnswered = queue.head?.number ?? queue.nextNumber;
    if (this.oldest && this.oldest.start.firstRequest < nextAnswered) this.closeAll('skipped');
  }

  /** `outcome` is that of the oldest attempt's change to the unnamed statement. The server skips the others. */
  private closeAll(outcome: Outcome): void {
    this.open.splice(0).forEach(({ attempt }, index) => {
      if (attempt.kind === 'rewrite') attempt.change?.settle(index === 0 ? outcome : 'skipped');
    });
    this.replay.clear();
  }
}
