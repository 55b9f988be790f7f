import { readParameterTypes, readRowType } from '../../protocol/backend.js';
import { NO_TYPES, writeBind, writeClose, writeDescribe, writeExecute, writeParse } from '../../protocol/frontend.js';
import type { Message } from '../../protocol/inbox.js';
import { build, type Outlet } from '../../protocol/outlet.js';
import { Backend, Frontend, Target } from '../../protocol/types.js';
import { NAME_PREFIX } from '../../rewrite/rewritten-statement.js';
import type { Outcome, Request, RequestQueue, ReplyHandler } from './request-queue.js';

/** The portal in which our own statements run, so that the client's portals stay as they are. */
export const PROXY_PORTAL = `${NAME_PREFIX}portal`;

const FLUSH = build((outlet) => outlet.begin(Frontend.Flush).end());
const SYNC = build((outlet) => outlet.begin(Frontend.Sync).end());

function writeRun(outlet: Outlet, statement: string, values?: readonly string[]): void {
  writeBind(outlet, PROXY_PORTAL, statement, values);
  writeExecute(outlet, PROXY_PORTAL);
  writeClose(outlet, Target.Portal, PROXY_PORTAL);
}

/**
 * The messages that run a fixed statement. It is parsed each time, since a prepared one could be lost, and in the
 * extended protocol, since a Query would end the batch and drop the unnamed portal.
 */
export const command = (sql: string): Buffer =>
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

class DescriptionWatcher implements ReplyHandler {
  private types = NO_TYPES;
  private rowType = '';

  constructor(private readonly tell: (description: Description | undefined) => void) {}

  reply(message: Message): boolean {
    if (message.type === Backend.ParameterDescription) this.types = readParameterTypes(message);
    else if (message.type === Backend.RowDescription) this.rowType = readRowType(message);
    return true;
  }

  settle(outcome: Outcome): void {
    this.tell(outcome === 'done' ? { types: this.types, rowType: this.rowType } : undefined);
  }
}

/** Sends the session's own messages, and queues each as hidden. */
export class ServerWriter {
  constructor(
    readonly outlet: Outlet,
    private readonly queue: RequestQueue,
  ) {}

  parse(name: string, text: string, types = NO_TYPES, watcher?: ReplyHandler): Request {
    writeParse(this.outlet, name, text, types);
    return this.queue.push(Frontend.Parse, true, watcher);
  }

  /** `tell` gets undefined if the Describe failed or was skipped. */
  describe(name: string, tell?: (description: Description | undefined) => void): Request {
    writeDescribe(this.outlet, Target.Statement, name);
    return this.queue.push(Frontend.Describe, true, tell && new DescriptionWatcher(tell));
  }

  close(target: number, name: string, watcher?: ReplyHandler): Request {
    writeClose(this.outlet, target, name);
    return this.queue.push(Frontend.Close, true, watcher);
  }

  /** Runs a prepared statement. All its messages count as one request, which a Close ends. */
  run(name: string, watcher: ReplyHandler, values?: readonly string[]): Request {
    writeRun(this.outlet, name, values);
    return this.queue.push(Frontend.Close, true, watcher);
  }

  /** Parses and runs a text, as one request. It replaces the unnamed statement. */
  query(sql: string, values: readonly string[], watcher: ReplyHandler): Request {
    writeParse(this.outlet, '', sql);
    return this.run('', watcher, values);
  }

  /** Sends what `command` built. It replaces the unnamed statement. */
  send(messages: Buffer): Request {
    this.outlet.pass(messages);
    return this.queue.push(Frontend.Close, true);
  }

  sync(hidden: boolean, watcher?: ReplyHandler): Request {
    this.outlet.pass(SYNC);
    return this.queue.push(Frontend.Sync, hidden, watcher);
  }

  flush(): void {
    this.outlet.pass(FLUSH);
    this.queue.noteFlush();
  }
}
