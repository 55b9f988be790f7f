import { mendedExcerpt } from '../../sql/mended.js';
import type { Rule } from '../rule.js';

export const inlineLiteral: Rule = {
  id: 'inline-literal',
  sqlstate: '42501',
  test: ({ shape }, use) => shape.firstData >= 0 && !use.listing && !use.executesCatalog,
  explain: ({ shape: { firstData, marks, signs, outline } }) => ({
    message: 'a value is written into the SQL text',
    hint: `Bind it as a parameter: ${mendedExcerpt(outline, outline.positionOf[firstData])}`,
    at: signs.get(firstData) ?? marks[firstData],
  }),
};
