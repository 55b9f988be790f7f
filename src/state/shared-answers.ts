import { groupBy } from '../telemetry/statistics/merge.js';
import type { PositionStatistics, StatementStatistics, Statistics } from '../telemetry/statistics/types.js';

const withMostCalls = <T>(all: readonly T[], callsOf: (one: T) => number) =>
  all.reduce((best, one) => (callsOf(one) > callsOf(best) ? one : best));

/** Values are not stored, so a proxy serves only those that it has been sent itself. */
function withValues(
  position: PositionStatistics,
  others: readonly (PositionStatistics | undefined)[],
): PositionStatistics {
  const alike = others.filter((other) => other?.state === position.state && other.values === position.values);
  const { constants, candidates } = [position, ...alike].find((one) => one?.constants ?? one?.candidates) ?? {};
  return { ...position, ...(constants && { constants }), ...(candidates && { candidates }) };
}

function latestOf(same: readonly StatementStatistics[]): StatementStatistics {
  const latest = withMostCalls(same, ({ calls }) => calls);
  const everywhere = (at: number) => same.map(({ positions }) => positions.at(at));
  return { ...latest, positions: latest.positions.map((position, at) => withValues(position, everywhere(at))) };
}

/**
 * Proxies that share a store each serve the counts of all, so adding their answers would count every call again. Their
 * answers differ only by what is not saved yet, and become one with the highest count for each statement.
 */
export function onePerStore(answers: readonly Statistics[]): Statistics[] {
  return groupBy(answers, ({ proxies: [{ id, state }] }) => state?.store ?? id).map((same) => {
    if (same.length === 1) return same[0];
    const proxies = same.flatMap((one) => one.proxies);
    const statements = same.flatMap((one) => one.statements);
    return {
      ...withMostCalls(same, ({ totals }) => totals.calls),
      proxies: groupBy(proxies, ({ id }) => id).map(([first]) => first),
      statements: groupBy(statements, ({ fingerprint }) => fingerprint).map(latestOf),
    };
  });
}
