/**
 * Decides how a Query or a Bind goes to the server. It sends nothing, and is safe to repeat. But it may drop a cached
 * statement that is out of date, and reserve a lookup in the catalog, so an `ask-first` route must be followed.
 */
import { expectedValues } from '../../policy/rule.js';
import { BIT } from '../../policy/verdict.js';
import { Oid } from '../../protocol/types.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import { type ClientBind, hasRelativeDate, possibleIntervals, readClientBind } from '../../rewrite/values.js';
import { rivalDialects } from '../../sql/dialect.js';
import { Kind, MARK } from '../../sql/lexer.js';
import type { Shape } from '../../sql/shape.js';
import type { FallbackReason } from '../../telemetry/tally.js';
import type { UncachedReason } from '../../telemetry/uncached.js';
import { NO_NOTES, type RouteNotes } from '../execution/execution.js';
import { explain } from '../execution/explanation.js';
import type { BindMessage, Verdict } from '../execution/verdict.js';
import type { ClientStatement } from '../statements/client-statement.js';
import { Question } from '../statements/question.js';
import { cacheIsUsable, type CacheOwners, type CacheUse, chooseCacheUse } from './cache-use.js';
import type { ExecutionStart, Route } from './route.js';

const INLINE_LITERAL = BIT['inline-literal'];
/** Each costs a round trip, which would take away the point of a pipeline. */
const MAX_DESCRIBES_PER_BATCH = 4;

const AS_WRITTEN: Route = { kind: 'as-written', notes: NO_NOTES };
const BLOCKED: Route = { kind: 'refuse', notes: NO_NOTES };

/** A statement whose text allows a rewrite, and that would gain from one. */
interface Candidate {
  readonly verdict: Verdict;
  readonly rewriter: ShapeRewriter;
  /** Why some data literals stay in the text even so. */
  readonly partial: FallbackReason | undefined;
  /** The client's statement, if the server has parsed it already: it is named, or its Parse was not held. */
  readonly parsed: ClientStatement | undefined;
}

/** `bind` is undefined for a Query. */
export function chooseRoute(owners: CacheOwners, verdict: Verdict, bind?: BindMessage): Route {
  const { mode } = owners;
  if (verdict.blocked !== 0) return BLOCKED;
  // Without lifting only the cache is left, and that serves no Query.
  if (!mode.policy.lifts && !(bind && mode.rewritesOrCaches)) return AS_WRITTEN;
  const candidate = examineText(owners, verdict, bind);
  return 'kind' in candidate ? candidate : examineConversation(owners, candidate, bind);
}

// Step 1: can the text be rewritten, and is that worth it?

function examineText(owners: CacheOwners, verdict: Verdict, bind: BindMessage | undefined): Route | Candidate {
  const { mode, shared, heldParse } = owners;
  const { serverStatement, types, listing, clientStatement } = verdict;
  const { shape } = serverStatement;
  if (!mode.rewritesOrCaches) return keepLiterals(owners, verdict, 'statement_kind');
  if (!shape.sites) return keepLiterals(owners, verdict, whyNoParameters(shape));
  // The server's error for a wrong count of values must be about the client's count.
  const values = clientStatement ? verdict.values : 0;
  if (values !== expectedValues(serverStatement, types) || shape.parameters.zeroAt >= 0)
    return keepLiterals(owners, verdict, 'unsafe_position');

  const lifting = mode.policy.lifts && listing?.rewrite !== false;
  const usual = shared.rewriter.forShape(shape, shape.sites, lifting, values);
  if (!usual) return keepLiterals(owners, verdict, 'too_many_parameters');
  const isPadded = usual.plan.padded.length > 0;
  const rewriter = isPadded ? usual.forValues(serverStatement, bind && readClientBind(bind.message, bind.bind)) : usual;
  const reason = lifting ? 'unsafe_position' : 'opted_out';
  const partial = rewriter.plan.complete ? undefined : asFallback(owners, verdict, reason);
  // With nothing to lift, only a statement that the server would have to parse gains from the cache.
  const gains = rewriter.plan.lifts || (heldParse.statement !== undefined && cacheIsUsable(owners));
  if (!gains || isRefused(owners, verdict, partial)) return keepLiterals(owners, verdict, partial);
  return { verdict, rewriter, partial, parsed: heldParse.statement ? undefined : clientStatement };
}

function whyNoParameters({ commands, key }: Shape): FallbackReason {
  if (commands.length > 1) return 'multiple_statements';
  if (commands[0]?.kind !== 'query' && commands[0]?.kind !== 'call') return 'statement_kind';
  return key.includes(MARK + Kind.LegacyString) ? 'encoding' : 'unsafe_position';
}

// Step 2: can it be tried at this point of the conversation?

function examineConversation(owners: CacheOwners, candidate: Candidate, bind: BindMessage | undefined): Route {
  const { transaction, queue, mode, catalogAnswers } = owners;
  const { verdict, rewriter } = candidate;
  // Otherwise it would be refused for no better reason than that the state of the transaction is unknown.
  if (transaction.state === 'unknown' && queue.hasEarlierBatch && rewriter.plan.lifts && mode.refusesUnlifted)
    return { kind: 'wait-for-earlier-batches' };
  const reason = obstacleToAttempt(owners, candidate) ?? obstacleSinceParse(owners, candidate);
  if (reason) return giveUp(owners, candidate, reason, reason === 'standby' ? reason : undefined);
  const clientBind = bind && readClientBind(bind.message, bind.bind);
  if (bind && !clientBind) return giveUp(owners, candidate, 'too_many_parameters');
  // Its row type has to be compared with the rewritten statement's, and the server has not told it yet.
  const older = olderStatement(owners, candidate);
  if (older && !older.description && !older.isEvicted) return giveUp(owners, candidate, 'pipeline');

  const textIsRead = catalogAnswers.textIsRead(verdict.serverStatement.shape);
  if (textIsRead instanceof Question) return { kind: 'ask-first', question: textIsRead };
  if (textIsRead === 'yes') return giveUp(owners, candidate, 'current_query', 'current_query');
  if (textIsRead === 'unknown' && !mode.refusesUnlifted) return giveUp(owners, candidate, 'pipeline');
  return examinePlan(owners, candidate, clientBind);
}

function obstacleToAttempt(owners: CacheOwners, { verdict, rewriter }: Candidate): FallbackReason | undefined {
  const { restrictions, transaction, attempts, batch, settings, mode, identity, clock } = owners;
  if (restrictions.rewriteDisabled) return restrictions.rewriteDisabled;
  if (transaction.state === 'failed') return 'aborted_transaction';
  if (!attempts.possible || (verdict.message === 'Query' && batch.isOpen)) return 'pipeline';
  // Where a rejection leads to a refusal anyway, nothing needs to be taken back.
  if (!attempts.revocable && !mode.refusesUnlifted) return 'standby';
  if (settings.inDoubt && rivalDialects(verdict.serverStatement.text, settings.dialect).length > 0) return 'encoding';
  return rewriter.isLikelyRejected(identity.database, clock.now) && !mode.refusesUnlifted
    ? 'server_rejected'
    : undefined;
}

/** The server read the strings of a parsed statement at its Parse, and reads a parameter now. The two must agree. */
function obstacleSinceParse({ settings }: CacheOwners, candidate: Candidate): FallbackReason | undefined {
  const { parsed, verdict } = candidate;
  const { plan } = candidate.rewriter;
  if (!parsed) return undefined;
  if (parsed.dialect !== settings.dialect) return 'encoding';
  if (plan.strings.length === 0) return undefined;
  const mayDiffer =
    parsed.inputVersion !== settings.inputVersion || settings.inDoubt || hasRelativeDate(plan, verdict.serverStatement);
  return mayDiffer ? 'unsafe_position' : undefined;
}

/** The client's statement, if its tables may have changed since the server parsed it. */
const olderStatement = ({ batch }: CacheOwners, { parsed }: Candidate): ClientStatement | undefined =>
  parsed && !batch.keepsColumnsOf(parsed.batch) ? parsed : undefined;

// Step 3: which plan would it get, and would its types be those of the client's text?

function examinePlan(owners: CacheOwners, candidate: Candidate, clientBind: ClientBind | undefined): Route {
  const { verdict, rewriter, parsed, partial } = candidate;
  const statement = rewriter.rewrite(verdict.serverStatement, parsed?.description?.types ?? verdict.types);
  const use = chooseCacheUse(owners, rewriter, statement, clientBind, verdict.listing?.cache);
  if (use instanceof Question) return { kind: 'ask-first', question: use };
  const uncached = whyUncached(use);
  const slowPlan = use.kind === 'slow' ? use.watch : undefined;

  const objection =
    objectionToPlan(owners, candidate, statement, use) ?? objectionToTypes(owners, candidate, statement, use);
  if (objection instanceof Question) return { kind: 'ask-first', question: objection };
  if (objection === 'undescribed') {
    const notes = notesOf(owners, candidate, 'kept', partial, uncached);
    return { kind: 'describe-first', notes, slowPlan, rewriter, statement };
  }
  if (objection) {
    // To spread it and add a field would have V8 make a new hidden class for each execution.
    const { kind, notes, refusal } = giveUp(owners, candidate, objection, uncached);
    return { kind, notes, refusal, slowPlan };
  }

  const { lifts, complete } = rewriter.plan;
  const notes = notesOf(owners, candidate, lifts && complete ? 'lifted' : 'kept', partial, uncached);
  const cache = { statement, use };
  if (!lifts && use.kind !== 'hit' && use.kind !== 'prepare') return { kind: 'as-written', notes, cache, slowPlan };
  return { kind: 'rewrite', notes, cache, slowPlan, rewriter, clientBind };
}

function whyUncached(use: CacheUse): UncachedReason | undefined {
  if (use.kind === 'slow') return 'slow_plan';
  return use.kind === 'none' ? use.reason : undefined;
}

/** Finds the cases in which the rewritten statement would be planned worse than the client's text, or more often. */
function objectionToPlan(
  { mode, catalogAnswers }: CacheOwners,
  { rewriter, parsed }: Candidate,
  { reuse }: RewrittenStatement,
  use: CacheUse,
): FallbackReason | Question | undefined {
  if (mode.refusesUnlifted) return undefined;
  // Parameters without a reused plan cost the server more than literals do.
  if (use.kind === 'slow') return 'slow_plan';
  if (use.kind !== 'none' && use.kind !== 'early') return undefined;
  const lasting = use.kind === 'none' && !use.temporary;
  // The client's statement is prepared, and ours would be parsed for each execution.
  if (lasting && parsed?.wasBound && !parsed.isEvicted) return 'statement_kind';
  if (!rewriter.plan.lifts) return undefined;
  // The planner may have to see the values, to drop a condition or a partition, and where generic plans are forced it
  // sees only literals. A statement that is likely to be cached soon is not worth a round trip to find that out.
  const staysUncached = lasting && use.reason !== undefined && use.reason !== 'no_table';
  const forced = catalogAnswers.forcesGenericPlans(staysUncached || reuse.hazard === 'constant_condition');
  if (forced instanceof Question) return forced;
  return forced ? 'unsafe_position' : undefined;
}

/**
 * Two things depend on the types that the server gives the rewritten statement. A string that is stored in an interval
 * column must stay a literal. And the rows must have the type that the client's older statement was described with.
 */
function objectionToTypes(
  owners: CacheOwners,
  candidate: Candidate,
  statement: RewrittenStatement,
  use: CacheUse,
): FallbackReason | 'undescribed' | undefined {
  const { descriptions, mode } = owners;
  const intervals = possibleIntervals(candidate.rewriter.plan, candidate.verdict.serverStatement);
  const expected = olderStatement(owners, candidate)?.description;
  if (!intervals && !expected) return undefined;
  const actual = (use.kind === 'hit' ? use.cached.description : undefined) ?? descriptions.get(statement);
  if (!actual)
    return descriptions.size >= MAX_DESCRIBES_PER_BATCH && !mode.refusesUnlifted ? 'pipeline' : 'undescribed';
  if (intervals?.some((parameter) => actual.types[parameter] === Oid.Interval)) return 'unsafe_position';
  return expected && expected.rowType !== actual.rowType ? 'server_rejected' : undefined;
}

// The routes on which the client's text stays as it is.

type KeptRoute = { readonly kind: 'as-written' | 'refuse' } & ExecutionStart;

/** A reason counts as a fall-back only if there are data literals, and the policy wants them lifted. */
const asFallback = ({ mode }: CacheOwners, { statement }: Verdict, reason: FallbackReason | undefined) =>
  mode.policy.lifts && statement.shape.firstData >= 0 ? reason : undefined;

/** In an aborted transaction the server's own error is the more useful one, and nothing runs anyway. */
const isRefused = ({ mode }: CacheOwners, { broken }: Verdict, fallback: FallbackReason | undefined): boolean =>
  fallback !== undefined &&
  fallback !== 'aborted_transaction' &&
  mode.refusesUnlifted &&
  (broken & INLINE_LITERAL) !== 0;

function notesOf(
  { restrictions }: CacheOwners,
  { rewriter }: Candidate,
  literals: RouteNotes['literals'],
  fallback: FallbackReason | undefined,
  uncached: UncachedReason | undefined,
): RouteNotes {
  return { literals, fallback, uncached, rewriter, afterRejection: restrictions.rejection?.rewriter === rewriter };
}

function keepLiterals(owners: CacheOwners, verdict: Verdict, reason: FallbackReason | undefined): Route {
  const fallback = asFallback(owners, verdict, reason);
  return fallback ? fallBack(owners, verdict, { ...NO_NOTES, fallback }) : AS_WRITTEN;
}

/** A rewrite that lifts nothing was only for the cache, and to drop it is no further fall-back. */
function giveUp(
  owners: CacheOwners,
  candidate: Candidate,
  reason: FallbackReason,
  uncached?: UncachedReason,
): KeptRoute {
  const { verdict, rewriter, partial } = candidate;
  const fallback = rewriter.plan.lifts ? asFallback(owners, verdict, reason) : partial;
  return fallBack(owners, verdict, notesOf(owners, candidate, 'kept', fallback, uncached));
}

function fallBack(owners: CacheOwners, verdict: Verdict, notes: RouteNotes): KeptRoute {
  const { fallback } = notes;
  if (!isRefused(owners, verdict, fallback)) return { kind: 'as-written', notes };
  const cause = fallback === 'server_rejected' ? owners.restrictions.rejection?.error.M : undefined;
  const error = explain(owners.client, 'ERROR', INLINE_LITERAL, verdict);
  const refusal = { ...error, D: `It could not be lifted safely: ${cause ?? fallback}` };
  return { kind: 'refuse', notes: { ...notes, literals: 'refused' }, refusal };
}
