/** Broken by a text that cannot be checked, because it has a syntax error or is past one of our limits. */
import type { Rule } from '../rule.js';

export const unparsable: Rule = {
  id: 'unparsable',
  sqlstate: '42601',
  test: ({ shape }) => shape.unparsable !== undefined,
  explain: ({ shape }) => ({
    message: `the statement cannot be checked: ${shape.unparsable?.reason}`,
    hint: 'Mend the statement, and send its values as parameters.',
    at: shape.unparsable?.at ?? 0,
  }),
};
