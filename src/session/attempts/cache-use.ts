/** Decides whether a run of a form may use a statement that stays prepared on the server, and so a reused plan. */
import type { Facts } from '../../catalog/catalog.js';
import { Step } from '../../protocol/inbox.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { PlanWatch } from '../../rewrite/plan-watch.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import { type ClientBind, isNull } from '../../rewrite/values.js';
import type { UncachedReason } from '../../telemetry/uncached.js';
import type { Context } from '../handlers/owners.js';
import type { ProxyStatement } from '../statements/proxy-statements.js';
import type { Execution } from '../execution/execution.js';
import type { Resolution } from '../statements/search-path.js';

export type CacheUse =
  /** The server is being asked something first. */
  | { readonly kind: 'wait' }
  /** There is no reason if the cache is off. A `passing` one is not expected to hold for the next run. */
  | { readonly kind: 'none'; readonly reason?: UncachedReason; readonly passing?: boolean }
  /** It has not run often enough yet. */
  | { readonly kind: 'early' }
  | { readonly kind: 'prepare'; readonly resolution: Resolution }
  /** It is prepared, and its reused plan has turned out to be slow. */
  | { readonly kind: 'slow'; readonly watch: PlanWatch }
  | {
      readonly kind: 'hit';
      readonly entry: ProxyStatement;
      /** Only a Parse would lock its tables in the order that the client's own statement does. */
      readonly parseFirst: boolean;
      /** Set once the server may be reusing a plan, unless the user has opted in. */
      readonly watch: PlanWatch | undefined;
    };

const WAIT: CacheUse = { kind: 'wait' };
const OFF: CacheUse = { kind: 'none' };
const EARLY: CacheUse = { kind: 'early' };
const PENDING: CacheUse = { kind: 'none', reason: 'catalog_pending', passing: true };
const none = (reason: UncachedReason): CacheUse => ({ kind: 'none', reason });

/** What can be said without asking the server. */
function reasonInText(
  { proxyStatements: own, attempts }: Context,
  run: Execution,
  template: ShapeRewriter,
  form: RewrittenStatement,
): UncachedReason | undefined {
  const wish = run.listing?.cache;
  if (wish === false) return 'opted_out';
  const reason = form.uncacheable ?? (wish ? undefined : form.reuseRisk);
  if (reason) return reason;
  if (template.raisesNotices) return 'notice';
  if (!attempts.revocable) return 'standby';
  return own.paused ? 'unstable' : undefined;
}

function reasonInCatalog(
  { relations, keepsStrings, reuse }: RewrittenStatement,
  facts: readonly Facts[],
): UncachedReason | undefined {
  for (let index = 0; index < facts.length; index++) {
    const { readHazard, writeHazard, holdsNames, hidesCall } = facts[index];
    const hazard = relations[index]?.written ? writeHazard : readHazard;
    if (hazard) return hazard;
    if (hidesCall && reuse.columns.some(hidesCall)) return 'function';
    if (holdsNames && keepsStrings) return 'literal';
  }
  return undefined;
}

/** The parser locks a view's tables after all that the text names, and a reused statement does so as it meets the view. */
function reordersLocks({ reuse }: RewrittenStatement, facts: readonly Facts[]): boolean {
  return reuse.reordersLocks || facts.some(({ views }) => views > 1 || (views > 0 && reuse.references > 1));
}

/** Has no lasting effect, so the client's message may wait afterwards and be handled again. */
export function chooseCacheUse(
  context: Context,
  run: Execution,
  template: ShapeRewriter,
  form: RewrittenStatement,
  given: ClientBind | undefined,
): CacheUse {
  const { proxyStatements: own, searchPath, lookups } = context;
  if (!own.enabled) return OFF;
  const reason = reasonInText(context, run, template, form);
  if (reason) return none(reason);
  const optedIn = run.listing?.cache === true;
  // The planner replaces `x::int > NULL` with NULL, where a generic plan would run the cast.
  if (given && !optedIn && form.reuse.operands.some((number) => isNull(given, number)))
    return { kind: 'none', reason: 'constant_condition', passing: true };

  const resolution = searchPath.known(form, optedIn);
  if (!resolution) {
    // Where the path is anyone's guess, a statement that is prepared for it may be waiting.
    if (!own.admission.isDue(form) && !(searchPath.origin === undefined && own.admission.holdsForm(form))) return EARLY;
    if (searchPath.resolve(form) === Step.Wait) return WAIT;
    return searchPath.failing ? none('catalog_unreadable') : PENDING;
  }
  if (own.isUnstable(resolution)) return none('unstable');
  let entry = own.find(form, resolution);
  if (!entry && !own.admission.isDue(form)) return EARLY;

  const facts = lookups.factsOf(resolution.subjects);
  if (facts === Step.Wait) return WAIT;
  if (!facts && !optedIn) return lookups.unreadable ? none('catalog_unreadable') : PENDING;
  const hazard = facts && !optedIn ? reasonInCatalog(form, facts) : undefined;
  if (entry && (hazard || facts?.some(({ since }) => since > entry!.preparedAt))) {
    own.replace(form, entry);
    entry = undefined;
  }
  if (hazard) return none(hazard);
  if (!entry) return { kind: 'prepare', resolution };
  if (!optedIn && entry.watch!.isSlow(context.now)) return { kind: 'slow', watch: entry.watch! };
  const parseFirst = !facts || reordersLocks(form, facts);
  return { kind: 'hit', entry, parseFirst, watch: optedIn ? undefined : entry.activeWatch };
}
