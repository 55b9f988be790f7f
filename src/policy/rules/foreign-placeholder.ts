/**
 * Broken by a placeholder that is not PostgreSQL's `$n`, such as `?` or `:name`, which the driver should have replaced.
 */
import { suggestedExcerpt } from '../../sql/suggestion.js';
import { Holds } from '../../sql/shape.js';
import type { Rule } from '../rule.js';

export const foreignPlaceholder: Rule = {
  id: 'foreign-placeholder',
  sqlstate: '42P02',
  test: ({ shape }) => shape.styles.length > 0,
  explain({ shape: { styles, outline } }) {
    const { style, at } = styles.find((placeholder) => placeholder.style !== '$1') ?? styles[0];
    const position = outline.holds.findIndex((holds) => (holds & Holds.Parameter) !== 0);
    const example = position < 0 ? '$1' : suggestedExcerpt(outline, position);
    return {
      message: `a placeholder of the ${style} style reached the server`,
      hint: `Let the driver bind it, or number it: ${example}`,
      at,
    };
  },
};
