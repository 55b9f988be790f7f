/** Works out from the configuration what each rule does on one connection: nothing, warn, block or rewrite. */
import { BlockList, isIPv4 } from 'node:net';
import { sha256 } from '../sha256.js';
import { type Level, REWRITABLE_RULES, RULE_IDS, type RuleId } from './rule-ids.js';
import type { Allowlist } from './rule.js';
import { BIT, type RuleSet } from './verdict.js';

type Levels = Partial<Record<RuleId, Level>>;
type OneOrMore = string | readonly string[];

/** The start-up values that an override can match. */
export interface Subject {
  readonly user: string;
  readonly database: string;
  readonly application: string;
  readonly client: string;
}

/** Other settings for the connections that `match` describes. Of several overrides, the first that matches applies. */
export interface Override {
  readonly match: { readonly [K in keyof Subject]?: OneOrMore };
  readonly mode?: Level;
  readonly rules: Levels;
}

/** The part of the configuration that a policy is made from. */
export interface PolicySettings {
  readonly mode: Level;
  /** False is the kill switch: rules are still tested, but only warn, and nothing is cached. */
  readonly enforce?: boolean;
  readonly rules: Levels;
  readonly overrides: readonly Override[];
  readonly unsafe_rewrite?: string;
  readonly cache: { readonly enabled?: boolean };
}

/** What applies to one connection until the next reload. */
export interface Policy {
  /** The rules that are tested. One that is in neither `blocks` nor `rewrites` only warns. */
  readonly enabled: RuleSet;
  readonly blocks: RuleSet;
  readonly rewrites: RuleSet;
  /** Whether literals are replaced with parameters. */
  readonly lifts: boolean;
  /** Whether we keep statements prepared on the server, to use them again. */
  readonly caches: boolean;
  readonly allowlist: Allowlist | undefined;
}

/** The level of a rule that the configuration does not set by name. */
function levelByMode(rule: RuleId, mode: Level): Level {
  if (rule === 'unlisted-statement') return 'off';
  // These rules are newer than release 0.1.0. An upgrade must not start to refuse statements, so they only warn by default.
  if (rule === 'injected-sql' || rule === 'parameter-as-name') return mode === 'off' ? 'off' : 'warn';
  if (mode !== 'rewrite' || REWRITABLE_RULES.includes(rule)) return mode;
  return rule === 'unparsable' || rule === 'stacked-statements' ? 'warn' : 'block';
}

export function inNetwork(address: string, network: string): boolean {
  const family = (ip: string) => (isIPv4(ip) ? 'ipv4' : 'ipv6');
  const [base, prefix = isIPv4(base) ? 32 : 128] = network.split('/');
  const list = new BlockList();
  list.addSubnet(base, Number(prefix), family(base));
  return address !== '' && list.check(address.replace(/%.*/, ''), family(address));
}

/** A subject of which some values, given as null, are not known. */
export type PartialSubject = { readonly [K in keyof Subject]: string | null };

/** Whether the override applies to the subject. A value that is not known counts as a match if `unknown` is true. */
const matches = ({ match }: Override, subject: PartialSubject, unknown: boolean) =>
  (Object.keys(match) as (keyof Subject)[]).every((key) => {
    const value = subject[key];
    if (value === null) return unknown;
    return [match[key] ?? []].flat().some((wanted) => (key === 'client' ? inNetwork(value, wanted) : value === wanted));
  });

/** Each override that could be the first to match, and undefined if it could be that none does. */
export function possibleOverrides(subject: PartialSubject, { overrides }: PolicySettings): (Override | undefined)[] {
  const certain = overrides.findIndex((override) => matches(override, subject, false));
  const earlier = certain < 0 ? overrides : overrides.slice(0, certain);
  return [...earlier.filter((override) => matches(override, subject, true)), overrides[certain]];
}

const digests = new WeakMap<PolicySettings, string>();

/** Equal for settings under which the same calls break the same rules, and block mode would refuse the same ones. */
export function digestOf(settings: PolicySettings): string {
  const { mode, rules, overrides, unsafe_rewrite } = settings;
  const digest =
    digests.get(settings) ?? sha256(JSON.stringify([mode, rules, overrides, unsafe_rewrite]), 'hex').slice(0, 16);
  digests.set(settings, digest);
  return digest;
}

/** The same settings in block mode, to work out which statements that mode would refuse. */
export const withBlockMode = (settings: PolicySettings): PolicySettings => ({
  ...settings,
  mode: 'block',
  enforce: true,
});

export function policyFor(subject: Subject, settings: PolicySettings, allowlist: Allowlist | undefined): Policy {
  const override = settings.overrides.find((one) => matches(one, subject, false));
  return policyOf(override, settings, allowlist);
}

export function policyOf(
  override: Override | undefined,
  settings: PolicySettings,
  allowlist: Allowlist | undefined,
): Policy {
  const mode = override?.mode ?? settings.mode;
  // `mode: off` in an override also turns off the rules that the top level sets by name.
  const levels = { ...(override?.mode === 'off' ? {} : settings.rules), ...override?.rules };
  const at = (...wanted: Level[]) =>
    RULE_IDS.reduce((set, id) => (wanted.includes(levels[id] ?? levelByMode(id, mode)) ? set | BIT[id] : set), 0);
  const enabled = at('warn', 'block', 'rewrite');
  if (settings.enforce === false) return { enabled, blocks: 0, rewrites: 0, lifts: false, caches: false, allowlist };
  const rewrites = at('rewrite');
  const lifts = (rewrites & BIT['inline-literal']) !== 0;
  return {
    enabled,
    blocks: at('block'),
    rewrites,
    lifts,
    caches: mode !== 'off' && (settings.cache.enabled ?? (mode === 'rewrite' || lifts)),
    allowlist,
  };
}
