import type { Fields } from '../../protocol/backend.js';
import { copyOf, type Message } from '../../protocol/inbox.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import type { ClientWriter } from '../base/client-writer.js';
import type { Request } from '../base/request-queue.js';
import type { Execution } from '../execution/execution.js';
import type { ClientStatement } from '../statements/client-statement.js';
import type { NameChange } from '../statements/client-statements.js';
import type { CachedRewrite } from '../statements/proxy-statement.js';

const MAX_HELD_NOTICES = 100;

/**
 * Requests of ours that may fail without the client hearing of it. None of them runs the client's statement, so after an
 * error the server can be put back to where it was, and the client's messages can be handled again.
 */
export type Attempt =
  /** The rewritten statement, sent as far as its Bind. */
  | {
      readonly kind: 'rewrite';
      readonly execution: Execution;
      readonly rewriter: ShapeRewriter;
      /** The client's messages whose place it takes, and whose replies the client is owed. */
      readonly replaces: 'Query' | 'Bind' | 'Parse and Bind';
      /** What those messages would have done to the unnamed statement. */
      readonly change: NameChange | undefined;
      readonly cached: CachedRewrite | undefined;
      /** Undefined if the statement was prepared before. */
      readonly parse: Request | undefined;
      readonly bind: Request;
    }
  /** A Parse and Describe of the rewritten statement, to see which types the server gives it. */
  | {
      readonly kind: 'describe';
      /** Recorded only if the attempt fails in a way that the client must hear of. */
      readonly execution: Execution;
      readonly rewriter: ShapeRewriter;
      readonly parse: Request;
    }
  /** A Parse of the client's statement, to see whether its `IN ($1)` takes an array. */
  | { readonly kind: 'list-probe'; readonly parse: Request; readonly onRejected: (error: Fields) => void }
  /** A question of our own. Nothing of it is meant to last, and no error of it is the client's, except a cancel. */
  | {
      readonly kind: 'lookup';
      readonly onRejected: (error: Fields) => void;
      /** Whether it has run long enough for its own timeout, which has the same SQLSTATE as the client's cancel. */
      readonly isOverdue: () => boolean;
    };

/** How the server is put back after an attempt has failed. */
export type Undo =
  /** Outside a block, the error ends a transaction in which nothing has run. */
  | 'nothing-ran'
  /** In a block, the attempt lies between a SAVEPOINT and a RELEASE, which are called its guard. */
  | 'guard'
  /** A block on a standby has no guard, so the attempt cannot be undone, and its error is the client's. */
  | 'impossible';

/** Where the conversation stood when an attempt began. */
export interface Start {
  readonly undo: Undo;
  readonly batch: number;
  /** Nothing was bound before it in its batch. */
  readonly leadsBatch: boolean;
  /** The cache had already been blamed for a failure in this batch, so the attempt goes without it. */
  readonly secondTry: boolean;
  readonly heldParse: ClientStatement | undefined;
  /** Where the client's message starts in the replay buffer. */
  readonly replayOffset: number;
  /** The number of its first request, which with a guard is the SAVEPOINT. */
  readonly firstRequest: number;
}

/** Whether it binds a statement that an earlier execution has prepared. */
export const reusesStatement = (attempt: Attempt): attempt is Extract<Attempt, { kind: 'rewrite' }> =>
  attempt.kind === 'rewrite' && attempt.parse === undefined;

/** Whether the request is the Bind of a statement that has just been parsed. The client's own Parse would have succeeded. */
export const failsAfterParse = (attempt: Attempt, request: Request): boolean =>
  attempt.kind === 'rewrite' && request === attempt.bind && attempt.parse !== undefined;

/** An attempt that has been sent and not yet answered. */
export class OpenAttempt {
  private notices: { readonly atParse: boolean; readonly bytes: Buffer }[] | undefined = undefined;

  constructor(
    readonly attempt: Attempt,
    readonly start: Start,
    /** The number of its last request, which with a guard is the RELEASE. */
    readonly lastRequest: number,
  ) {}

  includes({ number }: Request): boolean {
    return number >= this.start.firstRequest && number <= this.lastRequest;
  }

  /** Keeps a notice that the client's own messages would have raised too. It must not hear it twice after a failure. */
  holdNotice(request: Request, message: Message): void {
    const { attempt } = this;
    if (attempt.kind === 'lookup' || attempt.kind === 'list-probe') return;
    const atParse = request === attempt.parse;
    if (!atParse && !(attempt.kind === 'rewrite' && request === attempt.bind)) return;
    attempt.rewriter.noteNotice();
    // A client that only binds has heard the notices of its Parse before.
    if (attempt.kind === 'describe' || (atParse && attempt.replaces === 'Bind') || !message.whole) return;
    if ((this.notices ??= []).length < MAX_HELD_NOTICES) this.notices.push({ atParse, bytes: copyOf(message) });
  }

  releaseNotices(client: ClientWriter, of: 'Parse' | 'Bind'): void {
    if (!this.notices) return;
    for (const { atParse, bytes } of this.notices) if (atParse === (of === 'Parse')) client.pass(bytes);
  }
}
