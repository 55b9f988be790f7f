/** What a report says, whether it is printed as text or as JSON. */
import type { Unreachable } from '../../admin/client.js';
import type { Finding, Forecast } from '../../admin/finding-types.js';
import { findingOf, forecastOf, isNoteworthy, worstFirst } from '../../admin/findings.js';
import { describeRefusals, lacksStoredCounts } from '../../admin/summary.js';
import { UserError } from '../../config/errors.js';
import { printable } from '../../printable.js';
import type { Statistics } from '../../telemetry/statistics/types.js';
import { describeFilter, type Filter, matches } from './filter.js';
import { type Gate, gateOf } from './gate.js';

const DEFAULT_LIMIT = 20;

export interface ReportOptions {
  readonly limit: number;
  readonly filter?: Filter;
  readonly gate?: boolean;
}

export interface Report {
  readonly statistics: Statistics;
  readonly unreachable: readonly Unreachable[];
  /** What evidence is missing, in words. */
  readonly gaps: readonly string[];
  readonly filter: Filter;
  /** How many statements the filter lets through. All that follows is about those. */
  readonly matching: number;
  readonly refusals: string | null;
  readonly forecast: Forecast;
  readonly shown: readonly Finding[];
  readonly omitted: number;
  readonly gate: Gate | undefined;
}

export function parseLimit(limit: string | undefined, json: boolean | undefined): number {
  if (limit === undefined) return json ? Infinity : DEFAULT_LIMIT;
  if (limit.toLowerCase() === 'all') return Infinity;
  if (!/^\d+$/.test(limit)) throw new UserError('--limit: expected a whole number, or all');
  return Number(limit);
}

export function reportOf(
  statistics: Statistics,
  options: ReportOptions,
  unreachable: readonly Unreachable[] = [],
): Report {
  const { limit, filter = {} } = options;
  const findings = statistics.statements.map(findingOf).sort(worstFirst);
  const matching = findings.filter((finding) => matches(finding, filter, statistics.now));
  // Whoever names a verdict or a fingerprint wants to see those statements, even clean ones.
  const wanted = (filter.verdict ?? filter.fingerprint) ? matching : matching.filter(isNoteworthy);
  // A slow plan would come last, and never be seen.
  const shown = wanted.filter(({ slowPlan }, index) => index < limit || slowPlan);
  const gaps = unreachable.map(({ admin }) => `${admin} could not be read`);
  if (statistics.proxies.some(({ state }) => lacksStoredCounts(state)))
    gaps.push('the stored statistics could not be read');
  const blocked = describeFilter(filter)
    ? matching.reduce((sum, one) => sum + one.blocked, 0)
    : statistics.totals.blocked;
  return {
    statistics,
    unreachable,
    gaps,
    filter,
    matching: matching.length,
    refusals: describeRefusals(matching, blocked),
    forecast: forecastOf(matching, statistics),
    shown,
    omitted: wanted.length - shown.length,
    gate: options.gate ? gateOf(findings, filter, gaps, statistics.now) : undefined,
  };
}

/** `more` holds the fields that a command adds. */
export function jsonOf(report: Report, more: object = {}): string {
  const { statistics, unreachable, gaps, forecast, shown, omitted, gate } = report;
  const { version, now, proxies, totals } = statistics;
  const wouldBlock = { statements: forecast.statements, calls: forecast.calls, verdicts: forecast.verdicts };
  const complete = gaps.length === 0;
  const fields = {
    version,
    now,
    proxies,
    complete,
    unreachable,
    totals,
    wouldBlock,
    gate,
    ...more,
    omitted,
    statements: shown,
  };
  return `${JSON.stringify(fields, null, 2).split('\n').map(printable).join('\n')}\n`;
}
