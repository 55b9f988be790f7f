import type { Subject } from '../policy/policy.js';
import type { Allowlist, Listing } from '../policy/rule.js';
import type { RuleSet } from '../policy/verdict.js';
import type { Statement } from '../sql/statement.js';
import type { FallbackReason } from './tally.js';
import type { UncachedReason } from './uncached.js';

/** One run of a statement, or one refusal, once its outcome is known. */
export interface Execution {
  /** As the client wrote it. It holds values, so it must not be kept. */
  readonly statement: Statement;
  /** The connection's application_name at the time, which SET may have changed. It is for display, never for policy. */
  readonly application?: string;
  /** The allowlist that it was judged by, and the entry that matched. */
  readonly allowlist: Allowlist | undefined;
  readonly listing: Listing | undefined;
  readonly broken: RuleSet;
  /** The broken rules for which it was refused, and those that a rewrite mended. The rest were warned about. */
  readonly blocked: RuleSet;
  readonly mended: RuleSet;
  /** The client got an error, from us or from the server. */
  readonly failed: boolean;
  readonly seconds: number;
  readonly fallback: FallbackReason | undefined;
  /** It is kept out of the cache because its reused plan ran slower than fresh ones. */
  readonly slowPlan: boolean;
  /** Why it is kept out of the cache, if it is. */
  readonly uncached?: UncachedReason;
}

export interface ExecutionObserver {
  /** On the hot path. `sender` is one object for the life of a connection, and `now` is performance.now(). */
  observe(execution: Execution, sender: Subject, now: number): void;
}
