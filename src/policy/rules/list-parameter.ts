/**
 * Broken by one parameter that is meant as a whole IN list. `IN $1` shows that in its text. `IN ($1)` is wrong only if
 * an array is bound, so the session finds that case with the functions at the end of this file.
 */
import type { Shape, SingleList } from '../../sql/shape.js';
import { errorPosition, type Statement } from '../../sql/statement.js';
import type { Explanation, Rule } from '../rule.js';

/** The OIDs of the built-in scalar types that drivers declare, and 0 for none. Any other type may be an array. */
const SCALAR_TYPES = new Set([0, 16, 17, 20, 21, 23, 25, 26, 700, 701, 705, 1042, 1043, 1082, 1114, 1184, 1700, 2950]);

export const explainList = (at: number): Explanation => ({
  message: 'IN takes a list of values, and one parameter cannot be that list',
  hint: 'Bind an array, and write = ANY($1) for IN or <> ALL($1) for NOT IN.',
  at,
});

export const listParameter: Rule = {
  id: 'list-parameter',
  sqlstate: '42P02',
  test: ({ shape }) => shape.bareLists.length > 0,
  explain: ({ shape }) => explainList(shape.bareLists[0].start),
};

/**
 * Whether the Parse declares, for some `IN ($n)`, a type that may be an array. Only the server can tell whether that is
 * a mistake, because the column may be an array too.
 */
export const mayBeGivenArray = ({ singleLists }: Shape, types: readonly number[]): boolean =>
  singleLists.some(({ number }) => !SCALAR_TYPES.has(types[number - 1] ?? 0));

/**
 * The `IN ($n)` that the server's error points at, if the error is 42883 (undefined_function) for a comparison with an
 * array, such as `operator does not exist: integer = integer[]`.
 */
export function listInError(
  statement: Statement,
  code: string,
  message: string,
  position: number,
): SingleList | undefined {
  if (code !== '42883' || !/(=|<>) \S[^=]*\[\]/.test(message)) return undefined;
  // A binary search, because each call of `errorPosition` takes a pass over the text.
  const lists = statement.shape.singleLists;
  for (let low = 0, high = lists.length; low < high;) {
    const middle = (low + high) >>> 1;
    const found = errorPosition(statement, lists[middle].at);
    if (found === position) return lists[middle];
    if (found < position) low = middle + 1;
    else high = middle;
  }
  return undefined;
}

/**
 * Whether a bound text looks like an array, such as `{1,2}`. It may be an honest string, and a value must never decide
 * which SQL runs, so this leads only to a warning.
 */
export const looksLikeList = (value: string): boolean => /^\{[^:]*\}$/.test(value) && value.includes(',');
