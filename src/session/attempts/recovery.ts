import type { Fields } from '../../protocol/backend.js';
import { Target } from '../../protocol/types.js';
import type { Request } from '../base/request-queue.js';
import { PROXY_PORTAL } from '../base/server-writer.js';
import type { StatementOwners } from '../statements/owners.js';
import { type Attempt, failsAfterParse, type OpenAttempt } from './attempt.js';
import type { Attempts } from './attempts.js';
import type { Failure } from './failure.js';
import { RELEASE, ROLLBACK } from './guard.js';
import type { Restrictions } from './restrictions.js';

/** An error that struck one of our attempts, and would have struck the client's own statement. */
export interface Interruption {
  readonly error: Fields;
  /** The client's own Parse would have succeeded before it. */
  readonly afterParse: boolean;
}

type Recoverable = Exclude<Failure, { kind: 'for-client' }>;

/** Takes back an attempt that has failed: puts the server back, and sees that the second try goes another way. */
export class Recovery {
  /** The server is being put back. The client's messages wait, and it hears no error or notice. */
  inProgress = false;

  private interruption: Interruption | undefined = undefined;

  constructor(
    private readonly owners: StatementOwners,
    private readonly attempts: Attempts,
    private readonly restrictions: Restrictions,
  ) {}

  /** `request` is the one that has failed. Gives the client's messages that are to be handled again. */
  start({ attempt, start }: OpenAttempt, request: Request, error: Fields, failure: Recoverable): Buffer {
    const { descriptions, heldParse, waiting, queue } = this.owners;
    // The error ends the transaction or the guard, and with it the locks that kept descriptions true.
    descriptions.clear();
    this.learnFrom(failure, attempt, request, error);
    this.inProgress = true;
    heldParse.restore(start.heldParse);
    waiting.cancel();
    const messages = this.attempts.takeBack();
    queue.fail();
    this.resetServer(start.undo === 'guard' && failure.kind !== 'no-block');
    return messages;
  }

  /** The server has answered everything. */
  finish(): void {
    this.inProgress = false;
  }

  /** The error that the message at hand has to fail with, if its first try was interrupted. */
  takeInterruption(): Interruption | undefined {
    const { interruption } = this;
    this.interruption = undefined;
    return interruption;
  }

  endBatch(): void {
    this.interruption = undefined;
  }

  private learnFrom(failure: Recoverable, attempt: Attempt, request: Request, error: Fields): void {
    const { restrictions } = this;
    const { proxyStatements, mode, shared } = this.owners;
    const { recoveries } = shared.tally;
    switch (failure.kind) {
      case 'no-block':
        return restrictions.disableRewrite('pipeline');
      case 'interrupted':
        // Had the error aborted only our guard, the client's transaction would go on and keep its locks.
        this.interruption = { error: { ...error, P: undefined }, afterParse: failsAfterParse(attempt, request) };
        return;
      case 'answer':
        return failure.onRejected(error);
      case 'rejected':
        recoveries.rejected++;
        return restrictions.noteRejection('rewriter' in attempt ? attempt.rewriter : undefined, error);
      case 'doubtful-type':
        recoveries.rejected++;
        if (mode.refusesUnlifted) restrictions.disableCache();
        else restrictions.disableRewrite('server_rejected');
        return proxyStatements.invalidate(failure.cached);
      case 'stale':
        recoveries.stale_statement++;
        restrictions.disableCache();
        if (failure.cached) return proxyStatements.invalidateStale(failure.cached);
        return proxyStatements.invalidateAfterFailure(false);
      case 'lost':
        recoveries.lost_statement++;
        restrictions.disableCache();
        return proxyStatements.invalidateAfterFailure(true);
    }
  }

  /**
   * Only a Sync makes the server read messages again. That is safe here: in a block it commits nothing, and outside one
   * nothing has run. If the client's own Sync has been sent, that serves, and it is sent again with the replay.
   */
  private resetServer(rollsBack: boolean): void {
    const { queue, server, transaction } = this.owners;
    if (queue.empty) server.sync();
    else queue.hideSync();
    if (rollsBack) {
      // The failed request may have left our portal open, and the next command needs its name.
      server.close(Target.Portal, PROXY_PORTAL);
      server.runCommand(ROLLBACK);
      server.runCommand(RELEASE);
      server.sync();
    }
    transaction.endBatch();
  }
}
