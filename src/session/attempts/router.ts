/** Decides whether a statement goes to the server in our form. */
import { expectedValues } from '../../policy/rule.js';
import { BIT } from '../../policy/verdict.js';
import { NO_TYPES } from '../../protocol/frontend.js';
import { Step } from '../../protocol/inbox.js';
import { Oid } from '../../protocol/types.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import { type ClientBind, hasRelativeDate, possibleIntervals } from '../../rewrite/values.js';
import { rivalDialects } from '../../sql/dialect.js';
import { Kind, MARK } from '../../sql/lexer.js';
import type { Shape } from '../../sql/shape.js';
import type { FallbackReason } from '../../telemetry/tally.js';
import type { ClientStatement } from '../statements/client-statements.js';
import { type CacheUse, chooseCacheUse } from './cache-use.js';
import type { Context } from '../handlers/owners.js';
import type { Execution } from '../execution/execution.js';
import { type Cached, inspect, sendForm } from './sender.js';
import { Timing } from '../execution/timing.js';
import type { Description } from '../base/server-writer.js';

const INLINE = BIT['inline-literal'];
/** Each costs a round trip, and a pipeline must stay one. */
const MAX_INSPECTIONS_PER_BATCH = 4;

const isStrict = ({ shared }: Context) => shared.config.unsafe_rewrite === 'block';

/** Notes that data literals stay in the text, which `unsafe_rewrite` may forbid. */
function fallBack(context: Context, run: Execution, reason: FallbackReason): undefined {
  if (!context.policy.lifts || run.statement.shape.firstData < 0) return;
  run.fallback = reason;
  if (!isStrict(context) || (run.broken & INLINE) === 0 || reason === 'aborted_transaction') return;
  run.blocked |= INLINE;
  const cause = reason === 'server_rejected' ? context.attempts.rejection?.error.M : undefined;
  run.refusal = { ...run.explain('ERROR', INLINE), D: `It could not be lifted safely: ${cause ?? reason}` };
}

/** Why the client's text is sent after all, unless the server is first being asked something. */
type Objection = FallbackReason | typeof Step.Wait;

/** A form that lifts nothing was only for the cache, and to drop it is no fall-back. */
const giveUp = (context: Context, run: Execution, reason: FallbackReason): undefined =>
  run.template!.plan.lifts ? fallBack(context, run, reason) : undefined;

function whyNoSites({ commands, key }: Shape): FallbackReason {
  if (commands.length > 1) return 'multiple_statements';
  if (commands[0]?.kind !== 'query' && commands[0]?.kind !== 'call') return 'statement_kind';
  return key.includes(MARK + Kind.LegacyString) ? 'encoding' : 'unsafe_position';
}

/** What stands in the way of an attempt at this point of the conversation. */
function obstacle(context: Context, run: Execution, template: ShapeRewriter): FallbackReason | undefined {
  const { attempts, settings, transaction } = context;
  const { rewriteDisabled: restraint } = attempts;
  run.template = template;
  run.rejected = attempts.rejection?.template === template;
  if (restraint !== undefined && restraint !== 'fresh') return restraint;
  if (transaction.state === 'failed') return 'aborted_transaction';
  if (!attempts.possible || (run.message === 'Query' && context.batchOpen)) return 'pipeline';
  // Where a rejection leads to a refusal anyway, nothing needs to be taken back.
  if (!attempts.revocable && !isStrict(context)) return (run.uncached = 'standby');
  if (settings.inDoubt && rivalDialects(run.served.text, settings.dialect).length > 0) return 'encoding';
  return template.isLikelyRejected(context.identity.database, context.now) && !isStrict(context)
    ? 'server_rejected'
    : undefined;
}

/** The server has read this statement's strings already, and a parameter is read now. The two must agree. */
function obstacleForParsed(
  context: Context,
  run: Execution,
  prepared: ClientStatement,
  { plan }: ShapeRewriter,
): FallbackReason | undefined {
  const { settings } = context;
  if (prepared.dialect !== settings.dialect) return 'encoding';
  if (plan.strings.length === 0) return undefined;
  return prepared.readings !== settings.readings || settings.inDoubt || hasRelativeDate(plan, run.served)
    ? 'unsafe_position'
    : undefined;
}

/**
 * Sends our form of a Query, or of a Bind whose values `findGiven` gives, as far as its Bind.
 * Undefined if the client's own messages are to be sent, or refused if the run is now blocked.
 */
export function lift(context: Context, run: Execution, findGiven?: () => ClientBind | undefined): Step | undefined {
  const { policy, proxyStatements: own, queue, heldParse: deferred, shared } = context;
  const { prepared, served, listing } = run;
  const { shape } = served;
  if (!context.rewritesOrCaches) return fallBack(context, run, 'statement_kind');
  if (!shape.sites) return fallBack(context, run, whyNoSites(shape));
  const count = prepared ? run.values : 0;
  if (count !== expectedValues(served, run.types) || shape.parameters.zeroAt >= 0)
    return fallBack(context, run, 'unsafe_position');

  const lifting = policy.lifts && listing?.rewrite !== false;
  const template = shared.rewriter.forShape(shape, shape.sites, lifting, count);
  if (!template) return fallBack(context, run, 'too_many_parameters');
  const { plan } = template;
  if (!plan.complete) fallBack(context, run, lifting ? 'unsafe_position' : 'opted_out');
  // With nothing to lift, only a statement that the server would have to parse gains from the cache.
  if (run.blocked !== 0 || (!plan.lifts && !(deferred && own.enabled))) return undefined;

  if (context.transaction.state === 'unknown' && queue.behind && plan.lifts && isStrict(context)) {
    return context.waitForEarlierBatches();
  }
  const parsed = deferred ? undefined : prepared;
  const reason = obstacle(context, run, template) ?? (parsed && obstacleForParsed(context, run, parsed, template));
  if (reason) return giveUp(context, run, reason);
  const given = findGiven?.();
  if (findGiven && !given) return giveUp(context, run, 'too_many_parameters');
  const compared = parsed && !context.isJustParsed(parsed) ? parsed : undefined;
  if (compared && !compared.description && !compared.evicted) return giveUp(context, run, 'pipeline');

  const readsText = context.lookups.readsText(shape);
  if (readsText === Step.Wait) return readsText;
  if (readsText) return giveUp(context, run, (run.uncached = 'current_query'));
  if (readsText === undefined && !isStrict(context)) return giveUp(context, run, 'pipeline');
  const form = template.rewrite(served, parsed?.description?.types ?? prepared?.types ?? NO_TYPES);
  const use = chooseCacheUse(context, run, template, form, given);
  if (use.kind === 'wait') return Step.Wait;
  if (use.kind === 'none') run.uncached = use.reason;
  if (use.kind === 'slow') {
    run.uncached = 'slow_plan';
    run.timing = new Timing(context, use.watch, 'baseline', false);
  }
  const objection =
    (isStrict(context) ? undefined : whyTextIsBetter(context, run, form, use, parsed)) ??
    whyDescriptionDiffers(context, run, form, use, compared?.description);
  if (objection) return objection === Step.Wait ? objection : giveUp(context, run, objection);

  if (use.kind !== 'none' || use.reason === 'catalog_pending') shared.tally.cache.lookups++;
  if (use.kind === 'early') own.admission.countRun(form);
  const cached = takeTurn(context, run, use);
  return cached || plan.lifts ? sendForm(context, run, template, form, cached, given) : undefined;
}

/** Finds the cases in which our form would be planned worse than the client's text, or more often. */
function whyTextIsBetter(
  context: Context,
  run: Execution,
  { reuse }: RewrittenStatement,
  use: CacheUse,
  parsed: ClientStatement | undefined,
): Objection | undefined {
  // Parameters without a reused plan cost the server more than literals do.
  if (use.kind === 'slow') return 'slow_plan';
  // The client's statement is prepared, and ours would be parsed for each run.
  if (parsed?.bound && !parsed.evicted && use.kind === 'none' && !use.passing) return 'statement_kind';
  if (!run.template!.plan.lifts || use.kind === 'hit' || use.kind === 'prepare') return undefined;
  // The planner may have to see the values, to drop a condition or a partition, and where generic plans are forced it
  // sees only literals. A statement that is likely to be cached soon is not worth a round trip to find that out.
  const staysUncached = use.kind === 'none' && use.reason !== undefined && use.reason !== 'no_table' && !use.passing;
  const forced = context.lookups.forcesGenericPlans(staysUncached || reuse.hazard === 'constant_condition');
  return forced === true ? 'unsafe_position' : forced || undefined;
}

/** Compares the server's description of the form with what the client's text, or its statement's `description`, needs. */
function whyDescriptionDiffers(
  context: Context,
  run: Execution,
  form: RewrittenStatement,
  use: CacheUse,
  description: Description | undefined,
): Objection | undefined {
  const { inspections } = context.attempts;
  const template = run.template!;
  const intervals = possibleIntervals(template.plan, run.served);
  if (!intervals && !description) return undefined;
  const reused = use.kind === 'hit' && !use.watch?.wantsFresh ? use.entry : undefined;
  const known = reused?.description ?? inspections?.get(form.name);
  if (!known) {
    const spent = (inspections?.size ?? 0) >= MAX_INSPECTIONS_PER_BATCH && !isStrict(context);
    return spent ? 'pipeline' : inspect(context, run, template, form);
  }
  if (intervals?.some((parameter) => known.types[parameter] === Oid.Interval)) return 'unsafe_position';
  return description && description.rowType !== known.rowType ? 'server_rejected' : undefined;
}

/** Gives the use that this run makes of the cache. Now and then it gets a fresh plan, for the watch to compare with. */
function takeTurn(context: Context, run: Execution, use: CacheUse): Cached | undefined {
  if (use.kind !== 'hit') return use.kind === 'prepare' ? use : undefined;
  const { watch, entry } = use;
  const fresh = watch?.wantsFresh === true;
  if (watch) run.timing = new Timing(context, watch, watch.take(), !fresh);
  else if (run.listing?.cache !== true) run.timing = new Timing(context, entry.watch!, 'baseline', true);
  if (fresh) return undefined;
  context.shared.tally.cache.hits++;
  return use;
}
