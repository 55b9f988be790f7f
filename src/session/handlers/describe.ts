/** Describe, Execute and Close. A message that cannot be read passes, since the server rejects it. */
import { type Fields, writeParameterTypes } from '../../protocol/backend.js';
import { limitsRows, readExecutePortal, readTargetName, targetOf } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Backend, Frontend, Target } from '../../protocol/types.js';
import type { Context } from './owners.js';
import { trackSessionEffects } from '../execution/effects.js';
import { align } from './bind.js';
import { failExtended } from '../base/refusal.js';
import type { Outcome } from '../base/request-queue.js';
import { type Hindrance, ensureNamedInSql } from '../statements/reprepare.js';
import { PROXY_PORTAL } from '../base/server-writer.js';

const ABORTED = '25P02';

function hinder(context: Context, hindrance: Hindrance): Step {
  if (hindrance === Step.Wait) return hindrance;
  failExtended(context, { error: () => hindrance });
  return Step.Drop;
}

/** The server does not look at the schema again for a statement that returns no rows, so its answer is known. */
function describeFromBooks({ server, client }: Context, types: readonly number[], noData = true): Step {
  const settle = (outcome: Outcome) => {
    if (outcome !== 'done') return;
    writeParameterTypes(client, types);
    if (noData) client.begin(Backend.NoData).end();
  };
  // A request with no effect keeps the answer's place in the queue.
  server.close(Target.Portal, PROXY_PORTAL, { settle });
  return Step.Drop;
}

export function onDescribe(context: Context, message: Message): Step {
  const name = targetOf(message) === Target.Statement ? readTargetName(message) : undefined;
  if (name !== undefined) {
    const slot = context.clientStatements.find(name);
    if (slot?.uncertain && context.tracksStatements) return context.waitForEarlierBatches();
    const prepared = slot?.current;
    if (prepared?.evicted && prepared.description?.rowType === '')
      return describeFromBooks(context, prepared.description.types);
    const statement = prepared?.statement;
    // The server describes the parameters before it finds that the statement has broken, or that its rows have changed.
    const onError = (error: Fields) => {
      if (prepared?.description && error.C !== ABORTED) writeParameterTypes(context.client, prepared.description.types);
      return error;
    };
    const hindrance =
      (statement && ensureNamedInSql(context, statement, false, onError)) ?? align(context, name, prepared, onError);
    if (typeof hindrance === 'object' && prepared?.description)
      describeFromBooks(context, prepared.description.types, false);
    if (hindrance !== undefined) return hinder(context, hindrance);
  }
  context.queue.push(Frontend.Describe, false);
  return Step.Pass;
}

export function onExecute(context: Context, message: Message): Step {
  const name = readExecutePortal(message);
  const run = name === '' ? context.unnamedPortal : name === undefined ? undefined : context.portals.get(name);
  if (run) {
    const hindrance = ensureNamedInSql(context, run.statement, true);
    if (hindrance !== undefined) return hinder(context, hindrance);
    trackSessionEffects(context, run);
    // The rest of the batch does not see the writes of a suspended portal, and after our savepoint it would.
    if (run.served.shape.sites?.suspendsWrite && limitsRows(message)) context.attempts.rewriteDisabled = 'pipeline';
  } else context.settings.run(undefined);
  context.transaction.execute(run?.served.shape);
  context.queue.push(Frontend.Execute, false, run);
  return Step.Pass;
}

export function onClose(context: Context, message: Message): Step {
  const { clientStatements: book } = context;
  const name = readTargetName(message);
  const target = name === undefined ? undefined : targetOf(message);
  let change;
  if (name !== undefined && target === Target.Statement) {
    context.proxyStatements.yieldName(name);
    if (book.find(name)) change = book.change(name, undefined);
  } else if (name !== undefined && target === Target.Portal) {
    if (name === '') context.unnamedPortal = undefined;
    else context.portals.delete(name);
  }
  if (target === Target.Statement || target === Target.Portal) context.queue.pushClose(change);
  else context.queue.push(Frontend.Close, false);
  return Step.Pass;
}
