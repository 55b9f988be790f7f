/**
 * Decides whether a literal is a constant. Each combination of optional filters may be too rare to tell by itself, so
 * the positions that have one expression, in statements on the same tables, are judged together.
 */
import type { PositionStatistics } from './types.js';
import { MAX_CONSTANT_VALUES, MIN_CONSTANT_CALLS } from './types.js';

/** A position that kept one value over this many calls is no sign of input, whatever values other statements have. */
const STEADY_CALLS = 3;

/** What was seen at one position. Values are only compared, so a digest serves for each. */
export interface Sample {
  readonly calls: number;
  /** Some call succeeded. A statement that only ever failed may be an attack, and says nothing about the others. */
  readonly succeeded: boolean;
  readonly varying: boolean;
  readonly values: readonly (string | number)[];
}

type State = Exclude<PositionStatistics['state'], 'parameter'>;

/** Gives the state of each sample of the group. */
function judgeTogether(group: readonly Sample[]): (sample: Sample) => State {
  const successful = group.filter(({ succeeded }) => succeeded);
  const callsWith = new Map<string | number, number>();
  for (const { values, calls } of successful) {
    for (const value of values) callsWith.set(value, (callsWith.get(value) ?? 0) + calls);
  }
  const isConfirmed = (value: string | number) => (callsWith.get(value) ?? 0) >= MIN_CONSTANT_CALLS;
  const passing = successful.filter(({ values, calls }) => values.length > 1 || calls < STEADY_CALLS);
  const rareValues = new Set(passing.flatMap(({ values }) => values.filter((value) => !isConfirmed(value))));
  const oneVaries = successful.some(({ varying }) => varying);

  return ({ varying, calls, values }) => {
    if (varying) return 'varying';
    if (calls >= MIN_CONSTANT_CALLS) return oneVaries && values.length > 1 ? 'varying' : 'constant';
    if (oneVaries || rareValues.size > MAX_CONSTANT_VALUES) return 'varying';
    return values.every(isConfirmed) ? 'constant' : 'undecided';
  };
}

/** The judge for each expression of these samples. One without an expression is judged by itself. */
export function judgeByExpression<S extends Sample & { readonly expression?: string }>(
  samples: readonly S[],
): (sample: S) => State {
  const groups = new Map<string, S[]>();
  for (const sample of samples) {
    if (sample.expression === undefined) continue;
    const group = groups.get(sample.expression);
    if (group) group.push(sample);
    else groups.set(sample.expression, [sample]);
  }
  const judges = new Map<string | undefined, (sample: S) => State>(
    Array.from(groups, ([expression, group]) => [expression, judgeTogether(group)]),
  );
  const alone = judgeTogether([]);
  return (sample) => (judges.get(sample.expression) ?? alone)(sample);
}
