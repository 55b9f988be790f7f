/** The rules that `check` can report: some of the proxy's, and some that only source files can break. */
import { RULE_IDS, type RuleId } from '../policy/rule-ids.js';

export type Severity = 'error' | 'warning' | 'note';

const OWN_RULES = {
  'concatenated-query': 'error',
  'named-parameter-in-native-query': 'warning',
  'invalid-ignore-comment': 'warning',
  'not-followed': 'note',
} as const satisfies Record<string, Severity>;

export type CheckRule = RuleId | keyof typeof OWN_RULES;

/** The names that `--ignore` and a comment accept. */
export const CHECK_RULES: readonly string[] = [...RULE_IDS, ...Object.keys(OWN_RULES)];

const SEVERITIES: Partial<Record<CheckRule, Severity>> = { ...OWN_RULES, 'parameter-as-name': 'warning' };

export const severityOf = (rule: CheckRule): Severity => SEVERITIES[rule] ?? 'error';
