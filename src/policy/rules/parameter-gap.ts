/**
 * Broken by `$0`, and by a skipped number, as in `$1, $3`. The server cannot infer the type of a parameter that is not
 * used, so it accepts a gap only if the Parse declares that type. So does this rule.
 */
import type { Rule } from '../rule.js';

export const parameterGap: Rule = {
  id: 'parameter-gap',
  sqlstate: '42P02',
  test({ shape: { parameters } }, { types }) {
    const { zeroAt, lastGap, gaps } = parameters;
    return zeroAt >= 0 || lastGap > types.length || (lastGap > 0 && gaps.some((gap) => types[gap - 1] === 0));
  },
  explain({ shape: { parameters } }, { types }) {
    const { zeroAt, highestAt, lastGap, gaps, count } = parameters;
    const hint = 'Number the parameters $1, $2, $3 and so on, and skip none.';
    if (zeroAt >= 0) return { message: 'there is no parameter $0', hint, at: zeroAt };
    const gap = gaps.find((number) => !types[number - 1]) ?? lastGap;
    return { message: `the statement uses $${count} but not $${gap}`, hint, at: highestAt };
  },
};
