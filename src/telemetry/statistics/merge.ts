import type { Outline } from '../../sql/shape.js';
import { type Counts, MAX_CONSTANT_VALUES, type PositionStatistics } from './types.js';
import type { SenderStatistics, StatementCounts, StatementStatistics } from './types.js';
import type { Statistics, TimelineStep, Totals } from './types.js';
import { judgeByExpression } from './variation.js';

export const MAX_SENDERS = 8;

export const senderName = ({ user, database, application }: SenderStatistics): string =>
  `${application ? `${application} as ` : ''}${user}@${database}`;

/** For `fillOutline` and its kin. It belongs to no text, so it has no slots. */
export const outlineOf = ({ outline, positions, fingerprint }: StatementStatistics): Outline => ({
  text: outline,
  holds: Uint16Array.from(positions, ({ holds }) => holds),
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
    housekeeping: all.every(({ housekeeping }) => housekeeping),
    commented: all.some(({ commented }) => commented),
    senders: addSenders(all.flatMap(({ senders }) => senders)),
  };
}

const distinct = (values: readonly (readonly string[])[]) =>
  groupBy(values, (literals) => literals.join('\0')).map(([first]) => first);

/** Proxies share no key and publish no hash, so their values can be compared only where they are served. */
function mergePosition(all: readonly PositionStatistics[]): PositionStatistics {
  const { expression } = all[0];
  const place = {
    holds: all.reduce((bits, one) => bits | one.holds, 0),
    ...(expression !== undefined && { expression }),
  };
  if (all[0].state === 'parameter') return { ...all[0], ...place };
  const confirmed = all.filter(({ state }) => state === 'constant');
  const constants = distinct(confirmed.flatMap((one) => one.constants ?? []));
  const candidates = distinct(all.flatMap((one) => one.constants ?? one.candidates ?? []));
  const values = Math.max(candidates.length, ...all.map((one) => one.values));
  if (values > MAX_CONSTANT_VALUES) return { ...place, state: 'varying', values: MAX_CONSTANT_VALUES + 1 };
  // A proxy that is still undecided has seen a value that none has confirmed.
  const known = Math.max(constants.length, ...confirmed.map((one) => one.values));
  if (confirmed.length === 0 || values > known) {
    const served = all.every((one) => one.constants ?? one.candidates);
    return { ...place, state: 'undecided', values, ...(served && { candidates }) };
  }
  return { ...place, state: 'constant', values, ...(confirmed.every((one) => one.constants) && { constants }) };
}

/** An expression may vary only in the traffic of all the proxies together. */
function markVarying(statements: readonly StatementStatistics[]): StatementStatistics[] {
  const samples = statements.map(({ calls, failed, positions }) =>
    positions.map(({ expression, state, values, constants, candidates }) => ({
      expression,
      calls,
      succeeded: failed < calls,
      varying: state === 'varying',
      // Values that are not served are taken to be the same everywhere.
      values: (constants ?? candidates)?.map((literals) => literals.join('\0')) ?? [...Array(values).keys()],
    })),
  );
  const judge = judgeByExpression(samples.flat());
  return statements.map((statement, index) => ({
    ...statement,
    positions: statement.positions.map((position, at) => {
      const { holds, expression } = position;
      const varies = expression !== undefined && judge(samples[index][at]) === 'varying';
      return varies ? { holds, expression, state: 'varying', values: MAX_CONSTANT_VALUES + 1 } : position;
    }),
  }));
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
    statements: markVarying(
      groupBy(statements, ({ fingerprint }) => fingerprint).map((same) => ({
        ...addStatementCounts(same),
        positions: same[0].positions.map((_, at) => mergePosition(same.map(({ positions }) => positions[at]))),
      })),
    ),
  };
}
