/** Decides whether an execution may use a statement that stays prepared on the server, and so a reused plan. */
import type { Facts } from '../../catalog/catalog.js';
import type { PlanWatch } from '../../rewrite/plan-watch.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import { type ClientBind, isNull } from '../../rewrite/values.js';
import type { UncachedReason } from '../../telemetry/uncached.js';
import type { StatementOwners } from '../statements/owners.js';
import type { CachedRewrite } from '../statements/proxy-statement.js';
import { Question } from '../statements/question.js';
import type { Resolution } from '../statements/search-path.js';
import type { Attempts } from './attempts.js';
import type { CatalogAnswers } from './catalog-answers.js';
import type { Lookups } from './lookups.js';
import type { Restrictions } from './restrictions.js';

export type CacheUse =
  /** There is no reason if the cache is off. A `temporary` one is not expected to hold for the next execution. */
  | { readonly kind: 'none'; readonly reason?: UncachedReason; readonly temporary?: boolean }
  /** It has not run often enough yet. */
  | { readonly kind: 'early' }
  | { readonly kind: 'prepare'; readonly resolution: Resolution }
  /** It is prepared, and its reused plan has turned out to be slow. */
  | { readonly kind: 'slow'; readonly watch: PlanWatch }
  /** It is prepared, but this execution gets a fresh plan, for the watch to compare the reused one with. */
  | { readonly kind: 'compare'; readonly watch: PlanWatch }
  | {
      readonly kind: 'hit';
      readonly cached: CachedRewrite;
      /** Only a Parse would lock its tables in the order that the client's own statement does. */
      readonly parseFirst: boolean;
      /** False if the user has opted in, and so answers for its plans. */
      readonly watched: boolean;
    };

export interface CacheOwners extends StatementOwners {
  readonly attempts: Attempts;
  readonly restrictions: Restrictions;
  readonly lookups: Lookups;
  readonly catalogAnswers: CatalogAnswers;
}

const CACHE_OFF: CacheUse = { kind: 'none' };
const EARLY: CacheUse = { kind: 'early' };
const PENDING: CacheUse = { kind: 'none', reason: 'catalog_pending', temporary: true };
const none = (reason: UncachedReason): CacheUse => ({ kind: 'none', reason });

export const cacheIsUsable = ({ mode, proxyStatements, restrictions }: CacheOwners): boolean =>
  mode.caches && !proxyStatements.namesYielded && !restrictions.cacheDisabled;

/**
 * `wish` is the `cache` field of the statement's allowlist entry. This sends nothing. It may drop a cached statement that
 * is out of date, which is safe to repeat.
 */
export function chooseCacheUse(
  owners: CacheOwners,
  rewriter: ShapeRewriter,
  statement: RewrittenStatement,
  clientBind: ClientBind | undefined,
  wish: boolean | undefined,
): CacheUse | Question {
  if (!cacheIsUsable(owners)) return CACHE_OFF;
  const reason = reasonAtHand(owners, rewriter, statement, wish);
  if (reason) return none(reason);
  const optedIn = wish === true;
  // The planner replaces `x::int > NULL` with NULL, where a generic plan would run the cast.
  if (clientBind && !optedIn && statement.reuse.operands.some((number) => isNull(clientBind, number)))
    return { kind: 'none', reason: 'constant_condition', temporary: true };

  const resolution = owners.searchPath.resolve(statement, optedIn);
  if (!resolution) return withUnknownTables(owners, statement);
  if (owners.proxyStatements.isUnstable(resolution)) return none('unstable');
  return withKnownTables(owners, statement, resolution, optedIn);
}

/** What can be said without asking the server. */
function reasonAtHand(
  { proxyStatements, attempts }: CacheOwners,
  rewriter: ShapeRewriter,
  statement: RewrittenStatement,
  wish: boolean | undefined,
): UncachedReason | undefined {
  if (wish === false) return 'opted_out';
  const reason = statement.uncacheable ?? (wish ? undefined : statement.reuseRisk);
  if (reason) return reason;
  if (rewriter.raisesNotices) return 'notice';
  if (!attempts.revocable) return 'standby';
  return proxyStatements.paused ? 'unstable' : undefined;
}

function withUnknownTables(owners: CacheOwners, statement: RewrittenStatement): CacheUse | Question {
  const { admission, searchPath, lookups } = owners;
  // Where no SET tells the path, the statement may already be prepared for it, which only the server's answer can show.
  const mayBeCached = searchPath.setBy === undefined && admission.isCachedAnywhere(statement);
  if (!admission.isDue(statement) && !mayBeCached) return EARLY;
  if (searchPath.failing) return none('catalog_unreadable');
  return lookups.mayAsk('names') ? searchPath.questionFor(statement) : PENDING;
}

function withKnownTables(
  owners: CacheOwners,
  statement: RewrittenStatement,
  resolution: Resolution,
  optedIn: boolean,
): CacheUse | Question {
  const { proxyStatements, admission, catalogAnswers, catalogView } = owners;
  const cached = proxyStatements.find(statement, resolution);
  if (!cached && !admission.isDue(statement)) return EARLY;

  const facts = catalogAnswers.factsOf(resolution.subjects);
  if (facts instanceof Question) return facts;
  if (!facts && !optedIn) return catalogView.failure ? none('catalog_unreadable') : PENDING;
  const hazard = facts && !optedIn ? hazardIn(facts, statement) : undefined;
  if (cached && !hazard && !facts?.some(({ since }) => since > cached.parts.preparedAt))
    return withCached(owners, cached, optedIn, !facts || reordersLocks(statement, facts));
  if (cached) proxyStatements.renew(statement, cached);
  return hazard ? none(hazard) : { kind: 'prepare', resolution };
}

function withCached({ clock }: CacheOwners, cached: CachedRewrite, optedIn: boolean, parseFirst: boolean): CacheUse {
  const { watch } = cached.parts;
  if (!optedIn && watch.isSlow(clock.now)) return { kind: 'slow', watch };
  if (!optedIn && cached.mayReusePlan && watch.wantsFresh) return { kind: 'compare', watch };
  return { kind: 'hit', cached, parseFirst, watched: !optedIn };
}

function hazardIn(
  facts: readonly Facts[],
  { relations, keepsStrings, reuse }: RewrittenStatement,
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
