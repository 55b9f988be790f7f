import { mapGently } from './gently.js';
import { addStatementCounts, addTimelines, addTotals, groupBy } from './merge.js';
import { settlePosition } from './positions.js';
import type { WorkerRecord } from './table.js';
import { type ProxyStatus, type Statistics, STATISTICS_VERSION } from './types.js';

/** What a proxy publishes, from the records of all its workers. */
export async function settle(records: readonly WorkerRecord[], proxy: ProxyStatus): Promise<Statistics> {
  const all = records.flatMap(({ statements }) => statements);
  const statements = await mapGently(
    groupBy(all, ({ counts }) => counts.fingerprint),
    (same) => {
      const counts = addStatementCounts(same.map((record) => record.counts));
      const at = (position: number) => same.map(({ positions }) => positions[position]);
      return {
        ...counts,
        positions: same[0].positions.map((_, n) => settlePosition(at(n), counts.calls, proxy.learn)),
      };
    },
  );
  return {
    version: STATISTICS_VERSION,
    now: Date.now(),
    proxies: [proxy],
    totals: addTotals(records.map(({ totals }) => totals)),
    timeline: addTimelines(records.map(({ timeline }) => timeline)),
    statements,
  };
}
