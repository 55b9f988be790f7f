/** Broken by a Bind with too many or too few values, and by a Query with parameters, since a Query brings no values. */
import { countOf } from '../../count-of.js';
import { expectedValues, type Rule } from '../rule.js';

export const parameterCount: Rule = {
  id: 'parameter-count',
  sqlstate: '42P02',
  test(statement, { message, types, values }) {
    const { unparsable, styles, parameters } = statement.shape;
    if (unparsable || message === 'Parse') return false;
    // A Query with a foreign placeholder already breaks foreign-placeholder, and is not reported twice.
    return message === 'Query'
      ? parameters.count > 0 && styles.length === 0
      : values !== expectedValues(statement, types);
  },
  explain(statement, { message, types, values }) {
    const { firstAt, highestAt } = statement.shape.parameters;
    if (message === 'Query') {
      const hint = 'Pass the values to the driver along with the statement, so that it binds them.';
      return { message: 'the statement has a parameter, but came with no values', hint, at: firstAt };
    }
    const expected = expectedValues(statement, types);
    return {
      message: `the statement has ${countOf(expected, 'parameter')}, but came with ${countOf(values, 'value')}`,
      hint: `Bind exactly ${countOf(expected, 'value')}. A parameter that appears twice takes one.`,
      at: Math.max(highestAt, 0),
    };
  },
};
