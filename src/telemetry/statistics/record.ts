/**
 * What a worker has counted, before anything is concluded from it. This is also the stored format, so it is plain JSON
 * and names rules by their ids. It holds hashes of values, so it is never served: `buildStatistics` makes what is.
 * Records can be merged with `mergeRecords`, and their hashes compared, only if they were made with one `HashKey`.
 */
import type { PartialSubject } from '../../policy/policy.js';
import type { RuleId } from '../../policy/rule-ids.js';
import type { ObservedCounts, TimelineStep, Totals } from './types.js';

export interface WorkerRecord {
  readonly totals: Totals;
  readonly timeline: readonly TimelineStep[];
  readonly statements: readonly StatementRecord[];
}

export interface StatementRecord {
  readonly counts: ObservedCounts;
  /** Each call is in one of these. There are at most MAX_CALL_GROUPS. */
  readonly groups: readonly CallGroup[];
  /** One for each NUL of the outline. */
  readonly positions: readonly PositionRecord[];
}

/** Calls of one statement that were judged alike, with what it takes to judge them again under another policy. */
export interface CallGroup {
  /** The start-up values, which overrides match. Null where the calls differ, or the name was too long to keep. */
  readonly subject: PartialSubject;
  /**
   * The digest of the mode, rules and overrides that were in force. Null if the calls differ in this, or were counted
   * by a release with other rules.
   */
  readonly policy: string | null;
  /** The digest of the allowlist that was in force. Empty for none, and null if the calls differ in this. */
  readonly allowlist: string | null;
  /** An entry of that allowlist matched. */
  readonly matched: boolean;
  /** The rules that were off, those that the calls broke, and those for which they were really refused. */
  readonly untested: readonly RuleId[];
  readonly broken: readonly RuleId[];
  readonly blocked: readonly RuleId[];
  /** With the configuration of that time, `mode: block` would have refused them. */
  readonly wouldBlock: boolean;
  readonly calls: number;
  readonly lastSeen: number;
}

export interface PositionRecord {
  /** The bits of `Holds`. */
  readonly holds: number;
  /** Equal for positions that are judged together. */
  readonly expression?: string;
  /** It had more values than a constant may have, or never holds a literal. `seen` is then empty. */
  readonly varying: boolean;
  readonly seen: readonly SeenValue[];
}

/** One value of a position: a literal, or all those of a list or of the rows of one call. Hashes are signed 32-bit. */
export interface SeenValue {
  /** Of the value as it was written. */
  readonly hash: number;
  /** Of each literal in the form that the allowlist compares. Absent if there are too many, or one is too long. */
  readonly literals?: readonly number[];
  /** The literals themselves, only under `learn: true`. Never to be stored: see `withoutValues`. */
  readonly candidate?: Candidate;
}

export type Candidate = readonly string[];
