import { expectedValues } from '../policy/rule.js';
import { looksLikeList } from '../policy/rules/list-parameter.js';
import { BIT } from '../policy/verdict.js';
import { byteString } from '../protocol/bytes.js';
import { type Bind, findValues, readBind } from '../protocol/frontend.js';
import { type Message, Step } from '../protocol/inbox.js';
import { Frontend, ProtocolViolation, Target } from '../protocol/types.js';
import type { Given } from '../rewrite/values.js';
import { unreadable } from '../sql/reader.js';
import type { Prepared } from './book.js';
import type { Context } from './context.js';
import { lift } from './lift.js';
import { parseRun, refuseParse, sendDeferred, sendParse } from './on-parse.js';
import { readsNothing, statementOf, UNREAD } from './read.js';
import { failExtended } from './refusal.js';
import { type Hindrance, holdName, type OnError, supply, supplyNamed, tidy } from './revival.js';
import { Run } from './run.js';

const UNRECORDED = unreadable('', 'UTF8', 'it was prepared past the limits on named statements');

function findGiven(message: Message, bind: Bind): Given | undefined {
  const offsets = findValues(message, bind);
  return offsets && { portal: bind.portal, bytes: message.bytes, formatsAt: bind.formatsAt, offsets, end: message.end };
}

/** A value that looks like a list earns a warning and nothing more. */
function noteListValues(run: Run, message: Message, bind: Bind): void {
  const offsets = findValues(message, bind) ?? [];
  const list = run.served.shape.singleLists.find(({ number }) => {
    if (run.types[number - 1] || number < 1 || number >= offsets.length) return false;
    return looksLikeList(byteString(message.bytes, offsets[number - 1] + 4, offsets[number]));
  });
  if (!list) return;
  run.broken |= BIT['list-parameter'];
  run.listAt = run.statement.shape.singleLists.find(({ number }) => number === list.number)?.at;
}

function openPortal(context: Context, name: string, run: Run): void {
  const { portals } = context;
  context.transaction.bind();
  if (run.prepared) run.prepared.bound = true;
  if (name === '') return void (context.unnamedPortal = run);
  portals.set(name, run);
}

function refuse(context: Context, run: Run): Step {
  const { deferred } = context;
  context.deferred = undefined;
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
  prepared: Prepared | undefined,
  onError?: OnError,
): Hindrance | undefined {
  if (prepared) return supply(context, prepared, onError);
  context.own.yieldName(name);
  if (name === '' && context.careful) context.server.close(Target.Statement, '');
  return undefined;
}

export function onBind(context: Context, message: Message): Step {
  const { book, policy, queue } = context;
  const bind = readBind(message);
  if (bind?.statement !== '') sendDeferred(context);
  if (!bind) {
    if (!message.whole) throw new ProtocolViolation('client', 'a portal or statement name is too long');
    queue.push(Frontend.Bind, false);
    return Step.Pass;
  }
  const { deferred } = context;
  const slot = deferred ? undefined : book.find(bind.statement);
  if (slot?.uncertain && context.careful) return context.waitForEarlierBatches();
  const prepared = deferred ?? slot?.current;
  const unknown = book.overflowed && !readsNothing(context) ? UNRECORDED : UNREAD;
  const statement = prepared ? statementOf(context, prepared) : unknown;
  if (!statement) return Step.Wait;

  const run = new Run(context, statement, 'Bind', prepared, bind.count);
  const interruption = context.attempts.takeInterruption();
  if (interruption) {
    if (interruption.afterParse) sendDeferred(context);
    run.refusal = interruption.error;
    return refuse(context, run);
  }
  if (statement.shape.singleLists.length > 0 && policy.enabled & BIT['list-parameter'])
    noteListValues(run, message, bind);
  if (run.blocked === 0 && (context.managed || policy.lifts)) {
    const step = lift(context, run, () => findGiven(message, bind));
    if (step === Step.Drop) openPortal(context, bind.portal, run);
    if (step !== undefined) return step;
  }
  if (run.blocked !== 0) return refuse(context, run);

  // The server counts the values before it looks at the statement, or at the state of the transaction.
  const expected = prepared?.description?.types.length ?? expectedValues(run.served, run.types);
  const miscounted = !deferred && prepared?.displaced && !statement.shape.unparsable && bind.count !== expected;
  if (miscounted) holdName(context, prepared, expected);
  const hindrance =
    supplyNamed(context, statement, false) ??
    (deferred || miscounted ? undefined : align(context, bind.statement, prepared));
  if (hindrance === Step.Wait) return hindrance;
  run.refusal = hindrance;
  if (hindrance) return refuse(context, run);
  context.deferred = undefined;
  if (deferred) sendParse(context, deferred, run);
  else tidy(context);
  run.binding = true;
  queue.push(Frontend.Bind, false, run);
  openPortal(context, bind.portal, run);
  return Step.Pass;
}
