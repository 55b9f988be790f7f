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

export function levelsOf(settings: PolicySettings, override?: Override): Levels {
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

/** Such as `inline-literal blocks`, for the rules whose level is not the one that the mode gives them. */
function exceptions(levels: Levels, settings: PolicySettings): string[] {
  const usual = levelsOf({ ...settings, rules: {} });
  const verbs = {
    block: ['blocks', 'block'],
    rewrite: ['rewrites', 'rewrite'],
    warn: ['only warns', 'only warn'],
    off: ['is off', 'are off'],
  };
  return Object.entries(verbs).flatMap(([level, [one, many]]) => {
    const rules = RULE_IDS.filter((rule) => levels[rule] === level && usual[rule] !== level);
    if (rules.length === 0) return [];
    const names = rules.length > MAX_NAMED_RULES ? countOf(rules.length, 'rule') : LIST.format(rules);
    return `${names} ${rules.length === 1 ? one : many}`;
  });
}

const LIST = new Intl.ListFormat('en-GB');

function summarize(status: Omit<PolicyStatus, 'summary'>, settings: PolicySettings): string {
  const { mode, enforce, rules, overrides, refuses } = status;
  const name = mode === 'off' ? 'mode off' : `${mode} mode`;
  if (!enforce) return `${name} with enforce: false, so nothing is refused, rewritten or cached`;
  const clauses = exceptions(rules, settings);
  if (rules['inline-literal'] === 'rewrite' && settings.unsafe_rewrite === 'block')
    clauses.push('literals that cannot be lifted are refused');
  const refusing = overrides.filter((override) => override.refuses).length;
  const others = overrides.filter((override) => !override.refuses).length;
  if (refusing > 0) clauses.push(`${countOf(refusing, 'override')} can refuse`);
  if (others > 0 && refuses) clauses.push(`${countOf(others, 'override refuses', 'overrides refuse')} nothing`);
  else if (others > 0) clauses.push(countOf(others, 'override applies', 'overrides apply'));
  return `${name}${clauses.length > 0 ? `, but ${clauses.join(', ')}` : ''}${refuses ? '' : ': nothing is refused'}`;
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
