import type { Logger } from 'pino';
import type { Action, RuleId } from '../policy/rule-ids.js';
import { UNCACHED_REASONS, type UncachedReason } from './uncached.js';

/** Why a statement that has data literals reached the server as the client wrote it. */
export const FALLBACK_REASONS = [
  'statement_kind',
  'multiple_statements',
  'unsafe_position',
  'too_many_parameters',
  'encoding',
  'server_rejected',
  'pipeline',
  'aborted_transaction',
  'opted_out',
  'slow_plan',
  'current_query',
  'standby',
] as const;
export type FallbackReason = (typeof FALLBACK_REASONS)[number];

/** Why a statement was sent a second time, before any of it had run. */
const RECOVERY_REASONS = ['stale_statement', 'lost_statement', 'rejected'] as const;
export type RecoveryReason = (typeof RECOVERY_REASONS)[number];

/** Upper bounds of the statement duration histogram, in seconds. */
export const DURATION_BUCKETS = [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30];

const zeros = <K extends string>(keys: readonly K[]): Record<K, number> =>
  Object.fromEntries(keys.map((key) => [key, 0])) as Record<K, number>;

export interface ViolationSeries {
  readonly rule: RuleId;
  readonly action: Action;
  readonly database: string;
  readonly application: string;
  count: number;
}

/** Plain numbers that the hot path adds to and a scrape reads, so that counting costs no label lookup. */
export class Tally {
  /** Executions: with no data literal, with one, or not read (mode `off`, unparsable). */
  readonly statements = { bound: 0, literal: 0, unread: 0 };
  /** Executions with a data literal, by what the statement's literals had shown up to then. */
  readonly literalStatements = { varying: 0, constant: 0, undecided: 0 };
  /** Executions that were refused, however many rules each broke. */
  blocked = 0;
  /** Statements left unread because the parser, or its thread, failed. */
  readerFailures = 0;
  readonly shapes = { hits: 0, misses: 0, evictions: 0, entries: 0, bytes: 0 };
  readonly cache = { lookups: 0, hits: 0, evictions: 0, statements: 0, bytes: 0, slowPlans: 0 };
  readonly uncached = zeros(Object.keys(UNCACHED_REASONS) as UncachedReason[]);
  readonly catalogLookups = { success: 0, failure: 0 };
  readonly fallbacks = zeros(FALLBACK_REASONS);
  readonly recoveries = zeros(RECOVERY_REASONS);
  /** Not cumulative; the last one counts what is above every bound. */
  readonly durationCounts = new Float64Array(DURATION_BUCKETS.length + 1);
  durationSum = 0;

  observeDuration(seconds: number): void {
    let bucket = 0;
    while (bucket < DURATION_BUCKETS.length && seconds > DURATION_BUCKETS[bucket]) bucket++;
    this.durationCounts[bucket]++;
    this.durationSum += seconds;
  }
}

/** What a session reports to. */
export interface Telemetry {
  readonly log: Logger;
  readonly tally: Tally;
  /** The series to count in. Past the cap on label values, new names share the value `other`. */
  violationSeries(rule: RuleId, action: Action, database: string, application: string): ViolationSeries;
}
