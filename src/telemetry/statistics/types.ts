// What /api/statements serves. Every time is in milliseconds since 1970.
import type { Level, RuleId } from '../../policy/rule-ids.js';
import type { PolicyStatus } from '../../policy/status-types.js';

export const STATISTICS_VERSION = 1;

/** A literal is constant if it had at most this many values, over at least this many calls. */
export const MAX_CONSTANT_VALUES = 3;
export const MIN_CONSTANT_CALLS = 20;

export const MAX_SENDERS = 8;
export const MAX_ORIGINS = 5;

export type Counts<K extends string = RuleId> = Partial<Record<K, number>>;

/** One place in an outline. All the items that a list has there in one call count as one value, and so do rows. */
export interface PositionStatistics {
  /** The bits of `Holds`. */
  readonly holds: number;
  /** `parameter` if it never holds a literal. */
  readonly state: 'parameter' | 'constant' | 'varying' | 'undecided';
  /** How many different values it had. Counting stops at one more than a constant may have. */
  readonly values: number;
  /**
   * One item for each value: its literals as they were written, with quotes and sign; more than one only in a list.
   * Present only for a constant, under `learn: true`, and if every value was short enough to keep.
   */
  readonly constants?: readonly (readonly string[])[];
  /** The same for an undecided literal. Present only under `learn: true`, for a request with `?undecided=true`. */
  readonly candidates?: readonly (readonly string[])[];
  /** For data: the same in all statements that have this expression and these tables, which are judged together. */
  readonly expression?: string;
}

export interface SenderStatistics {
  readonly user: string;
  readonly database: string;
  /** The application_name at the time of the calls, which SET may have changed since start-up. */
  readonly application: string;
  /** One of the addresses that it came from. */
  readonly client: string;
  readonly calls: number;
}

/** A place in the code that sent a statement, as its comments say. */
export interface Origin {
  /** Such as `controller=Orders action=show`, or Hibernate's JPQL with `?` for each literal. It holds no value. */
  readonly text: string;
  readonly calls: number;
}

/** What happened to a statement's calls. No later change of policy alters these. */
export interface ObservedCounts {
  readonly fingerprint: string;
  /** The text of its `Outline`, with a NUL at each position. Empty for the one entry of all unreadable statements. */
  readonly outline: string;
  /** The outline was too long to keep, so only its start and the positions in that are here. */
  readonly truncated: boolean;
  /** The first few names of its tables and views, without schemas, sorted. */
  readonly tables: readonly string[];
  /**
   * Empty unless a call had a placeholder that PostgreSQL does not take. Then it has, for each position of the outline,
   * what that call sent there, such as `?`, `:name` or `%s`, or null for anything else.
   */
  readonly placeholders: readonly (string | null)[];
  readonly calls: number;
  /** Calls that ended in an error, refusals included. It has succeeded if there are fewer than `calls`. */
  readonly failed: number;
  /** Calls that bindguard really refused, and calls in which it mended something. */
  readonly blocked: number;
  readonly rewritten: number;
  readonly seconds: number;
  readonly maxSeconds: number;
  readonly firstSeen: number;
  readonly lastSeen: number;
  /** Calls that broke each rule, under the policy of their time. */
  readonly rules: Counts;
  /** Calls that were sent as written instead of rewritten, by reason. */
  readonly fallbacks: Counts<string>;
  /** On its last call it was kept out of the cache, because its reused plan ran slower than fresh ones. */
  readonly slowPlan: boolean;
  /** Every call was one that needs no allowlist entry. */
  readonly housekeeping: boolean;
  /** A call that succeeded had a comment after a literal, other than a block comment at the end. */
  readonly commented: boolean;
  /** Why its last call was kept out of the cache, if it was. */
  readonly uncached: string | null;
  /** The first few. */
  readonly senders: readonly SenderStatistics[];
  /** A few, the most frequent first. Calls without a comment that names code are in none. */
  readonly origins: readonly Origin[];
}

/** What the rules, overrides and allowlist now in force make of all the calls so far. */
export interface Judgement {
  /** Calls that would break each rule. Verdicts come from this. It has `unlisted-statement` only where that is on. */
  readonly breaks: Counts;
  /** Calls that `mode: block` would refuse, whether or not they were refused, and the time of the last. */
  readonly wouldBlock: number;
  readonly lastWouldBlock: number;
  /** The allowlist covers every call: by an entry, or by its constants if no rule is broken at all. */
  readonly listed: boolean;
  /** Too little was kept to judge some calls again, so their earlier verdict stands until the statement is next sent. */
  readonly uncertain: boolean;
}

/** All that is known of a statement, apart from its positions. */
export interface StatementCounts extends ObservedCounts, Judgement {}

export interface StatementStatistics extends StatementCounts {
  readonly positions: readonly PositionStatistics[];
}

/** Where the setting `state` keeps the statistics, and how that is going. */
export interface StateStatus {
  readonly kind: 'file' | 'postgres';
  /** The same for all proxies that share the store, each of which serves the counts of all. Null until it is reached. */
  readonly store: string | null;
  /** When the store was last known to hold all that this proxy had counted. Null if it never was. */
  readonly lastSave: number | null;
  /** The last attempt to save or to read failed or hangs, so the counts of other proxies may be old or missing. */
  readonly failing: boolean;
  /** Running proxies that share the database, this one included. Always 1 for a file. */
  readonly replicas: number;
}

export interface ProxyStatus {
  /** Random, and new at each start. */
  readonly id: string;
  readonly mode: Level;
  readonly learn: boolean;
  readonly since: number;
  /** Absent only in the answer of version 0.1.0. */
  readonly policy?: PolicyStatus;
  /** Present if the setting `state` is. */
  readonly state?: StateStatus;
}

export interface Totals {
  readonly calls: number;
  /** Calls that broke a rule. */
  readonly violations: number;
  /** Calls that bindguard really refused. */
  readonly blocked: number;
  /** Statements that were forgotten to stay within the limits. */
  readonly evicted: number;
  /** Of the prepared statements on the server. */
  readonly cacheLookups: number;
  readonly cacheHits: number;
  /** Of the parsed shapes. */
  readonly shapeLookups: number;
  readonly shapeHits: number;
}

export const TIMELINE_STEP_MS = 10_000;
export const TIMELINE_STEPS = 360;

/** The violations in the step that starts `at`. Steps without any are left out. */
export interface TimelineStep {
  readonly at: number;
  readonly rules: Counts;
  /** Calls that bindguard really refused. */
  readonly blocked: number;
}

export interface Statistics {
  readonly version: typeof STATISTICS_VERSION;
  readonly now: number;
  /** One, unless several answers were merged. */
  readonly proxies: readonly ProxyStatus[];
  readonly totals: Totals;
  readonly timeline: readonly TimelineStep[];
  readonly statements: readonly StatementStatistics[];
}
