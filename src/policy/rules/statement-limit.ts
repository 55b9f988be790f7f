/**
 * Broken by a Parse that would take its connection past a limit on prepared statements. The session does the counting.
 */
import type { Rule } from '../rule.js';

export const statementLimit: Rule = {
  id: 'statement-limit',
  sqlstate: '54000',
  test: (_statement, { exceeded }) => exceeded !== undefined,
  explain: (_statement, { exceeded }) => ({
    message: `this connection's prepared statements have reached ${exceeded}`,
    hint: 'Close the statements that are no longer needed, and bind values so that one statement serves them all.',
    at: 0,
  }),
};
