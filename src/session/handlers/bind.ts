/**
 * What happens on Bind: find the statement, judge it, choose a route, and follow that route. Any step may make the
 * message wait for the server, and all of this then runs again.
 */
import { expectedValues } from '../../policy/rule.js';
import type { Bind } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend, ProtocolViolation } from '../../protocol/types.js';
import { unreadable } from '../../sql/reader.js';
import type { Statement } from '../../sql/statement.js';
import { chooseRoute } from '../attempts/choose-route.js';
import { describeFirst, sendRewritten, startExecution } from '../attempts/follow-route.js';
import type { ExecutionStart } from '../attempts/route.js';
import { UNREAD } from '../base/reading.js';
import type { Wait } from '../base/waiting.js';
import { type Execution, refusedExecution } from '../execution/execution.js';
import { judgeBind, judgeParse, type Verdict } from '../execution/verdict.js';
import type { ClientStatement } from '../statements/client-statement.js';
import { type Readiness, READY } from '../statements/reprepare.js';
import type { Owners } from './owners.js';
import { refuseParse, releaseHeldParse, sendParse } from './send-parse.js';

const UNRECORDED = unreadable('', 'UTF8', 'it was prepared past the limits on named statements');

/** `bind` is undefined if the message cannot be read. If a Parse is still held, this is its Bind. */
export function onBind(owners: Owners, message: Message, bind: Bind | undefined): Step {
  const { heldParse, clientStatements, mode, waiting, recovery, lookups } = owners;
  if (!bind) return passUnreadable(owners, message);
  const name = heldParse.statement ? undefined : clientStatements.find(bind.statement);
  if (name?.uncertain && mode.tracksStatements) return waiting.forEarlierBatches();
  const clientStatement = heldParse.statement ?? name?.current;
  const statement = statementOf(owners, clientStatement);
  if (statement === Step.Wait) return statement;

  const bindMessage = { message, bind };
  const verdict = judgeBind(owners, statement, clientStatement, bindMessage);
  const interruption = recovery.takeInterruption();
  if (interruption) {
    if (interruption.afterParse) releaseHeldParse(owners);
    return refuse(owners, refusedExecution(owners, verdict, interruption.error));
  }

  const route = chooseRoute(owners, verdict, bindMessage);
  switch (route.kind) {
    case 'as-written':
      return sendAsWritten(owners, bind, verdict, route);
    case 'rewrite':
      openPortal(owners, bind, sendRewritten(owners, verdict, route));
      return Step.Drop;
    case 'refuse':
      return refuse(owners, startExecution(owners, verdict, route));
    case 'wait-for-earlier-batches':
      return waiting.forEarlierBatches();
    case 'ask-first':
      return lookups.ask(route.question);
    case 'describe-first':
      return describeFirst(owners, verdict, route);
  }
}

/** The server rejects what we cannot read. */
function passUnreadable({ queue }: Owners, message: Message): Step {
  if (!message.whole) throw new ProtocolViolation('client', 'a portal or statement name is too long');
  queue.push(Frontend.Bind, false);
  return Step.Pass;
}

function statementOf(
  { mode, clientStatements, reading }: Owners,
  bound: ClientStatement | undefined,
): Statement | Wait {
  if (bound?.statement) return bound.statement;
  if (mode.readsNothing) return UNREAD;
  // A name that we do not know is one of SQL's PREPARE, which was judged then, or one that the server will reject.
  if (!bound) return clientStatements.overflowed ? UNRECORDED : UNREAD;
  // It was prepared with the policy off, and a reload has turned that on.
  const statement = reading.readAs(bound.text, bound.dialect);
  if (statement !== Step.Wait) bound.noteRead(statement);
  return statement;
}

function sendAsWritten(owners: Owners, bind: Bind, verdict: Verdict, route: ExecutionStart): Step {
  const { heldParse, eviction, queue } = owners;
  const readiness = ensurePrepared(owners, bind, verdict);
  if (readiness.kind === 'wait') return Step.Wait;
  if (readiness.kind === 'error') return refuse(owners, startExecution(owners, verdict, route, readiness.error));

  const execution = startExecution(owners, verdict, route);
  const held = heldParse.take();
  if (held) sendParse(owners, held, execution);
  else eviction.evictAndClose();
  queue.push(Frontend.Bind, false, execution);
  openPortal(owners, bind, execution);
  return Step.Pass;
}

/** Puts back the statement that the Bind names, and any that its text names, if we have evicted them. */
function ensurePrepared({ heldParse, reprepare }: Owners, bind: Bind, verdict: Verdict): Readiness {
  const { clientStatement, statement } = verdict;
  if (heldParse.statement) return reprepare.beforeParsing(statement);
  // The server counts the values before it looks at the statement or at the state of the transaction. So for a wrong
  // count it must not fail on our Parse first, and any statement with that many parameters gives the right error.
  let miscounted = false;
  if (clientStatement?.isEvicted && !statement.shape.unparsable) {
    const expected =
      clientStatement.description?.types.length ?? expectedValues(verdict.serverStatement, verdict.types);
    miscounted = bind.count !== expected;
    if (miscounted) reprepare.occupyName(clientStatement, expected);
  }
  const readiness = reprepare.beforeParsing(statement);
  return readiness === READY && !miscounted ? reprepare.ensureName(bind.statement, clientStatement) : readiness;
}

/**
 * A held Parse is refused too if its text breaks a blocking rule, or if the execution has an error of its own, such as a
 * cancel. Otherwise the fault is the Bind's alone, and the client gets its ParseComplete first.
 */
function refuse(owners: Owners, execution: Execution): Step {
  const held = owners.heldParse.take();
  if (held && (execution.refusal || judgeParse(owners, held).blocked !== 0)) {
    refuseParse(owners, held, execution);
  } else {
    if (held) sendParse(owners, held, execution);
    owners.server.refuseExtended(execution);
  }
  return Step.Drop;
}

function openPortal({ portals, transaction }: Owners, { portal }: Bind, execution: Execution): void {
  transaction.noteBind();
  execution.verdict.clientStatement?.noteBound();
  portals.open(portal, execution);
}
