import { addCallGroup } from './call-groups.js';
import { mapYielding } from './map-yielding.js';
import { addObservedCounts, addTimelines, addTotals, groupBy } from './merge.js';
import type { CallGroup, PositionRecord, SeenValue, StatementRecord, WorkerRecord } from './record.js';
import { MAX_CONSTANT_VALUES } from './types.js';

function mergePositions(all: readonly PositionRecord[]): PositionRecord {
  const seen = new Map<number, SeenValue>();
  for (const value of all.flatMap((one) => one.seen)) seen.set(value.hash, { ...seen.get(value.hash), ...value });
  const varying = seen.size > MAX_CONSTANT_VALUES || all.some((one) => one.varying);
  const holds = all.reduce((bits, one) => bits | one.holds, 0);
  return { ...all[0], holds, varying, seen: varying ? [] : [...seen.values()] };
}

function mergeStatements(same: readonly StatementRecord[]): StatementRecord {
  if (same.length === 1) return same[0];
  return {
    counts: addObservedCounts(same.map(({ counts }) => counts)),
    groups: same.flatMap(({ groups }) => groups).reduce<CallGroup[]>(addCallGroup, []),
    positions: same[0].positions.map((_, at) => mergePositions(same.map(({ positions }) => positions[at]))),
  };
}

/**
 * The records of workers, earlier runs or replicas that share a key, as one. Nothing is evicted, and no step of the
 * timeline is dropped. Connections are served in between.
 */
export async function mergeRecords(records: readonly WorkerRecord[]): Promise<WorkerRecord> {
  const all = records.flatMap(({ statements }) => statements);
  return {
    totals: addTotals(records.map(({ totals }) => totals)),
    timeline: addTimelines(records.map(({ timeline }) => timeline)),
    statements: await mapYielding(
      groupBy(all, ({ counts }) => counts.fingerprint),
      mergeStatements,
    ),
  };
}

/** The statement as it may be stored: without the candidates for constants that `learn: true` keeps in memory. */
export const withoutValues = (statement: StatementRecord): StatementRecord => ({
  ...statement,
  positions: statement.positions.map((position) => ({
    ...position,
    seen: position.seen.map(({ hash, literals }) => ({ hash, ...(literals && { literals }) })),
  })),
});
