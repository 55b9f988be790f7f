/**
 * Broken by a placeholder that is not PostgreSQL's `$n`, such as `?` or `:name`, which the driver should have replaced.
 * An `@name` is also valid SQL, so it counts only with more evidence: it is compared with a column of its own name, a
 * value is bound that no `$n` takes, or the server cannot read it (see `atNameInError`).
 */
import { type AtName, Holds, type Shape } from '../../sql/shape.js';
import { suggestedExcerpt } from '../../sql/suggestion.js';
import { adviceAt, adviceFor } from '../advice.js';
import type { Explanation, Rule } from '../rule.js';

const AT_NAME_HINT =
  'Let the driver bind it, or write $1, $2 and so on. PostgreSQL reads @ as an absolute value; if you mean that, write abs().';

const messageFor = (style: string) => `a placeholder of the ${style} style reached the server`;

export const explainAtName = ({ at, isKey }: Pick<AtName, 'at' | 'isKey'>): Explanation => ({
  message: messageFor('@name'),
  hint: isKey ? adviceAt('key') : AT_NAME_HINT,
  at,
});

/** Whether a value is bound that no parameter takes, and that an `@name` may have been meant for. */
export const hasValueForAtName = ({ atNames, parameters }: Shape, values: number): boolean =>
  atNames.length > 0 && values > parameters.count;

export const foreignPlaceholder: Rule = {
  id: 'foreign-placeholder',
  sqlstate: '42P02',
  test: ({ shape }, { values }) =>
    shape.styles.length > 0 || shape.stray !== undefined || hasValueForAtName(shape, values),
  explain({ shape }, { values }) {
    const { styles, stray, atNames, misplaced, outline } = shape;
    const found = stray ?? styles.find(({ style }) => style !== '$1');
    if (!found || (!stray && hasValueForAtName(shape, values))) return explainAtName(atNames[0]);
    const message = messageFor(found.style);
    // To number it would only lead to the next mistake.
    if (misplaced) return { message, hint: adviceFor(misplaced), at: misplaced.at };
    if (found.style === '@name') return explainAtName({ at: found.at, isKey: false });
    // One that needs no cast makes the plainest example.
    const plain = outline.holds.findIndex((holds) => (holds & (Holds.Parameter | Holds.NeedsCast)) === Holds.Parameter);
    const position = plain < 0 ? outline.holds.findIndex((holds) => (holds & Holds.Parameter) !== 0) : plain;
    const example = position < 0 ? '$1' : suggestedExcerpt(outline, position);
    return { message, hint: `Let the driver bind it, or number it: ${example}`, at: found.at };
  },
};
