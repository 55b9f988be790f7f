import { BIT } from '../../policy/verdict.js';
import type { Fields } from '../../protocol/backend.js';
import { NO_TYPES, readParse, writeParse } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend, ProtocolViolation } from '../../protocol/types.js';
import { type NameChange, ClientStatement } from '../statements/client-statements.js';
import type { Context } from './owners.js';
import { needsReading, read, tooLong, UNREAD } from '../base/reading.js';
import { failExtended } from '../base/refusal.js';
import { repair } from '../attempts/repair.js';
import type { Outcome, ReplyHandler } from '../base/request-queue.js';
import { occupyName, ensureNamedInSql, evictAndClose } from '../statements/reprepare.js';
import { Execution } from '../execution/execution.js';
import type { Description } from '../base/server-writer.js';

const NOTHING: Description = { types: NO_TYPES, rowType: '' };

/** A Parse is no execution, so its run counts only if it fails, or passes a limit. */
class ParseWatcher implements ReplyHandler {
  constructor(
    private readonly change: NameChange,
    private readonly run: Execution,
  ) {}

  error(error: Fields): Fields {
    return this.run.error(error);
  }

  settle(outcome: Outcome): void {
    const { run } = this;
    this.change.settle(outcome);
    if (outcome === 'done' && run.exceeded) run.broken &= BIT['statement-limit'];
    if (outcome === 'failed' || (outcome === 'done' && run.exceeded)) run.finish(outcome === 'failed');
  }
}

function exceededLimit(
  { clientStatements: book, shared }: Context,
  { name, bytes }: ClientStatement,
): string | undefined {
  const { named_statements: count, named_statement_bytes: size } = shared.config.limits;
  if (name === '') return undefined;
  if (book.size >= count && !book.find(name)) return `limits.named_statements, which is ${count}`;
  return book.bytes + bytes > size ? `limits.named_statement_bytes, which is ${size}` : undefined;
}

export const parseRun = (context: Context, prepared: ClientStatement): Execution =>
  new Execution(context, prepared.statement ?? UNREAD, 'Parse', prepared, 0, exceededLimit(context, prepared));

/** Like any Parse that fails, it leaves no unnamed statement behind. */
export function refuseParse(context: Context, { name }: ClientStatement, run: Execution): void {
  failExtended(context, name === '' ? new ParseWatcher(context.clientStatements.change('', undefined), run) : run);
}

/** Finds out what the server would say of a statement that it may lose to one of ours. */
function learnDescription(
  { server, transaction }: Context,
  prepared: ClientStatement,
  run: Execution,
  evictable: boolean,
): void {
  const { commands, marks } = run.served.shape;
  const kind = commands.length === 1 ? commands[0].kind : undefined;
  const controls = kind === 'begin' || kind === 'savepoint' || kind === 'transaction';
  if (controls && prepared.types.length === 0) return void (prepared.description = NOTHING);

  const mayBeLifted = run.message === 'Parse' && marks.length > 0;
  // Once the block has failed, the server still describes a statement without rows, but will not parse it again.
  const inBlock = transaction.state === 'block' || transaction.state === 'unknown';
  if (evictable || mayBeLifted || (inBlock && prepared.name === '' && kind !== 'execute'))
    server.describe(prepared.name, (description) => (prepared.description = description));
}

/** Sends the client's own Parse, unless it streams through. `run` is its own, or that of the Bind that follows. */
export function sendParse(context: Context, prepared: ClientStatement, run: Execution): void {
  const { clientStatements: book, server } = context;
  const { name, streamed } = prepared;
  const evictable = name !== '' && context.caches && !streamed && !run.exceeded;
  const existing = name === '' ? undefined : book.find(name)?.current;
  if (existing) context.cache.touch(existing);
  evictAndClose(context, evictable ? 1 : 0, evictable ? prepared.bytes : 0);
  // The server has to find the name taken.
  if (existing?.evicted) occupyName(context, existing);

  if (!streamed) writeParse(server.outlet, name, prepared.served, prepared.types);
  if (run.exceeded) book.overflowed = true;
  context.queue.push(
    Frontend.Parse,
    false,
    new ParseWatcher(book.change(name, run.exceeded ? undefined : prepared), run),
  );
  if (evictable) context.cache.add(prepared);
  if (context.rewritesOrCaches && !streamed) learnDescription(context, prepared, run, evictable);
}

function sendOrRefuse(context: Context, prepared: ClientStatement): boolean {
  const run = parseRun(context, prepared);
  if (run.blocked !== 0) refuseParse(context, prepared, run);
  else sendParse(context, prepared, run);
  return run.blocked === 0;
}

/** For when the next message is not its Bind. */
export function sendDeferred(context: Context): void {
  const { heldParse: deferred } = context;
  context.heldParse = undefined;
  if (deferred) sendOrRefuse(context, deferred);
}

export function onParse(context: Context, message: Message): Step {
  const { settings, queue } = context;
  const parse = readParse(message);
  if (!parse) {
    if (!message.whole) throw new ProtocolViolation('client', 'a statement name is too long');
    queue.push(Frontend.Parse, false);
    return Step.Pass;
  }
  const { name } = parse;
  const slot = name !== '' && context.tracksStatements ? context.clientStatements.find(name) : undefined;
  if (slot?.uncertain || slot?.current?.isRevivedBefore(queue.sending)) return context.waitForEarlierBatches();
  context.proxyStatements.yieldName(name);

  const prepared = new ClientStatement(parse, settings.dialect, settings.readings, queue.sending);
  if (!message.whole) {
    prepared.streamed = true;
    prepared.statement = tooLong(context);
    return sendOrRefuse(context, prepared) ? Step.Pass : Step.Drop;
  }
  if (needsReading(context, parse.text)) {
    const statement = (prepared.statement = read(context, parse.text));
    if (!statement) return Step.Wait;
    const interruption = context.attempts.takeInterruption();
    if (interruption) {
      refuseParse(context, prepared, Object.assign(parseRun(context, prepared), { refusal: interruption.error }));
      return Step.Drop;
    }
    if (context.rewritesOrCaches && context.lookups.beforeParse(statement.shape) === Step.Wait) return Step.Wait;
    if (repair(context, prepared, statement) === Step.Wait) return Step.Wait;
    // An error here is left to the Bind, where the server would give it too.
    if (ensureNamedInSql(context, statement, false) === Step.Wait) return Step.Wait;
  }
  if (name === '') context.heldParse = prepared;
  else sendOrRefuse(context, prepared);
  return Step.Drop;
}
