/** The names of the rules, and of what can be done when one is broken. Both appear in configurations and metrics. */

/** In order of precedence: of several rules that refuse a statement, the client hears of the first. */
export const RULE_IDS = [
  'mixed-placeholders',
  'foreign-placeholder',
  'parameter-gap',
  'quoted-placeholder',
  'parameter-count',
  'list-parameter',
  'parameter-as-name',
  'unparsable',
  'stacked-statements',
  'injected-sql',
  'inline-literal',
  'unlisted-statement',
  'statement-limit',
] as const;

export type RuleId = (typeof RULE_IDS)[number];

/** What the id of any rule looks like, also of one that another release has. */
export const RULE_ID_PATTERN = /^[a-z][a-z\d-]{0,63}$/;

export const isRuleId = (id: string): id is RuleId => (RULE_IDS as readonly string[]).includes(id);

/** The rules whose violations bindguard can repair. Only these may be set to `rewrite`. */
export const REWRITABLE_RULES: readonly RuleId[] = ['foreign-placeholder', 'list-parameter', 'inline-literal'];

export const ACTIONS = ['warn', 'block', 'rewrite'] as const;
export type Action = (typeof ACTIONS)[number];

/** A mode, or the setting of one rule. */
export type Level = Action | 'off';
