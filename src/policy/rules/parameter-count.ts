/** Broken by a Bind with too many or too few values, and by a Query with parameters, since a Query brings no values. */
import { countOf } from '../../count-of.js';
import { invisibleIn } from '../../sql/invisible.js';
import type { Shape } from '../../sql/shape.js';
import { adviceAt, adviceFor, adviceForInvisible, adviceIfUnbindable } from '../advice.js';
import { expectedValues, type Rule } from '../rule.js';

const PREPARE_HINT =
  'PREPARE takes no values. Let the driver prepare the statement itself, and bind the values to that.';

/** Why a value has no parameter to go to, where the text shows it. */
function causeOfSurplus(shape: Shape): string | undefined {
  const { key, encoding, commands } = shape;
  if (commands[0]?.kind === 'prepare') return PREPARE_HINT;
  if (/"(\$\d+|\?\d*|:\w+)"/.test(key)) return adviceAt('name');
  // The server reads `interval ? day` as two columns with an operator between them.
  if (/\binterval\s*\?/i.test(key)) return adviceFor({ place: 'typed-literal', type: 'interval' });
  // After a no-break space, `$1` is only the end of a name.
  const joined = /[\x80-\uffff]{1,4}(?=\$\d)/.exec(key);
  const invisible = joined && invisibleIn(joined[0], joined.index, encoding);
  return invisible ? adviceForInvisible(invisible) : undefined;
}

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
    const unbindable = adviceIfUnbindable(statement.shape);
    if (message === 'Query') {
      const hint = unbindable ?? 'Pass the values to the driver along with the statement, so that it binds them.';
      return { message: 'the statement has a parameter, but came with no values', hint, at: firstAt };
    }
    const expected = expectedValues(statement, types);
    const cause = unbindable ?? (values > expected ? causeOfSurplus(statement.shape) : undefined);
    return {
      message: `the statement has ${countOf(expected, 'parameter')}, but came with ${countOf(values, 'value')}`,
      hint: cause ?? `Bind exactly ${countOf(expected, 'value')}. A parameter that appears twice takes one.`,
      at: highestAt < 0 ? (statement.shape.misplaced?.at ?? 0) : highestAt,
    };
  },
};
