/** Broken by placeholders of two styles in one text, such as `?` and `$1`. */
import type { Rule } from '../rule.js';

export const mixedPlaceholders: Rule = {
  id: 'mixed-placeholders',
  sqlstate: '42P02',
  test: ({ shape }) => shape.styles.length > 1,
  explain: ({ shape: { styles } }) => ({
    message: `the statement has placeholders of both the ${styles[0].style} and the ${styles[1].style} style`,
    hint: 'Write them all in one style, which for PostgreSQL is $1, $2 and so on.',
    at: styles[1].at,
  }),
};
