/**
 * Broken by a `$n` inside a string, as in `LIKE '%$1%'`, when the Bind brings a value for it that nothing else uses.
 */
import { Role } from '../../sql/shape.js';
import { slotText, type Statement } from '../../sql/statement.js';
import type { Rule, Use } from '../rule.js';

/** The first string that holds a `$n` for which a value is bound, and which is no parameter of the statement. */
function findQuoted(statement: Statement, { values }: Use): { slot: number; number: number } | undefined {
  const { roles, parameters } = statement.shape;
  const gaps = new Set(parameters.gaps);
  for (let slot = 0; slot < roles.length; slot++) {
    if (roles[slot] === Role.Comment) continue;
    for (const [, digits] of slotText(statement, slot).matchAll(/\$(\d{1,5})/g)) {
      const number = Number(digits);
      if (number <= values && (number > parameters.count || gaps.has(number))) return { slot, number };
    }
  }
  return undefined;
}

export const quotedPlaceholder: Rule = {
  id: 'quoted-placeholder',
  sqlstate: '42P02',
  test(statement, use) {
    const { count, lastGap } = statement.shape.parameters;
    return use.message === 'Bind' && (use.values > count || lastGap > 0) && findQuoted(statement, use) !== undefined;
  },
  explain(statement, use) {
    const { slot, number } = findQuoted(statement, use)!;
    return {
      message: `$${number} is inside a string, where it is only text`,
      hint: `Take it out of the quotes: '%' || $${number} || '%'`,
      at: statement.shape.marks[slot],
    };
  },
};
