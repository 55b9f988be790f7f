/** Broken by a statement that has no allowlist entry, unless it is one that drivers and pools send by themselves. */
import { isHousekeeping } from '../allowlist/housekeeping.js';
import type { Rule } from '../rule.js';

export const unlistedStatement: Rule = {
  id: 'unlisted-statement',
  sqlstate: '42501',
  test: (statement, { listing }) => listing === undefined && !isHousekeeping(statement),
  explain: () => ({
    message: 'the allowlist lacks this statement',
    hint: 'If the application should send it, add it to the allowlist, by hand or with bindguard learn --include-refused.',
    at: 0,
  }),
};
