import type { Rule } from '../rule.js';

export const unlistedStatement: Rule = {
  id: 'unlisted-statement',
  sqlstate: '42501',
  test: (_statement, { listing }) => listing === undefined,
  explain: () => ({
    message: 'the allowlist lacks this statement',
    hint: 'If the application should send it, add it to the allowlist, by hand or with bindguard learn.',
    at: 0,
  }),
};
