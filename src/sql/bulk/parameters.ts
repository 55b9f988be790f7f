/** What a shape says of its parameters, from their list in `Folded`. Those of the sample have other numbers. */
import { MAX_GAPS } from '../parameters.js';
import type { Parameters } from '../shape.js';

export interface ParameterUse {
  readonly parameters: Parameters;
  /** For each parameter, whether its number comes twice or after a higher one. Undefined if none does. */
  readonly reused: Uint8Array | undefined;
  /** The offsets of the parameters whose number comes twice. */
  readonly shared: readonly number[];
}

const NO_GAPS = new Uint16Array(0);

/** `list` has the start, the end and the number of each `$n`, in the order of the text. */
export function useOfParameters(list: Int32Array): ParameterUse {
  const length = list.length / 3;
  const [firstAt, lastAt] = length > 0 ? [list[0], list[list.length - 3]] : [-1, -1];
  let inOrder = 0;
  while (inOrder < length && list[3 * inOrder + 2] === inOrder + 1) inOrder++;
  if (inOrder === length) {
    const parameters = { count: length, lastGap: 0, gaps: NO_GAPS, firstAt, highestAt: lastAt, zeroAt: -1 };
    return { parameters, reused: undefined, shared: [] };
  }

  const numbers = Int32Array.from({ length }, (_, index) => list[3 * index + 2]);
  const uses = new Map<number, number>();
  const late = new Set<number>();
  let count = 0;
  for (const number of numbers) {
    uses.set(number, (uses.get(number) ?? 0) + 1);
    if (number <= count) late.add(number);
    else count = number;
  }
  let lastGap = count;
  while (lastGap > 0 && uses.has(lastGap)) lastGap--;
  const gaps = Uint16Array.from({ length: Math.min(lastGap, MAX_GAPS) }, (_, at) => at + 1).filter((n) => !uses.has(n));
  const at = (number: number) => (uses.has(number) ? list[3 * numbers.indexOf(number)] : -1);
  const shared: number[] = [];
  numbers.forEach((number, index) => uses.get(number)! > 1 && shared.push(list[3 * index]));
  return {
    parameters: { count, lastGap, gaps, firstAt, highestAt: at(count), zeroAt: at(0) },
    reused: Uint8Array.from(numbers, (number) => Number(late.has(number))),
    shared,
  };
}
