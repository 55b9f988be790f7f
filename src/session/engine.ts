import { loadAllowlist } from '../config/allowlist-file.js';
import type { Config } from '../config/schema.js';
import type { Allowlist } from '../policy/rule.js';
import { loadParser } from '../sql/parser.js';
import type { ExecutionObserver } from '../telemetry/execution.js';
import type { Telemetry } from '../telemetry/tally.js';
import type { Conversation, Identity, Link } from './link.js';
import { Session } from './session.js';
import { Shared } from './base/shared.js';

/** Opens the sessions of one process, and hands each reload on to them. */
export class Engine {
  private readonly shared: Shared;

  constructor(
    config: Config,
    readonly telemetry: Telemetry,
  ) {
    this.shared = new Shared(config, telemetry);
  }

  get config(): Config {
    return this.shared.config;
  }

  get allowlist(): Allowlist | undefined {
    return this.shared.allowlist;
  }

  /** Hear of every execution. */
  get observers(): ExecutionObserver[] {
    return this.shared.observers;
  }

  /** Loads the parser, and the allowlist, which needs it. */
  async start(): Promise<void> {
    await loadParser();
    this.reconfigure(this.config);
  }

  /** Applies to open connections too. Throws, and changes nothing, if a file that `config` names is bad. */
  reconfigure(config: Config): void {
    const allowlist = config.allowlist === undefined ? undefined : loadAllowlist(config.allowlist, config.limits);
    this.shared.reconfigure(config, allowlist);
  }

  open(identity: Identity, link: Link): Conversation {
    return new Session(this.shared, identity, link);
  }

  stop(): Promise<void> {
    this.shared.reader.stop();
    return Promise.resolve();
  }
}
