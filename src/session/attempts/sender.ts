/** The attempts that carry our form of a statement. */
import { BIT } from '../../policy/verdict.js';
import { Step } from '../../protocol/inbox.js';
import { Frontend } from '../../protocol/types.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import { type ClientBind, writeRewrittenBind } from '../../rewrite/values.js';
import type { Described } from '../statements/client-statements.js';
import type { CacheUse } from './cache-use.js';
import type { Context } from '../handlers/owners.js';
import { evictAndClose } from '../statements/reprepare.js';
import type { Execution } from '../execution/execution.js';

/** Has the server describe the form, after which the client's message is handled again. */
export function inspect(
  context: Context,
  run: Execution,
  template: ShapeRewriter,
  form: RewrittenStatement,
): typeof Step.Wait {
  const { attempts, server } = context;
  const inspections = (attempts.inspections ??= new Map());
  const attempt = attempts.begin(run, template);
  context.clientStatements.evictUnnamed();
  attempt.parse = server.parse('', form.text, form.types);
  attempts.seal(
    attempt,
    server.describe('', (description) => inspections.set(form.name, description)),
  );
  context.waitForReplies();
  return Step.Wait;
}

function describeUnnamed({ server }: Context): Described {
  const described: Described = { description: undefined };
  server.describe('', (description) => (described.description = description));
  return described;
}

export type Cached = Extract<CacheUse, { kind: 'hit' | 'prepare' }>;

/** Without `cached`, the form is parsed as the unnamed statement. */
export function sendForm(
  context: Context,
  run: Execution,
  template: ShapeRewriter,
  form: RewrittenStatement,
  cached: Cached | undefined,
  given?: ClientBind,
): Step {
  const { attempts, proxyStatements: own, server, clientStatements: book, heldParse: deferred } = context;
  const attempt = attempts.begin(run, template);
  const hit = cached?.kind === 'hit' ? cached : undefined;
  if (hit) own.touch(hit.entry);
  const entry = cached?.kind === 'prepare' ? own.prepare(attempt, form, cached.resolution) : hit?.entry;
  if (cached && !entry) run.uncached = 'size';
  attempt.entry = entry;
  attempt.reused = hit !== undefined;
  evictAndClose(context);
  // The probe takes no lock, and its Execute restarts statement_timeout, so it comes first. But within a block the server
  // may not hear of other sessions' DDL until it takes a lock, so there it follows the Bind.
  if (entry && !attempt.guarded) own.probe(entry);
  if (!entry || hit?.parseFirst) {
    book.evictUnnamed();
    const parse = server.parse('', form.text, form.types);
    if (!entry) attempt.parse = parse;
  }
  deferred?.standBehind(template.plan, entry ?? describeUnnamed(context));
  writeRewrittenBind(server.outlet, entry?.name ?? '', template.plan, run.served, given);
  attempt.bind = context.queue.push(Frontend.Bind, true);
  // Before the Bind, these would hold a share lock while it waits for its own, which can deadlock a migration.
  const checked = entry && own.checkRowTypes(entry);
  const probed = entry && attempt.guarded ? own.probe(entry) : undefined;
  attempts.seal(attempt, probed ?? checked ?? attempt.bind);

  attempt.answersBind = given !== undefined;
  attempt.parses = !given || deferred !== undefined;
  if (deferred || (!given && (book.unnamed.confirmed || book.unnamed.pending > 0)))
    attempt.change = book.change('', deferred);
  deferred?.evict();
  context.heldParse = undefined;
  if (template.plan.lifts && template.plan.complete) run.mended |= run.broken & BIT['inline-literal'];
  return Step.Drop;
}
