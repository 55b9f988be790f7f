/** Counts the parameters of a statement, and finds the numbers that it leaves out. */
import type { Parameters } from './shape.js';
import type { Token } from './tokens.js';

/** A Parse declares at most this many parameter types. */
export const MAX_GAPS = 65_535;

export const NO_PARAMETERS: Parameters = {
  count: 0,
  lastGap: 0,
  gaps: new Uint16Array(0),
  firstAt: -1,
  highestAt: -1,
  zeroAt: -1,
};

/** `references` are the tokens of the parameters that a Bind has to fill. */
export function countParameters(references: readonly Token[]): Parameters {
  if (references.length === 0) return NO_PARAMETERS;
  const used = new Set(references.map(({ number }) => number));
  const count = references.reduce((highest, { number }) => Math.max(highest, number), 0);
  let lastGap = count;
  while (used.has(lastGap) && lastGap > 0) lastGap--;
  const gaps: number[] = [];
  for (let number = 1; number <= Math.min(lastGap, MAX_GAPS); number++) if (!used.has(number)) gaps.push(number);
  // The references are in the order of the tree, which is not that of the text.
  const earliest = (tokens: readonly Token[]) =>
    tokens.reduce((first, { start }) => Math.min(first, start), tokens[0]?.start ?? -1);
  const at = (number: number) => earliest(references.filter((token) => token.number === number));
  const firstAt = earliest(references);
  return { count, lastGap, gaps: new Uint16Array(gaps), firstAt, highestAt: at(count), zeroAt: at(0) };
}
