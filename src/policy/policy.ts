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
  readonly enabled: RuleSet;
  readonly blocks: RuleSet;
  readonly rewrites: RuleSet;
  readonly lifts: boolean;
  readonly caches: boolean;
  readonly allowlist: Allowlist | undefined;
}

function levelByMode(rule: RuleId, mode: Level): Level {
  if (rule === 'unlisted-statement') return 'off';
  // It came after the first release, so it refuses nothing until it is told to.
  if (rule === 'injected-sql') return mode === 'off' ? 'off' : 'warn';
  if (mode !== 'rewrite' || REWRITABLE_RULES.includes(rule)) return mode;
  return rule === 'unparsable' || rule === 'stacked-statements' ? 'warn' : 'block';
}

function inNetwork(address: string, network: string): boolean {
  const family = (ip: string) => (isIPv4(ip) ? 'ipv4' : 'ipv6');
  const [base, prefix = isIPv4(base) ? 32 : 128] = network.split('/');
  const list = new BlockList();
  list.addSubnet(base, Number(prefix), family(base));
  return address !== '' && list.check(address.replace(/%.*/, ''), family(address));
}

/** A subject of which some values, given as null, are not known. */
export type PartialSubject = { readonly [K in keyof Subject]: string | null };

/** `unknown` is the answer for a value that is not known. */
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

/** The settings that "would block mode refuse it?" asks about. */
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
  // An override that turns the policy off means all of it.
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
