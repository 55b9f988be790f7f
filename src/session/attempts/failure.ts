/** Decides what an error within an attempt means. `Recovery` acts on that. */
import type { Fields } from '../../protocol/backend.js';
import { Frontend } from '../../protocol/types.js';
import type { Request } from '../base/request-queue.js';
import type { CachedRewrite } from '../statements/proxy-statement.js';
import { type Attempt, type OpenAttempt, reusesStatement } from './attempt.js';

/**
 * A cancel, a timeout, a deadlock or a lack of resources: the text is not at fault, and the client must hear of it. 08P01
 * is for a malformed Bind, which the client's own messages must meet.
 */
const NOT_THE_TEXT = /^(57|55P03|40|53|58|08(?!P01))/;
/** A cancel is meant for the client's statement, even if it finds the server busy with a lookup of ours. */
const CANCELLED = /^57/;
/** What a Bind gets if its prepared statement no longer fits the schema. */
const STALE = /^(26|0A|42|3F)/;
/** What a Bind gets if its statement is gone, and a Parse if its name is taken. */
const NO_STATEMENT = '26000';
const NAME_TAKEN = '42P05';
/** What the guard gets if the BEGIN before it has failed. */
const NO_BLOCK = /^25P0[12]$/;

export type Failure =
  /** The attempt is not taken back, and the client hears the error. All other kinds are taken back. */
  | { readonly kind: 'for-client' }
  /** A BEGIN that the client did not wait for has failed, so there was no block to guard. */
  | { readonly kind: 'no-block' }
  /** A cancel, a timeout or the like, which has aborted only our guard or lookup. The client's message must fail with it. */
  | { readonly kind: 'interrupted' }
  /** The error is the answer to a lookup or a list probe. */
  | { readonly kind: 'answer'; readonly onRejected: (error: Fields) => void }
  /** The server does not take the rewritten statement, or one of its values. */
  | { readonly kind: 'rejected' }
  /** It does not take a value. That may be sound, if the parameter has kept the type of a column that has since changed. */
  | { readonly kind: 'doubtful-type'; readonly cached: CachedRewrite }
  /** The schema has changed under a cached statement, or under one of the checks. */
  | { readonly kind: 'stale'; readonly cached: CachedRewrite | undefined }
  /** The server lacks one of our statements, or has another of its name. */
  | { readonly kind: 'lost' };

const FOR_CLIENT: Failure = { kind: 'for-client' };

/**
 * Each failure must bring the client's message a step further, or it would be tried for ever: from the cache to a fresh
 * Parse, and from that to the client's own text.
 */
export function classify(open: OpenAttempt, request: Request, code: string): Failure {
  const { attempt, start } = open;
  if (start.undo === 'impossible') return FOR_CLIENT;
  if (start.undo === 'guard') {
    // After a failed RELEASE there is no savepoint to roll back to, nor after a failed SAVEPOINT.
    if (request.number === open.lastRequest) return FOR_CLIENT;
    if (request.number === start.firstRequest)
      return start.leadsBatch && NO_BLOCK.test(code) ? { kind: 'no-block' } : FOR_CLIENT;
  }
  if (attempt.kind === 'lookup') {
    const cancelled = CANCELLED.test(code) && !attempt.isOverdue();
    return cancelled ? { kind: 'interrupted' } : { kind: 'answer', onRejected: attempt.onRejected };
  }
  if (NOT_THE_TEXT.test(code)) return start.undo === 'guard' ? { kind: 'interrupted' } : FOR_CLIENT;
  return blame(attempt, request, code, start.secondTry);
}

/** Tells a fault of the statement itself from one of the cache. */
function blame(
  attempt: Exclude<Attempt, { kind: 'lookup' }>,
  request: Request,
  code: string,
  secondTry: boolean,
): Failure {
  const cached = attempt.kind === 'rewrite' ? attempt.cached : undefined;
  const nameTaken = code === NAME_TAKEN && request.type === Frontend.Parse;
  const atBind = attempt.kind === 'rewrite' && request === attempt.bind;
  const reused = reusesStatement(attempt);
  const ofStatement = atBind ? !(reused && STALE.test(code)) : request === attempt.parse && !nameTaken;
  if (ofStatement && attempt.kind === 'list-probe') return { kind: 'answer', onRejected: attempt.onRejected };
  // The row-type checks come after the Bind, so they have not had their say.
  if (ofStatement && reused && cached?.parts.rowTypeChecks.length) return { kind: 'doubtful-type', cached };
  if (ofStatement || secondTry) return { kind: 'rejected' };
  return nameTaken || code === NO_STATEMENT ? { kind: 'lost' } : { kind: 'stale', cached };
}
