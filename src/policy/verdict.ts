/** Tests a statement against the rules. The "verdict" is the set of rules that it breaks. */
import type { Statement } from '../sql/statement.js';
import { RULE_IDS, type RuleId } from './rule-ids.js';
import type { Rule, Use } from './rule.js';
import { foreignPlaceholder } from './rules/foreign-placeholder.js';
import { injectedSql } from './rules/injected-sql.js';
import { inlineLiteral } from './rules/inline-literal.js';
import { listParameter } from './rules/list-parameter.js';
import { mixedPlaceholders } from './rules/mixed-placeholders.js';
import { parameterAsName } from './rules/parameter-as-name.js';
import { parameterCount } from './rules/parameter-count.js';
import { parameterGap } from './rules/parameter-gap.js';
import { quotedPlaceholder } from './rules/quoted-placeholder.js';
import { stackedStatements } from './rules/stacked-statements.js';
import { statementLimit } from './rules/statement-limit.js';
import { unlistedStatement } from './rules/unlisted-statement.js';
import { unparsable } from './rules/unparsable.js';

/** A set of rules, with one bit for each in the order of RULE_IDS. */
export type RuleSet = number;

export const BIT = Object.fromEntries(RULE_IDS.map((id, index) => [id, 1 << index])) as Record<RuleId, RuleSet>;

export const ALL_RULES: RuleSet = (1 << RULE_IDS.length) - 1;

export const ruleSetOf = (ids: readonly RuleId[]): RuleSet => ids.reduce((set, id) => set | BIT[id], 0);
export const idsIn = (set: RuleSet): RuleId[] => RULE_IDS.filter((id) => set & BIT[id]);

const RULES: readonly Rule[] = [
  mixedPlaceholders,
  foreignPlaceholder,
  parameterGap,
  quotedPlaceholder,
  parameterCount,
  listParameter,
  parameterAsName,
  unparsable,
  stackedStatements,
  injectedSql,
  inlineLiteral,
  unlistedStatement,
  statementLimit,
].sort((a, b) => BIT[a.id] - BIT[b.id]);

/** The rules of a set, in order of precedence. */
export const rulesIn = (set: RuleSet): Rule[] => RULES.filter(({ id }) => set & BIT[id]);

/** Those of the `enabled` rules that the statement breaks. */
export function judge(statement: Statement, use: Use, enabled: RuleSet): RuleSet {
  let broken = 0;
  for (let index = 0; index < RULES.length; index++) {
    if (enabled & (1 << index) && RULES[index].test(statement, use)) broken |= 1 << index;
  }
  return broken;
}
