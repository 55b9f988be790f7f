import { Holds } from '../../sql/shape.js';
import { mapYielding } from './map-yielding.js';
import { addStatementCounts, addTimelines, addTotals, groupBy } from './merge.js';
import { passwordTest } from './passwords.js';
import type { Candidate, PositionRecord } from './positions.js';
import type { WorkerRecord } from './table.js';
import type { PositionStatistics, ProxyStatus, StatementCounts, Statistics } from './types.js';
import { MAX_CONSTANT_VALUES, STATISTICS_VERSION } from './types.js';
import { judgeByExpression, type Sample } from './variation.js';

/** As long as `E'\\'`, with room for a character outside the BMP. */
const MAX_ESCAPE_LENGTH = 5;

/** One position, from the records of workers that share a key. */
interface Gathered extends Sample {
  readonly holds: number;
  readonly expression: string | undefined;
  /** Undefined unless every value was kept. */
  readonly candidates: readonly Candidate[] | undefined;
}

function gather(records: readonly PositionRecord[], { calls, failed }: StatementCounts): Gathered {
  const seen = new Map<number, Candidate | undefined>();
  for (const record of records) {
    for (const [digest, candidate] of record.seen) seen.set(digest, candidate ?? seen.get(digest));
  }
  const holds = records.reduce((bits, record) => bits | record.holds, 0);
  const varying = seen.size > MAX_CONSTANT_VALUES || records.some((record) => record.varying);
  const candidates = [...seen.values()].filter((candidate) => candidate !== undefined);
  return {
    holds,
    expression: holds & Holds.Literal ? records[0].expression : undefined,
    calls,
    succeeded: failed < calls,
    varying,
    values: varying ? [] : [...seen.keys()],
    candidates: candidates.length === seen.size ? candidates : undefined,
  };
}

const isEscapeCharacter = ({ holds, candidates = [] }: Gathered) =>
  (holds & Holds.Escape) !== 0 && candidates.flat().every((literal) => literal.length <= MAX_ESCAPE_LENGTH);

/** Which values may be published: none, those of constants, or those of undecided literals too. */
type Disclosure = 'none' | 'constants' | 'undecided';

function publish(position: Gathered, judged: PositionStatistics['state'], disclosure: Disclosure): PositionStatistics {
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

/** What a proxy publishes, from the records of all its workers. `undecided` asks for the values of rare literals too. */
export async function buildStatistics(
  records: readonly WorkerRecord[],
  proxy: ProxyStatus,
  undecided = false,
): Promise<Statistics> {
  const all = records.flatMap(({ statements }) => statements);
  const gathered = await mapYielding(
    groupBy(all, ({ counts }) => counts.fingerprint),
    (same) => {
      const counts = addStatementCounts(same.map((record) => record.counts));
      const at = (position: number) => same.map(({ positions }) => positions[position]);
      return { counts, positions: same[0].positions.map((_, position) => gather(at(position), counts)) };
    },
  );
  const judge = judgeByExpression(gathered.flatMap(({ positions }) => positions));
  const disclosure = !proxy.learn ? 'none' : undecided ? 'undecided' : 'constants';
  return {
    version: STATISTICS_VERSION,
    now: Date.now(),
    proxies: [proxy],
    totals: addTotals(records.map(({ totals }) => totals)),
    timeline: addTimelines(records.map(({ timeline }) => timeline)),
    statements: await mapYielding(gathered, ({ counts, positions }) => {
      const mayBePassword = disclosure === 'undecided' ? passwordTest(counts.outline) : () => false;
      const published = positions.map((position) =>
        publish(position, judge(position), mayBePassword(position.candidates) ? 'constants' : disclosure),
      );
      return { ...counts, positions: published };
    }),
  };
}
