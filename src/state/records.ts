/** Adding, subtracting and bounding the records that are stored. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { mapYielding } from '../telemetry/statistics/map-yielding.js';
import { mergeRecords } from '../telemetry/statistics/merge-records.js';
import type { CallGroup, StatementRecord, WorkerRecord } from '../telemetry/statistics/record.js';
import { type Counts, TIMELINE_STEP_MS, TIMELINE_STEPS, type Totals } from '../telemetry/statistics/types.js';

export interface Limits {
  readonly statistics: number;
  readonly statistics_bytes: number;
}

/** This limit holds even if limits.statistics_bytes is higher. Escaped as JSON, this much still fits in MAX_SNAPSHOT_BYTES. */
const MAX_RECORD_BYTES = 64 * 2 ** 20;
const HOUR_MS = 3_600_000;

export const EMPTY_RECORD: WorkerRecord = {
  totals: {
    ...{ calls: 0, violations: 0, blocked: 0, evicted: 0 },
    ...{ cacheLookups: 0, cacheHits: 0, shapeLookups: 0, shapeHits: 0 },
  },
  timeline: [],
  statements: [],
};

/**
 * Drops a statement if a later record has its fingerprint with another number of positions. Only an edited snapshot
 * has that, but merging the two would fail at every save.
 */
export function withoutConflicts(records: readonly WorkerRecord[]): WorkerRecord[] {
  const lengths = new Map<string, number>();
  for (const { statements } of records)
    for (const { counts, positions } of statements) lengths.set(counts.fingerprint, positions.length);
  const agrees = ({ counts, positions }: StatementRecord) => lengths.get(counts.fingerprint) === positions.length;
  return records.map((record) => ({ ...record, statements: record.statements.filter(agrees) }));
}

export async function addRecords(records: readonly WorkerRecord[]): Promise<WorkerRecord> {
  const filled = records.filter((record) => record !== EMPTY_RECORD);
  if (filled.length < 2) return filled[0] ?? EMPTY_RECORD;
  const agreeing = withoutConflicts(filled);
  // Both steps start with a pass over all statements, so connections get a turn in between.
  await nextTurn();
  return mergeRecords(agreeing);
}

/** An estimate. It is never above a worker's own for the statement, so all that one worker keeps fits in the store. */
function bytesOf({ counts, groups, positions }: StatementRecord): number {
  let bytes = 1000 + 2 * counts.outline.length + 200 * groups.length + 300 * counts.senders.length;
  for (const { text } of counts.origins) bytes += 2 * text.length;
  for (const { seen } of positions) for (const { literals = [] } of seen) bytes += 8 * literals.length;
  return bytes + 96 * positions.length;
}

export const recentSteps = ({ timeline }: WorkerRecord): WorkerRecord['timeline'] =>
  timeline.filter(({ at }) => at > Date.now() - TIMELINE_STEPS * TIMELINE_STEP_MS);

/** Forgets old steps of the timeline and, as a worker does, the statements with the fewest and oldest calls. */
export function withinLimits(record: WorkerRecord, limits: Limits): WorkerRecord {
  const timeline = recentSteps(record);
  const now = Date.now();
  let room = Math.min(limits.statistics_bytes, MAX_RECORD_BYTES);
  const bytes = record.statements.reduce((sum, statement) => sum + bytesOf(statement), 0);
  if (record.statements.length <= limits.statistics && bytes <= room) return { ...record, timeline };
  const statements = record.statements
    .map((statement) => {
      const { calls, lastSeen } = statement.counts;
      return { statement, score: calls / (1 + Math.max(0, now - lastSeen) / HOUR_MS) };
    })
    .sort((a, b) => b.score - a.score)
    .slice(0, limits.statistics)
    .map(({ statement }) => statement)
    .filter((statement) => (room -= bytesOf(statement)) >= 0);
  const evicted = record.totals.evicted + record.statements.length - statements.length;
  return { totals: { ...record.totals, evicted }, timeline, statements };
}

const less = (later: number, earlier = 0) => Math.max(0, later - earlier);

const subtractEach = <K extends string>(later: Counts<K>, earlier: Counts<K> = {}) =>
  (Object.entries(later) as [K, number][]).map(([key, count]) => [key, less(count, earlier[key])] as const);

const subtractCounts = <K extends string>(later: Counts<K>, earlier?: Counts<K>) =>
  Object.fromEntries(subtractEach(later, earlier).filter(([, count]) => count > 0)) as Counts<K>;

function subtractCalls<T extends { readonly calls: number }>(
  later: readonly T[],
  earlier: readonly T[],
  keyOf: (item: T) => string,
): T[] {
  const before = new Map(earlier.map((item) => [keyOf(item), item.calls]));
  return later
    .map((item) => ({ ...item, calls: less(item.calls, before.get(keyOf(item))) }))
    .filter(({ calls }) => calls > 0);
}

/** Groups may have been combined since, and then have no counterpart. So the newest are kept, up to `calls` in all. */
function subtractGroups(later: readonly CallGroup[], earlier: readonly CallGroup[], calls: number): CallGroup[] {
  const keyOf = (group: CallGroup) =>
    JSON.stringify({ ...group, subject: { ...group.subject, client: null }, calls: 0, lastSeen: 0 });
  const kept: CallGroup[] = [];
  for (const group of subtractCalls(later, earlier, keyOf).sort((a, b) => b.lastSeen - a.lastSeen)) {
    if (calls > 0) kept.push({ ...group, calls: Math.min(group.calls, calls) });
    calls -= group.calls;
  }
  return kept;
}

function subtractStatement(later: StatementRecord, earlier: StatementRecord): StatementRecord {
  const [now, then] = [later.counts, earlier.counts];
  const calls = less(now.calls, then.calls);
  const counts = {
    ...now,
    calls,
    failed: less(now.failed, then.failed),
    blocked: less(now.blocked, then.blocked),
    rewritten: less(now.rewritten, then.rewritten),
    seconds: less(now.seconds, then.seconds),
    rules: subtractCounts(now.rules, then.rules),
    fallbacks: subtractCounts(now.fallbacks, then.fallbacks),
    senders: subtractCalls(now.senders, then.senders, (one) => [one.user, one.database, one.application].join('\0')),
    origins: subtractCalls(now.origins, then.origins, ({ text }) => text),
  };
  return { ...later, counts, groups: subtractGroups(later.groups, earlier.groups, calls) };
}

/**
 * What one proxy counted between two of its own records. A statement that was evicted in between and came back has
 * started again from zero, so it gets too few calls here, and never too many.
 */
export async function countedSince(earlier: WorkerRecord, later: WorkerRecord): Promise<WorkerRecord> {
  if (earlier === EMPTY_RECORD) return later;
  const steps = new Map(earlier.timeline.map((step) => [step.at, step]));
  const known = new Map(earlier.statements.map((statement) => [statement.counts.fingerprint, statement]));
  const statements = await mapYielding(later.statements, (statement) => {
    const before = known.get(statement.counts.fingerprint);
    return before ? subtractStatement(statement, before) : statement;
  });
  return {
    totals: Object.fromEntries(subtractEach(later.totals, earlier.totals)) as Record<keyof Totals, number>,
    timeline: later.timeline
      .map(({ at, rules, blocked }) => ({
        at,
        rules: subtractCounts(rules, steps.get(at)?.rules),
        blocked: less(blocked, steps.get(at)?.blocked),
      }))
      .filter(({ rules }) => Object.keys(rules).length > 0),
    statements: statements.filter(({ counts }) => counts.calls > 0),
  };
}

/**
 * A record without calls that lends the statements in `stored` the values which `own` holds under `learn: true`. It is
 * needed where all of this proxy's calls of a statement are in the store already, so that `countedSince` leaves it out.
 */
export async function valuesFor(stored: WorkerRecord, own: WorkerRecord): Promise<WorkerRecord> {
  const wanted = new Set(stored.statements.map(({ counts }) => counts.fingerprint));
  const lenders = own.statements.filter(
    ({ counts, positions }) =>
      wanted.has(counts.fingerprint) && positions.some(({ seen }) => seen.some(({ candidate }) => candidate)),
  );
  return { ...EMPTY_RECORD, statements: await mapYielding(lenders, (one) => subtractStatement(one, one)) };
}
