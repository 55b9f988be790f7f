import type { Outline } from '../../sql/shape.js';
import { type Counts, MAX_CONSTANT_VALUES, type PositionStatistics } from './types.js';
import type { SenderStatistics, StatementCounts, StatementStatistics } from './types.js';
import type { Statistics, TimelineStep, Totals } from './types.js';

export const MAX_SENDERS = 8;

/** For `fillOutline` and its kin. It belongs to no text, so it has no slots. */
export const outlineOf = ({ outline, positions, fingerprint }: StatementStatistics): Outline => ({
  text: outline,
  holds: Uint8Array.from(positions, ({ holds }) => holds),
  positionOf: new Int32Array(0),
  fingerprint,
});

export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string | number): T[][] {
  const groups = new Map<string | number, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups.values()];
}

export function addCounts<K extends string>(all: readonly Counts<K>[]): Counts<K> {
  const sums = new Map<string, number>();
  for (const counts of all) {
    for (const [key, count] of Object.entries<number | undefined>(counts))
      sums.set(key, (sums.get(key) ?? 0) + (count ?? 0));
  }
  return Object.fromEntries(sums) as Counts<K>;
}

export const addTotals = (all: readonly Totals[]): Totals => addCounts<keyof Totals>(all) as Totals;

export const addTimelines = (all: readonly (readonly TimelineStep[])[]): TimelineStep[] =>
  groupBy(all.flat(), ({ at }) => at)
    .map((steps) => ({ at: steps[0].at, rules: addCounts(steps.map(({ rules }) => rules)) }))
    .sort((a, b) => a.at - b.at);

const addSenders = (all: readonly SenderStatistics[]): SenderStatistics[] =>
  groupBy(all, ({ user, database, application }) => `${user}\0${database}\0${application}`)
    .map((same) => ({ ...same[0], calls: same.reduce((sum, { calls }) => sum + calls, 0) }))
    .sort((a, b) => b.calls - a.calls)
    .slice(0, MAX_SENDERS);

/** What several workers or proxies counted for one fingerprint. */
export function addStatementCounts(all: readonly StatementCounts[]): StatementCounts {
  type Numeric = { [K in keyof StatementCounts]: StatementCounts[K] extends number ? K : never }[keyof StatementCounts];
  const sum = (key: Numeric) => all.reduce((total, one) => total + one[key], 0);
  const max = (key: Numeric) => Math.max(...all.map((one) => one[key]));
  const { fingerprint, outline, truncated } = all[0];
  return {
    fingerprint,
    outline,
    truncated,
    calls: sum('calls'),
    failed: sum('failed'),
    blocked: sum('blocked'),
    rewritten: sum('rewritten'),
    seconds: sum('seconds'),
    maxSeconds: max('maxSeconds'),
    firstSeen: Math.min(...all.map(({ firstSeen }) => firstSeen)),
    lastSeen: max('lastSeen'),
    rules: addCounts(all.map(({ rules }) => rules)),
    fallbacks: addCounts(all.map(({ fallbacks }) => fallbacks)),
    wouldBlock: sum('wouldBlock'),
    lastWouldBlock: max('lastWouldBlock'),
    slowPlan: all.some(({ slowPlan }) => slowPlan),
    uncached: all.find(({ uncached }) => uncached)?.uncached ?? null,
    senders: addSenders(all.flatMap(({ senders }) => senders)),
  };
}

/** Proxies share no key and publish no hash, so their values can be compared only where they are served as constants. */
function mergePosition(all: readonly PositionStatistics[]): PositionStatistics {
  const holds = all.reduce((bits, one) => bits | one.holds, 0);
  if (all[0].state === 'parameter') return { ...all[0], holds };
  const confirmed = all.filter(({ state }) => state === 'constant');
  const served = confirmed.flatMap(({ constants }) => constants ?? []);
  const constants = groupBy(served, (literals) => literals.join('\0')).map(([first]) => first);
  const values = Math.max(constants.length, ...all.map((one) => one.values));
  if (values > MAX_CONSTANT_VALUES) return { holds, state: 'varying', values: MAX_CONSTANT_VALUES + 1 };
  // A proxy that is still undecided has seen a value that none has confirmed.
  const known = Math.max(constants.length, ...confirmed.map((one) => one.values));
  if (confirmed.length === 0 || values > known) return { holds, state: 'undecided', values };
  return { holds, state: 'constant', values, ...(confirmed.every((one) => one.constants) && { constants }) };
}

/** The statistics of several proxies as one. A proxy that is there twice counts once. */
export function mergeStatistics(answers: readonly Statistics[]): Statistics {
  const all = groupBy(answers, ({ proxies }) => proxies.map(({ id }) => id).join()).map(([first]) => first);
  if (all.length === 1) return all[0];
  const statements = all.flatMap((one) => one.statements);
  return {
    version: all[0].version,
    now: Math.max(...all.map(({ now }) => now)),
    proxies: all.flatMap(({ proxies }) => proxies),
    totals: addTotals(all.map(({ totals }) => totals)),
    timeline: addTimelines(all.map(({ timeline }) => timeline)),
    statements: groupBy(statements, ({ fingerprint }) => fingerprint).map((same) => ({
      ...addStatementCounts(same),
      positions: same[0].positions.map((_, at) => mergePosition(same.map(({ positions }) => positions[at]))),
    })),
  };
}
