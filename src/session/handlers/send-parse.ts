/** Sends or refuses the client's Parse. For an unnamed one, that happens when the message after it is handled. */
import type { Fields } from '../../protocol/backend.js';
import { NO_TYPES } from '../../protocol/frontend.js';
import { Frontend } from '../../protocol/types.js';
import type { Outcome, ReplyHandler } from '../base/request-queue.js';
import type { Description } from '../base/server-writer.js';
import { Execution } from '../execution/execution.js';
import { judgeParse, type Verdict } from '../execution/verdict.js';
import type { ClientStatement } from '../statements/client-statement.js';
import type { NameChange } from '../statements/client-statements.js';
import type { Owners } from './owners.js';

const NO_PARAMETERS_OR_ROWS: Description = { types: NO_TYPES, rowType: '' };

/** A Parse runs nothing, so it is recorded only if it fails, or passes a limit. */
class ParseReplies implements ReplyHandler {
  constructor(
    private readonly change: NameChange,
    private readonly execution: Execution,
  ) {}

  error(error: Fields): Fields {
    return this.execution.error(error);
  }

  settle(outcome: Outcome): void {
    const { execution } = this;
    this.change.settle(outcome);
    if (outcome === 'failed') execution.finish(true);
    else if (outcome === 'done' && execution.verdict.exceeded) execution.finishOverLimit();
  }
}

export function judgeAndSendParse(owners: Owners, parsed: ClientStatement): 'sent' | 'refused' {
  const execution = new Execution(owners, judgeParse(owners, parsed));
  if (execution.blocked !== 0) refuseParse(owners, parsed, execution);
  else sendParse(owners, parsed, execution);
  return execution.blocked === 0 ? 'sent' : 'refused';
}

/** For when the message after an unnamed Parse is not its Bind. */
export function releaseHeldParse(owners: Owners): void {
  const held = owners.heldParse.take();
  if (held) judgeAndSendParse(owners, held);
}

/** Like any Parse that fails, an unnamed one leaves no unnamed statement behind. */
export function refuseParse(
  { server, clientStatements }: Owners,
  { name }: ClientStatement,
  execution: Execution,
): void {
  server.refuseExtended(name === '' ? new ParseReplies(clientStatements.change('', undefined), execution) : execution);
}

/** `execution` is the Parse's own, or that of the Bind that follows. */
export function sendParse(owners: Owners, parsed: ClientStatement, execution: Execution): void {
  const { clientStatements, server, queue, cache, mode } = owners;
  const { name, streamed } = parsed;
  const overLimit = execution.verdict.exceeded !== undefined;
  const evictable = name !== '' && mode.caches && !streamed && !overLimit;
  makeRoom(owners, parsed, evictable);

  if (overLimit) clientStatements.noteOverflow();
  const replies = new ParseReplies(clientStatements.change(name, overLimit ? undefined : parsed), execution);
  // A message that streams passes by itself.
  if (streamed) queue.push(Frontend.Parse, false, replies);
  else server.parseForClient(name, parsed.serverText, parsed.types, replies);
  if (evictable) cache.add(parsed);
  if (mode.rewritesOrCaches && !streamed) learnDescription(owners, parsed, execution.verdict, evictable);
}

function makeRoom(owners: Owners, { name, bytes }: ClientStatement, evictable: boolean): void {
  const { clientStatements, cache, eviction, reprepare } = owners;
  const existing = name === '' ? undefined : clientStatements.find(name)?.current;
  if (existing) cache.touch(existing);
  eviction.evictAndClose(evictable ? 1 : 0, evictable ? bytes : 0);
  // The client has not closed the name, so the server has to find it taken, and say so.
  if (existing?.isEvicted) reprepare.occupyName(existing);
}

/** Asks for the description of a statement that we may have to prepare again, or to compare a rewritten one with. */
function learnDescription(owners: Owners, parsed: ClientStatement, verdict: Verdict, evictable: boolean): void {
  const { server, transaction } = owners;
  const { commands, marks } = verdict.serverStatement.shape;
  const kind = commands.length === 1 ? commands[0].kind : undefined;
  const controlsTransaction = kind === 'begin' || kind === 'savepoint' || kind === 'transaction';
  if (controlsTransaction && parsed.types.length === 0) return parsed.noteDescription(NO_PARAMETERS_OR_ROWS);

  const mayBeLifted = verdict.message === 'Parse' && marks.length > 0;
  // A guard will replace the unnamed statement. Should the block then fail, the server would still describe a statement
  // without rows, but would not let us parse it again. So we must know the answer.
  const inBlock = transaction.state === 'block' || transaction.state === 'unknown';
  if (evictable || mayBeLifted || (inBlock && parsed.name === '' && kind !== 'execute'))
    server.describe(parsed.name, (description) => parsed.noteDescription(description));
}
