import { isHousekeeping } from '../allowlist/housekeeping.js';
import type { Rule } from '../rule.js';

export const unlistedStatement: Rule = {
  id: 'unlisted-statement',
  sqlstate: '42501',
  test: ({ shape }, { listing }) => listing === undefined && !isHousekeeping(shape),
  explain: () => ({
    message: 'the allowlist lacks this statement',
    hint: 'If the application should send it, add it to the allowlist, by hand or with bindguard learn.',
    at: 0,
  }),
};
