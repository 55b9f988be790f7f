// What the routes under /page/ serve. The page's script imports this file, so it must hold only types.
import type { RuleId } from '../policy/rule-ids.js';
import type { ProxyStatus, TimelineStep, Totals } from '../telemetry/statistics/types.js';
import type { Finding, Forecast, Part, Verdict } from './finding-types.js';

/** `blocked` has the statements that were refused, and `refused` those that block mode would refuse. */
export type View = 'all' | 'blocked' | 'findings' | 'refused' | 'listed' | 'slow';
export type Order = 'verdict' | 'sql' | 'calls' | 'seconds' | 'mean' | 'lastSeen';
export type Grouping = 'table' | 'origin' | 'application';

export interface Row extends Pick<
  Finding,
  'fingerprint' | 'verdict' | 'calls' | 'blocked' | 'listed' | 'seconds' | 'lastSeen' | 'slowPlan'
> {
  readonly parts: readonly Part[];
  readonly rules: readonly string[];
  readonly senders: readonly string[];
  readonly origins: readonly string[];
}

/** The statements that have one table, origin or application. A statement may be in several groups. */
export interface Group {
  /** Empty for the statements that have none. */
  readonly name: string;
  readonly statements: number;
  /** How many of them had a call refused. */
  readonly blockedStatements: number;
  readonly verdicts: Partial<Record<Verdict, number>>;
  /** For an origin or an application, only its own calls. */
  readonly calls: number;
}

export interface Overview {
  readonly now: number;
  readonly proxy: ProxyStatus;
  /** The policy in force, and where the statistics are kept, in words. */
  readonly policy: string;
  readonly store: string;
  readonly totals: Totals;
  readonly stepMs: number;
  readonly timeline: readonly TimelineStep[];
  /** What was really refused, in words, or null if nothing was. */
  readonly refusals: string | null;
  readonly forecast: Forecast;
  readonly views: Record<View, number>;
  /** How many statements, or groups, the view and the search leave. */
  readonly matches: number;
  /** Which page of them this is, from 1. */
  readonly page: number;
  readonly size: number;
  readonly rows: readonly Row[];
  /** Null unless groups are listed in place of statements. */
  readonly groups: readonly Group[] | null;
}

export interface Detail extends Finding {
  readonly parts: readonly Part[];
  readonly meaning: string;
  /** `uncached` in words. */
  readonly whyUncached: string | null;
  readonly advice: Partial<Record<RuleId, string>>;
  readonly entry: { readonly yaml: string } | { readonly reason: string };
}
