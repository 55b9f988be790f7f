import type { Fields } from '../../protocol/backend.js';
import type { PlanWatch } from '../../rewrite/plan-watch.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { ClientBind } from '../../rewrite/values.js';
import type { RouteNotes } from '../execution/execution.js';
import type { Question } from '../statements/question.js';
import type { CacheUse } from './cache-use.js';

/** What the cache makes of an execution. */
export interface CacheDecision {
  readonly statement: RewrittenStatement;
  readonly use: CacheUse;
}

/** The part of a route that its execution starts from. */
export interface ExecutionStart {
  readonly notes: RouteNotes;
  /** Undefined if the execution does not get as far as the cache. */
  readonly cache?: CacheDecision;
  /** Set if the statement's reused plan is known to be slow. This execution is timed, since it may prove that wrong. */
  readonly slowPlan?: PlanWatch;
  readonly refusal?: Fields;
}

/** How a Query or a Bind goes to the server. `chooseRoute` decides that, and the message's handler acts on it. */
export type Route =
  /** The client's own messages are sent. */
  | ({ readonly kind: 'as-written' } & ExecutionStart)
  /** The verdict blocks it, or its literals cannot be lifted and may not stay. */
  | ({ readonly kind: 'refuse' } & ExecutionStart)
  | RewriteRoute
  // After each of the rest, the message is handled again.
  | { readonly kind: 'wait-for-earlier-batches' }
  | { readonly kind: 'ask-first'; readonly question: Question }
  | DescribeRoute;

export interface RewriteRoute extends ExecutionStart {
  readonly kind: 'rewrite';
  readonly rewriter: ShapeRewriter;
  readonly cache: CacheDecision;
  /** Undefined for a Query. */
  readonly clientBind: ClientBind | undefined;
}

/** The rewrite is safe only if the server gives the statement certain types. */
export interface DescribeRoute extends ExecutionStart {
  readonly kind: 'describe-first';
  readonly rewriter: ShapeRewriter;
  readonly statement: RewrittenStatement;
}
