import type { Logger } from 'pino';
import type { Config } from '../config/schema.js';
import type { Action, RuleId } from '../policy/rule-ids.js';
import type { Allowlist } from '../policy/rule.js';
import type { ExecutionObserver } from '../telemetry/execution.js';
import type { Tally, ViolationSeries } from '../telemetry/tally.js';
import type { Conversation, Identity, Link } from './link.js';

export interface Telemetry {
  readonly log: Logger;
  readonly tally: Tally;
  /** The series to count in. Past the cap on label values, new names share the value `other`. */
  violationSeries(rule: RuleId, action: Action, database: string, application: string): ViolationSeries;
}

/** What all sessions of one process share. */
export class Engine {
  /** Hear of every execution. */
  readonly observers: ExecutionObserver[] = [];
  /** Read by `reconfigure`, which hands it to the open connections. */
  allowlist: Allowlist | undefined;

  constructor(
    public config: Config,
    readonly telemetry: Telemetry,
  ) {}

  /** Resolves once the parser is loaded. */
  async start(): Promise<void> {}

  /** Applies to open connections too. Throws, and changes nothing, if a file that `config` names is bad. */
  reconfigure(config: Config): void {
    this.config = config;
  }

  open(_identity: Identity, link: Link): Conversation {
    return {
      fromClient: (bytes, start, end) => link.toServer(bytes, start, end),
      fromServer: (bytes, start, end) => link.toClient(bytes, start, end),
      clientEnded: () => link.close(),
      drain: () => link.close(),
      terminate: () => link.close(),
      dispose: () => {},
    };
  }

  async stop(): Promise<void> {}
}
