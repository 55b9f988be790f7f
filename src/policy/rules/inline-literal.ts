/** Broken by a data literal in the text, unless the allowlist accepts it. */
import { suggestedExcerpt } from '../../sql/suggestion.js';
import type { Rule } from '../rule.js';

export const inlineLiteral: Rule = {
  id: 'inline-literal',
  sqlstate: '42501',
  test: (statement, { listing, executesCatalog, allowlist }) =>
    statement.shape.firstData >= 0 && !listing && !executesCatalog && !allowlist?.acceptsLiterals(statement),
  explain(statement, { allowlist }) {
    const { firstData, marks, signs, outline } = statement.shape;
    const slot = allowlist?.firstUnlistedLiteral(statement) ?? firstData;
    return {
      message: 'a value is written into the SQL text',
      hint: `Bind it as a parameter: ${suggestedExcerpt(outline, outline.positionOf[slot])}`,
      at: signs.get(slot) ?? marks[slot],
    };
  },
};
