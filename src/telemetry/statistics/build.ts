import { isRuleId } from '../../policy/rule-ids.js';
import { describePolicy } from '../../policy/status.js';
import { Holds } from '../../sql/shape.js';
import { type InForce, Judge } from './judge.js';
import { mapYielding, mapYieldingAsync } from './map-yielding.js';
import { mergeRecords } from './merge-records.js';
import { passwordTest } from './passwords.js';
import type { Candidate, PositionRecord, WorkerRecord } from './record.js';
import type { Counts, ObservedCounts, PositionStatistics, ProxyStatus, Statistics } from './types.js';
import { MAX_CONSTANT_VALUES, STATISTICS_VERSION } from './types.js';
import { judgeByExpression, type Sample } from './variation.js';

/** As long as `E'\\'`, with room for a character outside the BMP. */
const MAX_ESCAPE_LENGTH = 5;

interface PositionSample extends Sample {
  readonly holds: number;
  readonly expression: string | undefined;
  /** Undefined unless every value was kept. */
  readonly candidates: readonly Candidate[] | undefined;
}

function sampleOf(
  { holds, expression, varying, seen }: PositionRecord,
  { calls, failed }: ObservedCounts,
): PositionSample {
  const candidates = seen.flatMap(({ candidate }) => (candidate ? [candidate] : []));
  return {
    holds,
    expression: holds & Holds.Literal ? expression : undefined,
    calls,
    succeeded: failed < calls,
    varying,
    values: seen.map(({ hash }) => hash),
    candidates: candidates.length === seen.length ? candidates : undefined,
  };
}

const isEscapeCharacter = ({ holds, candidates = [] }: PositionSample) =>
  (holds & Holds.Escape) !== 0 && candidates.flat().every((literal) => literal.length <= MAX_ESCAPE_LENGTH);

/** Which values may be published: none, those of constants, or those of undecided literals too. */
type Disclosure = 'none' | 'constants' | 'undecided';

function publish(
  position: PositionSample,
  judged: PositionStatistics['state'],
  disclosure: Disclosure,
): PositionStatistics {
  const { holds, expression, candidates } = position;
  if (!(holds & Holds.Literal)) return { holds, state: 'parameter', values: 0 };
  const state = judged === 'undecided' && isEscapeCharacter(position) ? 'constant' : judged;
  return {
    holds,
    state,
    values: state === 'varying' ? MAX_CONSTANT_VALUES + 1 : position.values.length,
    ...(expression !== undefined && { expression }),
    ...(state === 'constant' && disclosure !== 'none' && candidates && { constants: candidates }),
    ...(state === 'undecided' && disclosure === 'undecided' && candidates && { candidates }),
  };
}

/** A snapshot may name the rules of a later release, of which neither the page nor the report knows anything. */
const withKnownRules = <T extends { readonly rules: Counts }>(counted: T): T => ({
  ...counted,
  rules: Object.fromEntries(Object.entries(counted.rules).filter(([id]) => isRuleId(id))),
});

/** The proxy that makes the view, and what is in force there. */
export interface Viewer extends InForce, Pick<ProxyStatus, 'id' | 'since' | 'state'> {
  readonly config: InForce['config'] & { readonly learn: boolean };
}

/**
 * What a proxy serves, from any records that were made with the viewer's key: those of its workers, of earlier runs
 * and of other replicas. All are judged by the viewer's policy. `undecided` asks for the values of rare literals too.
 */
export async function buildStatistics(
  records: readonly WorkerRecord[],
  viewer: Viewer,
  undecided = false,
): Promise<Statistics> {
  const { id, since, state, config, allowlist } = viewer;
  const { totals, timeline, statements } = await mergeRecords(records);
  const judge = new Judge(viewer);
  const sampled = await mapYieldingAsync(statements, async (statement) => ({
    counts: { ...withKnownRules(statement.counts), ...(await judge.judge(statement)) },
    positions: statement.positions.map((position) => sampleOf(position, statement.counts)),
  }));
  const stateOf = judgeByExpression(sampled.flatMap(({ positions }) => positions));
  const disclosure = !config.learn ? 'none' : undecided ? 'undecided' : 'constants';
  return {
    version: STATISTICS_VERSION,
    now: Date.now(),
    proxies: [
      {
        id,
        mode: config.mode,
        learn: config.learn,
        since,
        policy: describePolicy(config, allowlist),
        ...(state && { state }),
      },
    ],
    totals,
    timeline: timeline.map(withKnownRules),
    statements: await mapYielding(sampled, ({ counts, positions }) => {
      const mayBePassword = disclosure === 'undecided' ? passwordTest(counts.outline) : () => false;
      const published = positions.map((position) =>
        publish(position, stateOf(position), mayBePassword(position.candidates) ? 'constants' : disclosure),
      );
      return { ...counts, positions: published };
    }),
  };
}
