/** What happens on Query and FunctionCall. Each is a batch by itself. A Query takes the same steps as a Bind. */
import type { Fields } from '../../protocol/backend.js';
import { readFunctionOid, readQuery } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend, Target } from '../../protocol/types.js';
import { unreadable } from '../../sql/reader.js';
import type { Shape } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import { chooseRoute } from '../attempts/choose-route.js';
import { describeFirst, sendRewritten, startExecution } from '../attempts/follow-route.js';
import type { ExecutionStart } from '../attempts/route.js';
import { UNREAD } from '../base/reading.js';
import type { Outcome, ReplyHandler } from '../base/request-queue.js';
import type { Wait } from '../base/waiting.js';
import { Execution, refusedExecution } from '../execution/execution.js';
import { judgeQuery, type Verdict } from '../execution/verdict.js';
import type { NameChange } from '../statements/client-statements.js';
import type { Owners } from './owners.js';
import { RewrittenQueryReplies } from './rewritten-query.js';
import { endBatch } from './sync.js';

/** No SQL statement starts with one of these, and the server too goes by the first word. */
const REPLICATION_COMMAND =
  /^\s*(IDENTIFY_SYSTEM|BASE_BACKUP|START_REPLICATION|(CREATE|DROP|ALTER|READ)_REPLICATION_SLOT|TIMELINE_HISTORY|UPLOAD_MANIFEST)\b/i;

/** What libpq and JDBC call for large objects. Their numbers are the same in every version. */
const LARGE_OBJECT_FUNCTIONS = new Set([715, 952, 953, 954, 955, 956, 957, 958, 964, 1004, 3170, 3171, 3172]);
const FUNCTION_CALL = unreadable('', 'UTF8', 'a FunctionCall message has no SQL text');

export function onQuery(owners: Owners, message: Message): Step {
  const { queue, reading, recovery, waiting, lookups } = owners;
  const text = message.whole ? reading.decode(message, readQuery) : '';
  if (text === undefined) {
    // The server rejects what we cannot read.
    queue.push(Frontend.Query, false);
    return endQuery(owners, Step.Pass);
  }
  const statement = statementIn(owners, message, text);
  if (statement === Step.Wait) return statement;
  const verdict = judgeQuery(owners, statement);
  const interruption = recovery.takeInterruption();
  if (interruption) return refuse(owners, refusedExecution(owners, verdict, interruption.error));

  const route = chooseRoute(owners, verdict);
  switch (route.kind) {
    case 'as-written':
      return sendAsWritten(owners, verdict, route);
    case 'rewrite':
      return executeRewritten(owners, sendRewritten(owners, verdict, route));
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

/** It can call any function, one that runs SQL included, so it counts as a text that cannot be read. */
export function onFunctionCall(owners: Owners, message: Message): Step {
  const harmless = LARGE_OBJECT_FUNCTIONS.has(readFunctionOid(message));
  const statement = harmless || owners.mode.readsNothing ? UNREAD : FUNCTION_CALL;
  const execution = new Execution(owners, judgeQuery(owners, statement));
  if (execution.blocked !== 0) return refuse(owners, execution);
  if (!harmless) execution.noteRunning();
  owners.queue.push(Frontend.FunctionCall, false, execution);
  endBatch(owners);
  return Step.Pass;
}

function statementIn({ reading, identity }: Owners, message: Message, text: string): Statement | Wait {
  if (!reading.isNeeded(text)) return UNREAD;
  if (!message.whole) return reading.tooLong();
  return identity.replication && REPLICATION_COMMAND.test(text) ? UNREAD : reading.read(text);
}

function sendAsWritten(owners: Owners, verdict: Verdict, route: ExecutionStart): Step {
  const { reprepare, eviction, queue } = owners;
  const readiness = reprepare.beforeRunning(verdict.statement);
  if (readiness.kind === 'wait') return Step.Wait;
  if (readiness.kind === 'error') return refuse(owners, startExecution(owners, verdict, route, readiness.error));

  const execution = startExecution(owners, verdict, route);
  eviction.evictAndClose();
  execution.noteRunning();
  queue.push(Frontend.Query, false, repliesFor(owners, execution));
  return endQuery(owners, Step.Pass, verdict.statement.shape);
}

/** The attempt has bound the unnamed portal. This sends the rest of what the server would do for a Query. */
function executeRewritten(owners: Owners, execution: Execution): Step {
  const { server, client, transaction } = owners;
  const replies = new RewrittenQueryReplies(client, execution);
  execution.noteRunning();
  server.executeForClient(replies);
  // Outside a block the Sync drops the portal.
  if (transaction.state === 'block') server.close(Target.Portal, '');
  server.syncForClient(replies);
  return endQuery(owners, Step.Drop);
}

function refuse(owners: Owners, execution: Execution): Step {
  owners.server.refuseQuery(repliesFor(owners, execution));
  return endQuery(owners, Step.Drop);
}

/** A Query drops the unnamed portal. */
function endQuery(owners: Owners, step: Step, asWritten?: Shape): Step {
  owners.portals.close('');
  endBatch(owners, asWritten);
  return step;
}

/** It drops the unnamed statement too, if there is one. */
function repliesFor({ clientStatements }: Owners, execution: Execution): ReplyHandler {
  const change = clientStatements.changeForQuery();
  return change ? new QueryReplies(change, execution) : execution;
}

class QueryReplies implements ReplyHandler {
  constructor(
    private readonly change: NameChange,
    private readonly execution: Execution,
  ) {}

  reply(message: Message): boolean {
    return this.execution.reply(message);
  }

  error(error: Fields): Fields {
    return this.execution.error(error);
  }

  settle(outcome: Outcome, type: number): void {
    this.change.settle(outcome);
    this.execution.settle(outcome, type);
  }
}
