/** Decides whether a statement goes to the server in our form. */
import { expectedValues } from '../policy/rule.js';
import { BIT } from '../policy/verdict.js';
import { NO_TYPES } from '../protocol/frontend.js';
import { Step } from '../protocol/inbox.js';
import { Oid } from '../protocol/types.js';
import type { Template } from '../rewrite/rewriter.js';
import { type Given, namesMoment, possibleIntervals } from '../rewrite/values.js';
import { rivalDialects } from '../sql/dialect.js';
import { Kind, MARK } from '../sql/lexer.js';
import type { Shape } from '../sql/shape.js';
import type { FallbackReason } from '../telemetry/tally.js';
import type { Prepared } from './book.js';
import { type CacheUse, chooseCacheUse } from './cache-use.js';
import type { Context } from './context.js';
import type { Run } from './run.js';
import { type Cached, inspect, sendForm } from './send-form.js';
import { Timing } from './timing.js';

const INLINE = BIT['inline-literal'];
/** Each costs a round trip, and a pipeline must stay one. */
const MAX_INSPECTIONS_PER_BATCH = 4;

const isStrict = ({ shared }: Context) => shared.config.unsafe_rewrite === 'block';

/** Notes that data literals stay in the text, which `unsafe_rewrite` may forbid. */
function fallBack(context: Context, run: Run, reason: FallbackReason): undefined {
  if (!context.policy.lifts || run.statement.shape.firstData < 0) return;
  run.fallback = reason;
  if (!isStrict(context) || (run.broken & INLINE) === 0 || reason === 'aborted_transaction') return;
  run.blocked |= INLINE;
  const cause = reason === 'server_rejected' ? context.attempts.rejection?.error.M : undefined;
  run.refusal = { ...run.explain('ERROR', INLINE), D: `It could not be lifted safely: ${cause ?? reason}` };
}

function whyNoSites({ commands, key }: Shape): FallbackReason {
  if (commands.length > 1) return 'multiple_statements';
  if (commands[0]?.kind !== 'query' && commands[0]?.kind !== 'call') return 'statement_kind';
  return key.includes(MARK + Kind.LegacyString) ? 'encoding' : 'unsafe_position';
}

/** What stands in the way of an attempt at this point of the conversation. */
function obstacle(context: Context, run: Run, template: Template): FallbackReason | undefined {
  const { attempts, settings, transaction } = context;
  const { restraint } = attempts;
  run.template = template;
  run.rejected = attempts.rejection?.template === template;
  if (restraint !== undefined && restraint !== 'fresh') return restraint;
  if (transaction.state === 'failed') return 'aborted_transaction';
  if (!attempts.possible || (run.message === 'Query' && context.batchOpen)) return 'pipeline';
  // Where a rejection leads to a refusal anyway, nothing needs to be taken back.
  if (!attempts.revocable && !isStrict(context)) return (run.uncached = 'standby');
  if (settings.inDoubt && rivalDialects(run.served.text, settings.dialect).length > 0) return 'encoding';
  return template.isHopeless(context.identity.database, context.now) && !isStrict(context)
    ? 'server_rejected'
    : undefined;
}

/** The server has read this statement's strings already, and a parameter is read now. The two must agree. */
function obstacleForParsed(
  context: Context,
  run: Run,
  prepared: Prepared,
  { plan }: Template,
): FallbackReason | undefined {
  const { settings } = context;
  if (prepared.dialect !== settings.dialect) return 'encoding';
  if (plan.strings.length === 0) return undefined;
  return prepared.readings !== settings.readings || settings.inDoubt || namesMoment(plan, run.served)
    ? 'unsafe_position'
    : undefined;
}

/**
 * Sends our form of a Query, or of a Bind whose values `findGiven` gives, as far as its Bind.
 * Undefined if the client's own messages are to be sent, or refused if the run is now blocked.
 */
export function lift(context: Context, run: Run, findGiven?: () => Given | undefined): Step | undefined {
  const { policy, own, queue, deferred, shared } = context;
  const { prepared, served, listing } = run;
  const { shape } = served;
  if (!context.managed) return fallBack(context, run, 'statement_kind');
  if (!shape.sites) return fallBack(context, run, whyNoSites(shape));
  const count = prepared ? run.values : 0;
  if (count !== expectedValues(served, run.types) || shape.parameters.zeroAt >= 0)
    return fallBack(context, run, 'unsafe_position');

  const lifting = policy.lifts && listing?.rewrite !== false;
  const template = shared.rewriter.templateFor(shape, shape.sites, lifting, count);
  if (!template) return fallBack(context, run, 'too_many_parameters');
  const { plan } = template;
  if (!plan.complete) fallBack(context, run, lifting ? 'unsafe_position' : 'opted_out');
  // With nothing to lift, only a statement that the server would have to parse gains from the cache.
  if (run.blocked !== 0 || (!plan.lifts && !(deferred && own.enabled))) return undefined;
  const giveUp = (reason: FallbackReason) => (plan.lifts ? fallBack(context, run, reason) : undefined);

  if (context.transaction.state === 'unknown' && queue.behind && plan.lifts && isStrict(context)) {
    return context.waitForEarlierBatches();
  }
  const parsed = deferred ? undefined : prepared;
  const reason = obstacle(context, run, template) ?? (parsed && obstacleForParsed(context, run, parsed, template));
  if (reason) return giveUp(reason);
  const given = findGiven?.();
  if (findGiven && !given) return giveUp('too_many_parameters');

  const compared = parsed && !context.isJustParsed(parsed) ? parsed : undefined;
  if (compared && !compared.description && !compared.displaced) return giveUp('pipeline');
  const readsText = context.lookups.readsText(shape);
  if (readsText === Step.Wait) return readsText;
  if (readsText) return giveUp((run.uncached = 'current_query'));

  const form = template.formFor(served, parsed?.description?.types ?? prepared?.types ?? NO_TYPES);
  const use = chooseCacheUse(context, run, template, form, given);
  if (use.kind === 'wait') return Step.Wait;
  const hit = use.kind === 'hit' ? use.entry : undefined;
  const slow = listing?.cache !== true && hit?.watch?.isSlow(context.now);
  run.uncached = slow ? 'slow_plan' : use.kind === 'none' ? use.reason : undefined;
  if (slow) run.timing = new Timing(context, hit!.watch!, 'baseline', false);
  // Parameters without a reused plan cost the server more than literals do.
  if (slow && !isStrict(context)) return giveUp('slow_plan');
  // The client's statement is prepared, and ours would be parsed for each run.
  const parsedEachTime = use.kind === 'none' && !use.passing;
  if (parsed?.bound && parsedEachTime && !parsed.displaced && !isStrict(context)) return giveUp('statement_kind');

  const intervals = possibleIntervals(plan, served);
  if (intervals || compared?.description) {
    const reused = !slow && !hit?.activeWatch?.wantsFresh ? hit : undefined;
    const known = reused?.description ?? context.attempts.inspections?.get(form.name);
    const spent = (context.attempts.inspections?.size ?? 0) >= MAX_INSPECTIONS_PER_BATCH && !isStrict(context);
    if (!known) return spent ? giveUp('pipeline') : inspect(context, run, template, form);
    if (intervals?.some((parameter) => known.types[parameter] === Oid.Interval)) return giveUp('unsafe_position');
    if (compared?.description && compared.description.rowType !== known.rowType) return giveUp('server_rejected');
  }

  if (use.kind !== 'none') shared.tally.cache.lookups++;
  if (use.kind === 'early') own.countRun(form);
  const cached = slow ? undefined : takeTurn(context, run, use);
  return cached || plan.lifts ? sendForm(context, run, template, form, cached, given) : undefined;
}

/** Gives the use that this run makes of the cache. Now and then it gets a fresh plan, for the watch to compare with. */
function takeTurn(context: Context, run: Run, use: CacheUse): Cached | undefined {
  if (use.kind !== 'hit') return use.kind === 'prepare' ? use : undefined;
  const { watch, activeWatch } = use.entry;
  const watched = run.listing?.cache !== true;
  const fresh = watched && activeWatch?.wantsFresh === true;
  if (watched) run.timing = new Timing(context, watch!, activeWatch ? activeWatch.take() : 'baseline', !fresh);
  if (fresh) return undefined;
  context.shared.tally.cache.hits++;
  return use;
}
