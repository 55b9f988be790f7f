/**
 * Broken by a parameter that is a whole key of ORDER BY, GROUP BY or the like. Its author means a column, but the server
 * sorts or groups by one constant, and reports nothing.
 */
import { adviceAt } from '../advice.js';
import type { Rule } from '../rule.js';

export const parameterAsName: Rule = {
  id: 'parameter-as-name',
  sqlstate: '42P02',
  test: ({ shape }) => shape.misplaced?.place === 'key',
  explain: ({ shape }) => ({
    message: 'the parameter is the same for every row, so it does not sort or group them',
    hint: adviceAt('key'),
    at: shape.misplaced!.at,
  }),
};
