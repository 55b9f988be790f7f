import type { Fields } from '../../protocol/backend.js';
import { readFunctionOid, readQuery, writeClose, writeDescribe, writeExecute } from '../../protocol/frontend.js';
import { copyOf, type Message, Step } from '../../protocol/inbox.js';
import { build } from '../../protocol/outlet.js';
import { Backend, Frontend, Target } from '../../protocol/types.js';
import { unreadable } from '../../sql/reader.js';
import type { Statement } from '../../sql/statement.js';
import type { Context } from './owners.js';
import { trackSessionEffects } from '../execution/effects.js';
import { lift } from '../attempts/router.js';
import { needsReading, read, readsNothing, tooLong, UNREAD } from '../base/reading.js';
import { failQuery } from '../base/refusal.js';
import type { ReplyHandler } from '../base/request-queue.js';
import { ensureNamedInSql, evictAndClose } from '../statements/reprepare.js';
import { Execution } from '../execution/execution.js';

/** No SQL statement starts with one of these, and the server too goes by the first word. */
const REPLICATION_COMMAND =
  /^\s*(IDENTIFY_SYSTEM|BASE_BACKUP|START_REPLICATION|(CREATE|DROP|ALTER|READ)_REPLICATION_SLOT|TIMELINE_HISTORY|UPLOAD_MANIFEST)\b/i;

/** What libpq and JDBC call for large objects. Their numbers are the same in every version. */
const LARGE_OBJECT_FUNCTIONS = new Set([715, 952, 953, 954, 955, 956, 957, 958, 964, 1004, 3170, 3171, 3172]);
const FUNCTION_CALL = unreadable('', 'UTF8', 'a FunctionCall message has no SQL text');

const RUN_PORTAL = build((outlet) => {
  writeDescribe(outlet, Target.Portal, '');
  writeExecute(outlet, '');
});
const CLOSE_PORTAL = build((outlet) => writeClose(outlet, Target.Portal, ''));

/** Turns the replies of an extended query into those of a simple one. */
class LiftedQuery implements ReplyHandler {
  private failed = false;

  constructor(
    private readonly context: Context,
    private readonly run: Execution,
  ) {}

  reply(message: Message): boolean {
    const { context } = this;
    const { type, following } = message;
    if (type === Backend.NoData) return true;
    context.releaseReply();
    if (type === Backend.ReadyForQuery) this.run.finish(this.failed);
    // A Query describes the rows of a write only once that has succeeded, and completes only after its commit.
    const holds =
      type === Backend.RowDescription
        ? this.run.statement.shape.sites?.describedLate &&
          following !== Backend.DataRow &&
          following !== Backend.CommandComplete
        : type === Backend.CommandComplete &&
          following !== Backend.ReadyForQuery &&
          following !== Backend.CloseComplete;
    if (!holds || !message.whole) return false;
    context.heldReply = copyOf(message);
    return true;
  }

  error(error: Fields): Fields {
    this.failed = true;
    this.run.timing?.fail(error);
    this.context.heldReply = undefined;
    return error.P ? { ...error, P: undefined } : error;
  }
}

function statementIn(context: Context, message: Message, text: string): Statement | undefined {
  if (!needsReading(context, text)) return UNREAD;
  if (!message.whole) return tooLong(context);
  return context.identity.replication && REPLICATION_COMMAND.test(text) ? UNREAD : read(context, text);
}

function endBatch(context: Context, run?: Execution): void {
  context.unnamedPortal = undefined;
  context.endBatch(run?.statement.shape);
}

/** Queues the Query that has been, or is about to be, sent for the run. */
function expectQuery(context: Context, run: Execution): void {
  const { unnamed } = context.clientStatements;
  if (unnamed.confirmed || unnamed.pending > 0) run.change = context.clientStatements.change('', undefined);
  context.queue.push(Frontend.Query, false, run);
}

function refuse(context: Context, run: Execution): Step {
  failQuery(context);
  expectQuery(context, run);
  endBatch(context);
  return Step.Drop;
}

function finishLifted(context: Context, run: Execution): Step {
  const { server, queue } = context;
  const watcher = new LiftedQuery(context, run);
  trackSessionEffects(context, run);
  server.outlet.pass(RUN_PORTAL);
  queue.push(Frontend.Describe, false, watcher);
  queue.push(Frontend.Execute, false, watcher);
  if (context.transaction.state === 'block') {
    server.outlet.pass(CLOSE_PORTAL);
    queue.push(Frontend.Close, true);
  }
  server.sync(false, watcher);
  endBatch(context);
  return Step.Drop;
}

export function onQuery(context: Context, message: Message): Step {
  const text = message.whole ? readQuery(message) : '';
  if (text === undefined) {
    context.queue.push(Frontend.Query, false);
    endBatch(context);
    return Step.Pass;
  }
  const statement = statementIn(context, message, text);
  if (!statement) return Step.Wait;
  const run = new Execution(context, statement, 'Query');
  run.refusal = context.attempts.takeInterruption()?.error;
  if (run.refusal) return refuse(context, run);
  if (run.blocked === 0 && context.policy.lifts) {
    const step = lift(context, run);
    if (step !== undefined) return step === Step.Wait ? step : finishLifted(context, run);
  }
  if (run.blocked !== 0) return refuse(context, run);

  const hindrance = ensureNamedInSql(context, statement, true);
  if (hindrance === Step.Wait) return hindrance;
  run.refusal = hindrance;
  if (hindrance) return refuse(context, run);
  evictAndClose(context);
  trackSessionEffects(context, run);
  expectQuery(context, run);
  endBatch(context, run);
  return Step.Pass;
}

/** It can call any function, one that runs SQL included. */
export function onFunctionCall(context: Context, message: Message): Step {
  const harmless = LARGE_OBJECT_FUNCTIONS.has(readFunctionOid(message));
  const run = new Execution(context, harmless || readsNothing(context) ? UNREAD : FUNCTION_CALL, 'Query');
  if (run.blocked !== 0) return refuse(context, run);
  if (!harmless) trackSessionEffects(context, run);
  context.queue.push(Frontend.FunctionCall, false, run);
  context.endBatch();
  return Step.Pass;
}
