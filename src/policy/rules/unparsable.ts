/** Broken by a text that cannot be checked, because it has a syntax error or is past one of our limits. */
import { adviceFor, adviceForInvisible, nameOfCharacter } from '../advice.js';
import type { Rule } from '../rule.js';

export const unparsable: Rule = {
  id: 'unparsable',
  sqlstate: '42601',
  test: ({ shape }) => shape.unparsable !== undefined,
  explain({ shape: { unparsable, misplaced } }) {
    const { reason, at, invisible } = unparsable!;
    const message = `the statement cannot be checked: ${reason}`;
    if (invisible) {
      const cause = `, caused by the invisible character ${nameOfCharacter(invisible)}`;
      return { message: message + cause, hint: adviceForInvisible(invisible), at: invisible.at };
    }
    if (misplaced) return { message, hint: adviceFor(misplaced), at: misplaced.at };
    return { message, hint: 'Mend the statement, and send its values as parameters.', at };
  },
};
