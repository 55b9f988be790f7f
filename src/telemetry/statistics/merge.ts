import type { Outline } from '../../sql/shape.js';
import {
  type Counts,
  MAX_CONSTANT_VALUES,
  MAX_ORIGINS,
  MAX_SENDERS,
  MIN_CONSTANT_CALLS,
  type PositionStatistics,
} from './types.js';
import type { Judgement, ObservedCounts, Origin, SenderStatistics, StatementStatistics } from './types.js';
import type { Statistics, TimelineStep, Totals } from './types.js';
import { judgeByExpression } from './variation.js';

/** Each worker reports on its own last call. That of a worker which is long gone says nothing about today's cache. */
const RECENT_MS = 60_000;

export const senderName = ({ user, database, application }: SenderStatistics): string =>
  `${application ? `${application} as ` : ''}${user}@${database}`;

/** For `fillOutline` and its kin. It belongs to no text, so it has no slots. */
export const outlineOf = ({ outline, positions, placeholders, fingerprint }: StatementStatistics): Outline => ({
  text: outline,
  holds: Uint16Array.from(positions, ({ holds }) => holds),
  positionOf: new Int32Array(0),
  placeholders,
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

const sumOf = <K extends string>(all: readonly Readonly<Record<K, number>>[], key: K) =>
  all.reduce((sum, one) => sum + one[key], 0);
const maxOf = <K extends string>(all: readonly Readonly<Record<K, number>>[], key: K) =>
  all.reduce((max, one) => Math.max(max, one[key]), 0);

export const addTotals = (all: readonly Totals[]): Totals => addCounts<keyof Totals>(all) as Totals;

export const addTimelines = (all: readonly (readonly TimelineStep[])[]): TimelineStep[] =>
  groupBy(all.flat(), ({ at }) => at)
    .map((steps) => ({
      at: steps[0].at,
      rules: addCounts(steps.map(({ rules }) => rules)),
      blocked: sumOf(steps, 'blocked'),
    }))
    .sort((a, b) => a.at - b.at);

/** Adds up the calls of equal items, and keeps the most frequent. */
const mostFrequent = <T extends { readonly calls: number }>(
  all: readonly T[],
  keyOf: (item: T) => string,
  max: number,
) =>
  groupBy(all, keyOf)
    .map((same) => ({ ...same[0], calls: sumOf<'calls'>(same, 'calls') }))
    .sort((a, b) => b.calls - a.calls || (keyOf(a) < keyOf(b) ? -1 : 1))
    .slice(0, max);

export const addSenders = (all: readonly SenderStatistics[]): SenderStatistics[] =>
  mostFrequent(all, ({ user, database, application }) => `${user}\0${database}\0${application}`, MAX_SENDERS);

export const addOrigins = (all: readonly Origin[]): Origin[] => mostFrequent(all, ({ text }) => text, MAX_ORIGINS);

/** What several workers or proxies counted for one fingerprint. */
export function addObservedCounts(all: readonly ObservedCounts[]): ObservedCounts {
  const { fingerprint, outline, truncated } = all[0];
  const lastSeen = maxOf(all, 'lastSeen');
  const recent = all.filter((one) => lastSeen - one.lastSeen < RECENT_MS);
  return {
    fingerprint,
    outline,
    truncated,
    tables: all.find(({ tables }) => tables.length > 0)?.tables ?? [],
    placeholders: all.find(({ placeholders }) => placeholders.length > 0)?.placeholders ?? [],
    calls: sumOf(all, 'calls'),
    failed: sumOf(all, 'failed'),
    blocked: sumOf(all, 'blocked'),
    rewritten: sumOf(all, 'rewritten'),
    seconds: sumOf(all, 'seconds'),
    maxSeconds: maxOf(all, 'maxSeconds'),
    firstSeen: Math.min(...all.map(({ firstSeen }) => firstSeen)),
    lastSeen,
    rules: addCounts(all.map(({ rules }) => rules)),
    fallbacks: addCounts(all.map(({ fallbacks }) => fallbacks)),
    slowPlan: recent.some(({ slowPlan }) => slowPlan),
    uncached: recent.find(({ uncached }) => uncached)?.uncached ?? null,
    housekeeping: all.every(({ housekeeping }) => housekeeping),
    commented: all.some(({ commented }) => commented),
    senders: addSenders(all.flatMap(({ senders }) => senders)),
    origins: addOrigins(all.flatMap(({ origins }) => origins)),
  };
}

const addJudgements = (all: readonly Judgement[]): Judgement => ({
  breaks: addCounts(all.map(({ breaks }) => breaks)),
  wouldBlock: sumOf(all, 'wouldBlock'),
  lastWouldBlock: maxOf(all, 'lastWouldBlock'),
  listed: all.every(({ listed }) => listed),
  uncertain: all.some(({ uncertain }) => uncertain),
});

const distinct = (values: readonly (readonly string[])[]) =>
  groupBy(values, (literals) => literals.join('\0')).map(([first]) => first);

const VARYING = { state: 'varying', values: MAX_CONSTANT_VALUES + 1 } as const;

/** Proxies share no key and publish no hash, so their values can be compared only where they are served. */
function mergePosition(all: readonly PositionStatistics[], calls: number): PositionStatistics {
  const { expression } = all[0];
  const place = {
    holds: all.reduce((bits, one) => bits | one.holds, 0),
    ...(expression !== undefined && { expression }),
  };
  if (all[0].state === 'parameter') return { ...all[0], ...place };
  const candidates = distinct(all.flatMap((one) => one.constants ?? one.candidates ?? []));
  const values = Math.max(candidates.length, maxOf(all, 'values'));
  if (values > MAX_CONSTANT_VALUES) return { ...place, ...VARYING };
  if (all.every((one) => one.constants ?? one.candidates)) {
    const isConstant = calls >= MIN_CONSTANT_CALLS || all.every(({ state }) => state === 'constant');
    return isConstant
      ? { ...place, state: 'constant', values, constants: candidates }
      : { ...place, state: 'undecided', values, candidates };
  }

  const confirmed = all.filter(({ state }) => state === 'constant');
  const constants = distinct(confirmed.flatMap((one) => one.constants ?? []));
  if (confirmed.length > 0 && values <= Math.max(constants.length, maxOf(confirmed, 'values')))
    return { ...place, state: 'constant', values, ...(confirmed.every((one) => one.constants) && { constants }) };
  // Twenty proxies with one call each may have had twenty values. So only calls that repeated a value of their own
  // proxy count, and it takes as many of those as a single proxy needs.
  const repeats = calls - sumOf(all, 'values');
  const isConstant = calls >= MIN_CONSTANT_CALLS && repeats >= MIN_CONSTANT_CALLS - MAX_CONSTANT_VALUES;
  return { ...place, state: isConstant ? 'constant' : 'undecided', values };
}

/** An expression may vary, or have calls enough to be constant, only in the traffic of all the proxies together. */
function judgeExpressions(statements: readonly StatementStatistics[]): StatementStatistics[] {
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
      const { holds, expression, values, candidates } = position;
      const state = expression === undefined ? undefined : judge(samples[index][at]);
      if (state === 'varying') return { holds, expression, ...VARYING };
      return state === 'constant' && candidates
        ? { holds, expression, state, values, constants: candidates }
        : position;
    }),
  }));
}

/** Without the values of literals that are still undecided. */
export const withoutCandidates = (statistics: Statistics): Statistics => ({
  ...statistics,
  statements: statistics.statements.map((statement) => ({
    ...statement,
    positions: statement.positions.map((position) => ({ ...position, candidates: undefined })),
  })),
});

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
    statements: judgeExpressions(
      groupBy(statements, ({ fingerprint }) => fingerprint).map((same) => ({
        ...addObservedCounts(same),
        ...addJudgements(same),
        positions: same[0].positions.map((_, at) =>
          mergePosition(
            same.map(({ positions }) => positions[at]),
            sumOf(same, 'calls'),
          ),
        ),
      })),
    ),
  };
}
