// The page's script imports this file, so it must hold only types.
import type { Level, RuleId } from './rule-ids.js';

/** The policy in force. */
export interface PolicyStatus {
  /** One short clause, such as `warn mode, but inline-literal blocks`. Show this, and never `mode` alone. */
  readonly summary: string;
  readonly mode: Level;
  readonly enforce: boolean;
  /** Whether any statement of any connection can be refused. */
  readonly refuses: boolean;
  /** What each rule does where no override applies, after `mode`, `rules` and `enforce`. */
  readonly rules: Readonly<Record<RuleId, Level>>;
  readonly overrides: readonly OverrideStatus[];
  /** Null if none is loaded. */
  readonly allowlist: { readonly entries: number; readonly constants: number } | null;
}

export interface OverrideStatus {
  /** Such as `user=etl,backup database=shop`. */
  readonly match: string;
  readonly mode: Level;
  /** The rules that do something else here than in the policy's own `rules`. */
  readonly rules: Readonly<Partial<Record<RuleId, Level>>>;
  readonly refuses: boolean;
}
