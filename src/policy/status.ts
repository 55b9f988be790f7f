/** The policy in force, for people: the API, the report, the page and the log all show this. */
import { countOf } from '../count-of.js';
import { type Override, type PolicySettings, policyOf } from './policy.js';
import { type Level, RULE_IDS, type RuleId } from './rule-ids.js';
import type { Allowlist } from './rule.js';
import type { PolicyStatus } from './status-types.js';
import { BIT } from './verdict.js';

type Levels = PolicyStatus['rules'];

/** More names than these would not make a short sentence. */
const MAX_NAMED_RULES = 3;
const LIST = new Intl.ListFormat('en-GB');

function levelsOf(settings: PolicySettings, override?: Override): Levels {
  const { enabled, blocks, rewrites } = policyOf(override, settings, undefined);
  const levelOf = (bit: number): Level =>
    blocks & bit ? 'block' : rewrites & bit ? 'rewrite' : enabled & bit ? 'warn' : 'off';
  return Object.fromEntries(RULE_IDS.map((id) => [id, levelOf(BIT[id])])) as Levels;
}

/** What a rule that is set to rewrite cannot repair is refused. For literals, `unsafe_rewrite` decides. */
const canRefuse = (rule: RuleId, level: Level, { unsafe_rewrite }: PolicySettings) =>
  level === 'block' || (level === 'rewrite' && (rule !== 'inline-literal' || unsafe_rewrite === 'block'));

const refusesAny = (levels: Levels, settings: PolicySettings) =>
  RULE_IDS.some((rule) => canRefuse(rule, levels[rule], settings));

/** What a rule does, for one rule and for several. */
const VERBS = {
  block: ['blocks', 'block'],
  refuse: ['rewrites or refuses', 'rewrite or refuse'],
  rewrite: ['rewrites', 'rewrite'],
  relaxed: ['only warns', 'only warn'],
  warn: ['warns', 'warn'],
  off: ['is off', 'are off'],
} as const;

/** The rules that do not do what the mode gives them. `contrary` if one of them goes against the mode's name. */
function exceptions(levels: Levels, settings: PolicySettings): { clauses: string[]; contrary: boolean } {
  const usual = levelsOf({ ...settings, rules: {} });
  const changed = RULE_IDS.filter((rule) => levels[rule] !== usual[rule]);
  const verbOf = (rule: RuleId): keyof typeof VERBS => {
    if (levels[rule] === 'rewrite' && canRefuse(rule, 'rewrite', settings)) return 'refuse';
    return levels[rule] === 'warn' && usual[rule] !== 'off' ? 'relaxed' : levels[rule];
  };
  const clauses = Object.entries(VERBS).flatMap(([verb, [one, many]]) => {
    const rules = changed.filter((rule) => verbOf(rule) === verb);
    if (rules.length === 0) return [];
    const names = rules.length > MAX_NAMED_RULES ? countOf(rules.length, 'rule') : LIST.format(rules);
    return `${names} ${rules.length === 1 ? one : many}`;
  });
  return { clauses, contrary: changed.some((rule) => levels[rule] !== settings.mode) };
}

function summarize(status: Omit<PolicyStatus, 'summary'>, settings: PolicySettings): string {
  const { mode, enforce, rules, overrides, refuses } = status;
  let summary = mode === 'off' ? 'mode off' : `${mode} mode`;
  if (!enforce) return `${summary} with enforce: false, so nothing is refused, rewritten or cached`;
  const refusesByDefault = refusesAny(rules, settings);
  if (mode === 'rewrite' && refusesByDefault)
    summary += `, which refuses what it cannot repair${settings.unsafe_rewrite === 'block' ? ' or lift' : ''}`;

  const { clauses, contrary } = exceptions(rules, settings);
  const opposed = overrides.filter((override) => override.refuses !== refusesByDefault).length;
  if (opposed > 0 && refusesByDefault)
    clauses.push(`${countOf(opposed, 'override refuses', 'overrides refuse')} nothing`);
  else if (opposed > 0) clauses.push(`${countOf(opposed, 'override')} can refuse`);
  if (clauses.length > 0) summary += `, ${contrary || opposed > 0 ? 'but' : 'and'} ${clauses.join(', ')}`;
  const alike = overrides.length - opposed;
  if (alike > 0) summary += `, with ${countOf(alike, opposed > 0 ? 'more override' : 'override')}`;
  return refuses ? summary : `${summary}: nothing is refused`;
}

export function describePolicy(settings: PolicySettings, allowlist: Allowlist | undefined): PolicyStatus {
  const rules = levelsOf(settings);
  const overrides = settings.overrides.map((override) => {
    const levels = levelsOf(settings, override);
    return {
      match: Object.entries(override.match)
        .flatMap(([key, wanted]) => (wanted === undefined ? [] : `${key}=${[wanted].flat().join(',')}`))
        .join(' '),
      mode: override.mode ?? settings.mode,
      rules: Object.fromEntries(RULE_IDS.filter((id) => levels[id] !== rules[id]).map((id) => [id, levels[id]])),
      refuses: refusesAny(levels, settings),
    };
  });
  const status = {
    mode: settings.mode,
    enforce: settings.enforce !== false,
    refuses: refusesAny(rules, settings) || overrides.some((override) => override.refuses),
    rules,
    overrides,
    allowlist: allowlist?.size ?? null,
  };
  return { summary: summarize(status, settings), ...status };
}
