/** Broken by a data literal in the text, unless the allowlist accepts it. */
import { Holds, type Shape } from '../../sql/shape.js';
import { suggestedExcerpt } from '../../sql/suggestion.js';
import { adviceAt } from '../advice.js';
import type { Rule } from '../rule.js';

const IN_VIEW =
  'A materialized view cannot take a parameter. Put the constant on the allowlist, or use CREATE TABLE AS.';

function hintFor({ outline, commands, marks }: Shape, slot: number): string {
  const place = commands.findLast(({ at }) => at <= marks[slot])?.unbindable;
  if (place) return place === 'utility' ? IN_VIEW : adviceAt(place);
  const position = outline.positionOf[slot];
  const excerpt = suggestedExcerpt(outline, position);
  // The server matches the copies of a sort or group key by their text, and `$1` is not `$2`.
  if (outline.holds[position] & Holds.Unmendable)
    return `Bind it as a parameter, with the same number in each copy of its expression: ${excerpt}`;
  const orCast = /make_interval\(\w+ => (\$\d+)\)$/.exec(excerpt)?.[1];
  return `Bind it as a parameter: ${excerpt}${orCast ? `. Or bind the number with its unit: CAST(${orCast} AS interval)` : ''}`;
}

export const inlineLiteral: Rule = {
  id: 'inline-literal',
  sqlstate: '42501',
  test: (statement, { listing, executesCatalog, allowlist }) =>
    statement.shape.firstData >= 0 && !listing && !executesCatalog && !allowlist?.acceptsLiterals(statement),
  explain(statement, { allowlist }) {
    const { firstData, marks, signs } = statement.shape;
    const slot = allowlist?.firstUnlistedLiteral(statement) ?? firstData;
    return {
      message: 'a value is written into the SQL text',
      hint: hintFor(statement.shape, slot),
      at: signs.get(slot) ?? marks[slot],
    };
  },
};
