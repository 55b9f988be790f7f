import { expectedValues } from '../../policy/rule.js';
import { looksLikeList } from '../../policy/rules/list-parameter.js';
import { BIT } from '../../policy/verdict.js';
import { byteString } from '../../protocol/bytes.js';
import { type Bind, findValues, readBind } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend, ProtocolViolation, Target } from '../../protocol/types.js';
import type { ClientBind } from '../../rewrite/values.js';
import { unreadable } from '../../sql/reader.js';
import type { ClientStatement } from '../statements/client-statements.js';
import type { Context } from './owners.js';
import { lift } from '../attempts/router.js';
import { parseRun, refuseParse, sendDeferred, sendParse } from './parse.js';
import { readsNothing, statementOf, UNREAD } from '../base/reading.js';
import { failExtended } from '../base/refusal.js';
import {
  type Hindrance,
  occupyName,
  type OnError,
  ensurePrepared,
  ensureNamedInSql,
  evictAndClose,
} from '../statements/reprepare.js';
import { Execution } from '../execution/execution.js';

const UNRECORDED = unreadable('', 'UTF8', 'it was prepared past the limits on named statements');

function findGiven(message: Message, bind: Bind): ClientBind | undefined {
  const offsets = findValues(message, bind);
  return offsets && { portal: bind.portal, bytes: message.bytes, formatsAt: bind.formatsAt, offsets, end: message.end };
}

/** A value that looks like a list earns a warning and nothing more. */
function noteListValues(run: Execution, message: Message, bind: Bind): void {
  const offsets = findValues(message, bind) ?? [];
  const list = run.served.shape.singleLists.find(({ number }) => {
    if (run.types[number - 1] || number < 1 || number >= offsets.length) return false;
    return looksLikeList(byteString(message.bytes, offsets[number - 1] + 4, offsets[number]));
  });
  if (!list) return;
  run.broken |= BIT['list-parameter'];
  run.listAt = run.statement.shape.singleLists.find(({ number }) => number === list.number)?.at;
}

function openPortal(context: Context, name: string, run: Execution): void {
  const { portals } = context;
  context.transaction.bind();
  if (run.prepared) run.prepared.bound = true;
  if (name === '') return void (context.unnamedPortal = run);
  portals.set(name, run);
}

function refuse(context: Context, run: Execution): Step {
  const { heldParse: deferred } = context;
  context.heldParse = undefined;
  if (deferred && (run.refusal || parseRun(context, deferred).blocked !== 0)) {
    refuseParse(context, deferred, run);
    return Step.Drop;
  }
  if (deferred) sendParse(context, deferred, run);
  failExtended(context, run);
  return Step.Drop;
}

/** Makes the server hold, under this name, what the client believes it holds: the statement, or nothing. */
export function align(
  context: Context,
  name: string,
  prepared: ClientStatement | undefined,
  onError?: OnError,
): Hindrance | undefined {
  if (prepared) return ensurePrepared(context, prepared, onError);
  context.proxyStatements.yieldName(name);
  if (name === '' && context.tracksStatements) context.server.close(Target.Statement, '');
  return undefined;
}

export function onBind(context: Context, message: Message): Step {
  const { clientStatements: book, policy, queue } = context;
  const bind = readBind(message);
  if (bind?.statement !== '') sendDeferred(context);
  if (!bind) {
    if (!message.whole) throw new ProtocolViolation('client', 'a portal or statement name is too long');
    queue.push(Frontend.Bind, false);
    return Step.Pass;
  }
  const { heldParse: deferred } = context;
  const slot = deferred ? undefined : book.find(bind.statement);
  if (slot?.uncertain && context.tracksStatements) return context.waitForEarlierBatches();
  const prepared = deferred ?? slot?.current;
  const unknown = book.overflowed && !readsNothing(context) ? UNRECORDED : UNREAD;
  const statement = prepared ? statementOf(context, prepared) : unknown;
  if (!statement) return Step.Wait;

  const run = new Execution(context, statement, 'Bind', prepared, bind.count);
  const interruption = context.attempts.takeInterruption();
  if (interruption) {
    if (interruption.afterParse) sendDeferred(context);
    run.refusal = interruption.error;
    return refuse(context, run);
  }
  if (statement.shape.singleLists.length > 0 && policy.enabled & BIT['list-parameter'])
    noteListValues(run, message, bind);
  if (run.blocked === 0 && (context.rewritesOrCaches || policy.lifts)) {
    const step = lift(context, run, () => findGiven(message, bind));
    if (step === Step.Drop) openPortal(context, bind.portal, run);
    if (step !== undefined) return step;
  }
  if (run.blocked !== 0) return refuse(context, run);

  // The server counts the values before it looks at the statement, or at the state of the transaction.
  const expected = prepared?.description?.types.length ?? expectedValues(run.served, run.types);
  const miscounted = !deferred && prepared?.evicted && !statement.shape.unparsable && bind.count !== expected;
  if (miscounted) occupyName(context, prepared, expected);
  const hindrance =
    ensureNamedInSql(context, statement, false) ??
    (deferred || miscounted ? undefined : align(context, bind.statement, prepared));
  if (hindrance === Step.Wait) return hindrance;
  run.refusal = hindrance;
  if (hindrance) return refuse(context, run);
  context.heldParse = undefined;
  if (deferred) sendParse(context, deferred, run);
  else evictAndClose(context);
  run.binding = true;
  queue.push(Frontend.Bind, false, run);
  openPortal(context, bind.portal, run);
  return Step.Pass;
}
