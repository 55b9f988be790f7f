/** Acts on a route: counts it, and sends the attempts that carry the rewritten statement. */
import type { Fields } from '../../protocol/backend.js';
import type { Request } from '../base/request-queue.js';
import type { Description, ServerWriter } from '../base/server-writer.js';
import type { Wait } from '../base/waiting.js';
import { Execution } from '../execution/execution.js';
import type { ExecutionOwners } from '../execution/owners.js';
import type { Timing } from '../execution/timing.js';
import type { Verdict } from '../execution/verdict.js';
import type { Described } from '../statements/client-statement.js';
import type { CachedRewrite } from '../statements/proxy-statement.js';
import type { Attempts } from './attempts.js';
import type { CacheDecision, ExecutionStart, DescribeRoute, RewriteRoute } from './route.js';

interface Owners extends ExecutionOwners {
  readonly attempts: Attempts;
}

/** Counts what the cache makes of this execution, and starts to time it if the watch for slow plans wants that. */
function countCacheUse(
  { shared, admission, timings }: Owners,
  { cache, slowPlan }: ExecutionStart,
): Timing | undefined {
  const counts = shared.tally.cache;
  const use = cache?.use;
  if (use && (use.kind !== 'none' || use.reason === 'catalog_pending')) counts.lookups++;
  if (cache?.use.kind === 'early') admission.countRun(cache.statement);
  if (slowPlan) return timings.start(slowPlan, 'baseline', false);
  if (use?.kind === 'compare') return timings.start(use.watch, use.watch.take(), false);
  if (use?.kind !== 'hit') return undefined;
  counts.hits++;
  const { watch } = use.cached.parts;
  return use.watched ? timings.start(watch, use.cached.mayReusePlan ? watch.take() : 'baseline', true) : undefined;
}

/** For a route that is not `rewrite`. With `refusal`, the client gets that error in place of the server's. */
export function startExecution(owners: Owners, verdict: Verdict, route: ExecutionStart, refusal?: Fields): Execution {
  return new Execution(owners, verdict, route.notes, countCacheUse(owners, route), refusal ?? route.refusal);
}

/** Has the server describe the rewritten statement, after which the client's message is handled again. */
export function describeFirst(owners: Owners, verdict: Verdict, route: DescribeRoute): Wait {
  const { attempts, server, descriptions, waiting } = owners;
  const { statement, rewriter } = route;
  const execution = startExecution(owners, verdict, route);
  attempts.send(attempts.undo, () => {
    const parse = server.parse('', statement.text, statement.types);
    server.describe('', descriptions.collector(statement));
    return { kind: 'describe', execution, rewriter, parse };
  });
  return waiting.forAllReplies();
}

/** Sends the rewritten statement as far as its Bind, in place of the client's Query, or its Bind and held Parse. */
export function sendRewritten(owners: Owners, verdict: Verdict, route: RewriteRoute): Execution {
  const { attempts, server, heldParse, clientStatements, preparer, reading } = owners;
  const { rewriter, clientBind, cache } = route;
  const { undo } = attempts;
  const timing = countCacheUse(owners, route);
  const attempt = attempts.send(undo, () => {
    const held = heldParse.take();
    const { cached, parse } = sendStatement(owners, cache, undo !== 'guard');
    held?.noteSubstitute(rewriter.plan, cached ?? new UnnamedDescription(server));
    const { serverStatement } = verdict;
    const ahead = reading.valuesOf(serverStatement);
    const bind = server.bindRewritten(cached?.name ?? '', rewriter.plan, serverStatement, clientBind, ahead);
    // Before the Bind, these would hold a share lock while it waits for its own, which can deadlock a migration.
    if (cached) preparer.checkRowTypes(cached);
    // Within a block the server may not hear of other sessions' DDL until it takes a lock, as the Bind does.
    if (cached && undo === 'guard') preparer.checkNames(cached);

    const noRoom = cache.use.kind === 'prepare' && !cached;
    const notes = noRoom ? ({ ...route.notes, uncached: 'size' } as const) : route.notes;
    const execution = new Execution(owners, verdict, notes, timing);
    const replaces = held ? 'Parse and Bind' : clientBind ? 'Bind' : 'Query';
    const change = held
      ? clientStatements.change('', held)
      : clientBind
        ? undefined
        : clientStatements.changeForQuery();
    return { kind: 'rewrite', execution, rewriter, replaces, change, cached, parse, bind };
  });
  return attempt.execution;
}

/** Sees that the server has a statement to bind: the cached one, or else the rewritten text as the unnamed one. */
function sendStatement(
  { server, proxyStatements, preparer, eviction }: Owners,
  { statement, use }: CacheDecision,
  checksNames: boolean,
): { cached: CachedRewrite | undefined; parse: Request | undefined } {
  if (use.kind === 'hit') proxyStatements.touch(use.cached);
  const prepared = use.kind === 'prepare' ? preparer.prepare(statement, use.resolution) : undefined;
  const cached = use.kind === 'hit' ? use.cached : prepared?.cached;
  eviction.evictAndClose();
  if (!cached) return { cached, parse: server.parse('', statement.text, statement.types) };
  // The check takes no lock, and its Execute restarts statement_timeout, so where it can it comes before the Bind.
  if (checksNames) preparer.checkNames(cached);
  // This Parse is sent only for the locks that it takes.
  if (use.kind === 'hit' && use.parseFirst) server.parse('', statement.text, statement.types);
  return { cached, parse: prepared?.parse };
}

/** Asks for the description of the unnamed statement, and has it once the server has answered. */
class UnnamedDescription implements Described {
  description: Description | undefined = undefined;

  constructor(server: ServerWriter) {
    server.describe('', (description) => (this.description = description));
  }
}
