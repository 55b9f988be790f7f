import { readParameterTypes, readRowType } from '../../protocol/backend.js';
import { NO_TYPES, writeBind, writeClose, writeDescribe, writeExecute, writeParse } from '../../protocol/frontend.js';
import type { Message } from '../../protocol/inbox.js';
import { build, type Outlet } from '../../protocol/outlet.js';
import { Backend, Frontend, Target } from '../../protocol/types.js';
import type { LongValues } from '../../rewrite/long-values.js';
import type { RewritePlan } from '../../rewrite/plan.js';
import { NAME_PREFIX } from '../../rewrite/rewritten-statement.js';
import { type ClientBind, writeRewrittenBind } from '../../rewrite/values.js';
import type { Statement } from '../../sql/statement.js';
import type { Outcome, ReplyHandler, Request, RequestQueue } from './request-queue.js';

/** The portal in which our own statements run, so that the client's portals stay as they are. */
export const PROXY_PORTAL = `${NAME_PREFIX}portal`;

const FLUSH = build((outlet) => outlet.begin(Frontend.Flush).end());
const SYNC = build((outlet) => outlet.begin(Frontend.Sync).end());
const DESCRIBE_AND_EXECUTE = build((outlet) => {
  writeDescribe(outlet, Target.Portal, '');
  writeExecute(outlet, '');
});

/** A syntax error, which the server finds even in an aborted transaction. */
const INVALID_TEXT = 'bindguard refused a statement';
/** Named, so that the unnamed statement survives. */
const INVALID_NAME = 'bindguard refusal';
const INVALID_QUERY = build((outlet) => outlet.begin(Frontend.Query).cstring(INVALID_TEXT).end());

function writeRun(outlet: Outlet, statement: string, values?: readonly string[]): void {
  writeBind(outlet, PROXY_PORTAL, statement, values);
  writeExecute(outlet, PROXY_PORTAL);
  writeClose(outlet, Target.Portal, PROXY_PORTAL);
}

/**
 * The messages that run a fixed statement, built once. It is parsed each time, since a prepared one could be lost, and
 * in the extended protocol, since a Query would end the batch and drop the unnamed portal.
 */
export const fixedCommand = (sql: string): Buffer =>
  build((outlet) => {
    writeParse(outlet, '', sql);
    writeRun(outlet, '');
  });

/** What a Describe tells of a statement. */
export interface Description {
  readonly types: readonly number[];
  /** Empty if it returns no rows. */
  readonly rowType: string;
}

/** Gets undefined if the Describe failed or was skipped. */
export type OnDescription = (description: Description | undefined) => void;

class DescribeReplies implements ReplyHandler {
  private types = NO_TYPES;
  private rowType = '';

  constructor(private readonly onDescription: OnDescription) {}

  reply(message: Message): boolean {
    if (message.type === Backend.ParameterDescription) this.types = readParameterTypes(message);
    else if (message.type === Backend.RowDescription) this.rowType = readRowType(message);
    return true;
  }

  settle(outcome: Outcome): void {
    this.onDescription(outcome === 'done' ? { types: this.types, rowType: this.rowType } : undefined);
  }
}

/** Writes every message that the session makes for the server, and queues its request in the same step. */
export class ServerWriter {
  constructor(
    private readonly outlet: Outlet,
    private readonly queue: RequestQueue,
    /** The server has one unnamed statement, so each unnamed Parse of ours replaces the client's. */
    private readonly onUnnamedReplaced: () => void,
  ) {}

  // Our own requests, whose replies the client does not hear.

  parse(name: string, text: string, types = NO_TYPES, handler?: ReplyHandler): Request {
    if (name === '') this.onUnnamedReplaced();
    writeParse(this.outlet, name, text, types);
    return this.queue.push(Frontend.Parse, true, handler);
  }

  /** Binds the literals of `statement`, and the client's values if it sent any, to the client's portal. */
  bindRewritten(
    name: string,
    plan: RewritePlan,
    statement: Statement,
    clientBind: ClientBind | undefined,
    ahead: LongValues | undefined,
  ): Request {
    writeRewrittenBind(this.outlet, name, plan, statement, clientBind, ahead);
    return this.queue.push(Frontend.Bind, true);
  }

  describe(name: string, onDescription?: OnDescription): void {
    writeDescribe(this.outlet, Target.Statement, name);
    this.queue.push(Frontend.Describe, true, onDescription && new DescribeReplies(onDescription));
  }

  close(target: number, name: string, handler?: ReplyHandler): void {
    writeClose(this.outlet, target, name);
    this.queue.push(Frontend.Close, true, handler);
  }

  /** Sends a request that has no effect, so that `settle` hears when the server has come this far. */
  mark(settle: (outcome: Outcome) => void): void {
    this.close(Target.Portal, PROXY_PORTAL, { settle });
  }

  /** Runs a prepared statement. Its Bind, Execute and Close count as one request, which the CloseComplete ends. */
  run(name: string, handler: ReplyHandler, values?: readonly string[]): void {
    writeRun(this.outlet, name, values);
    this.queue.push(Frontend.Close, true, handler);
  }

  /** Parses a text as the unnamed statement and runs it, as one request. */
  runText(sql: string, values: readonly string[], handler: ReplyHandler): void {
    this.onUnnamedReplaced();
    writeParse(this.outlet, '', sql);
    this.run('', handler, values);
  }

  /** Sends what `fixedCommand` built, as one request. */
  runCommand(messages: Buffer): Request {
    this.onUnnamedReplaced();
    this.outlet.pass(messages);
    return this.queue.push(Frontend.Close, true);
  }

  sync(): void {
    this.outlet.pass(SYNC);
    this.queue.push(Frontend.Sync, true);
  }

  flush(): void {
    this.outlet.pass(FLUSH);
    this.queue.noteFlush();
  }

  // Requests that stand for the client's own, whose replies it hears.

  parseForClient(name: string, text: string, types: readonly number[], handler: ReplyHandler): void {
    writeParse(this.outlet, name, text, types);
    this.queue.push(Frontend.Parse, false, handler);
  }

  /** Describes and executes the unnamed portal, as the server does for a Query. */
  executeForClient(handler: ReplyHandler): void {
    this.outlet.pass(DESCRIBE_AND_EXECUTE);
    this.queue.push(Frontend.Describe, false, handler);
    this.queue.push(Frontend.Execute, false, handler);
  }

  syncForClient(handler?: ReplyHandler): void {
    this.outlet.pass(SYNC);
    this.queue.push(Frontend.Sync, false, handler);
  }

  /**
   * Refuses a message of an extended query. An error that the proxy made up would leave the server's transaction
   * healthy, and the next Sync would commit half of it. So the server is sent something that must fail, and `handler`
   * replaces its error.
   */
  refuseExtended(handler: ReplyHandler): void {
    // PgBouncer would report success for a text that it has sent ahead in the pipeline, so each batch has its own.
    this.parseForClient(INVALID_NAME, `${INVALID_TEXT} (${this.queue.sendingBatch})`, NO_TYPES, handler);
    // The server skips this. PgBouncer keeps the name of a failed Parse, and hangs up if it comes again.
    this.close(Target.Statement, INVALID_NAME);
  }

  /** Refuses a Query or a FunctionCall in the same way. */
  refuseQuery(handler: ReplyHandler): void {
    this.outlet.pass(INVALID_QUERY);
    this.queue.push(Frontend.Query, false, handler);
  }
}
