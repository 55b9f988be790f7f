/**
 * Judges the calls that were counted again, under the policy in force. This happens when a view is made, so it serves
 * the records of earlier runs and other replicas too, and costs the clients nothing.
 */
import type { Config } from '../../config/schema.js';
import { digestOf, type Policy, policyOf, possibleOverrides, withBlockMode } from '../../policy/policy.js';
import type { PolicySettings } from '../../policy/policy.js';
import type { Allowlist } from '../../policy/rule.js';
import { BIT, idsIn, type RuleSet, ruleSetOf } from '../../policy/verdict.js';
import { Holds } from '../../sql/shape.js';
import { ALLOWLIST_RULES, type Coverage, coverageOf, MATCHED } from './coverage.js';
import type { HashKey } from './hash.js';
import { addCounts } from './merge.js';
import type { CallGroup, StatementRecord } from './record.js';
import type { Judgement } from './types.js';

export interface InForce {
  readonly config: PolicySettings & { readonly limits: Config['limits'] };
  readonly allowlist: Allowlist | undefined;
  /** The key that the records' hashes were made with. */
  readonly key: HashKey;
}

const [INLINE, INJECTED, UNLISTED] = [BIT['inline-literal'], BIT['injected-sql'], BIT['unlisted-statement']];

/** What the calls of a group would do now, if every rule were on. */
interface Outcome {
  /** The rules that they break, and MATCHED. */
  readonly found: RuleSet;
  /** The bits of `found` that could not be worked out, and so are as they were. */
  readonly unknown: RuleSet;
}

interface GroupJudgement {
  readonly group: CallGroup;
  readonly breaks: RuleSet;
  readonly refused: boolean;
  readonly listed: boolean;
  readonly uncertain: boolean;
}

const foundEarlier = ({ broken, matched }: CallGroup) => ruleSetOf(broken) | (matched ? MATCHED : 0);
const hasData = ({ positions }: StatementRecord) => positions.some(({ holds }) => holds & Holds.Data);

function withoutAllowlist(statement: StatementRecord): Coverage {
  const found = (hasData(statement) ? INLINE : 0) | (statement.counts.housekeeping ? 0 : UNLISTED);
  return { always: found, sometimes: 0, unknown: 0 };
}

function applyCoverage(
  { groups }: StatementRecord,
  group: CallGroup,
  { always, sometimes, unknown }: Coverage,
): Outcome {
  const foundInAny = groups.reduce((set, one) => set | foundEarlier(one), 0);
  const earlier = foundEarlier(group);
  const untested = ruleSetOf(group.untested);
  // Some values break the rule, but calls are not counted by value. The earlier verdicts may tell which calls those
  // were. If they do not, all are counted.
  const mixed = sometimes & ~MATCHED & (earlier | ~foundInAny);
  let found = (earlier & ~(ALLOWLIST_RULES | MATCHED)) | always | mixed | (earlier & unknown);
  // What passed without any allowlist, such as the EXECUTE of a catalog read, passes with each.
  if (group.allowlist === '' && !((earlier | untested) & INLINE)) found &= ~INLINE;
  return { found, unknown: unknown | (untested & ~ALLOWLIST_RULES) };
}

export class Judge {
  private readonly settings: PolicySettings;
  private readonly policyDigest: string;
  private readonly allowlistDigest: string;
  /** Few senders send many statements. */
  private readonly policiesBySubject = new Map<string, Policy[]>();

  constructor(private readonly inForce: InForce) {
    this.settings = withBlockMode(inForce.config);
    this.policyDigest = digestOf(inForce.config);
    this.allowlistDigest = inForce.allowlist?.digest ?? '';
  }

  async judge(statement: StatementRecord): Promise<Judgement> {
    const { groups } = statement;
    const sentLast = Math.max(0, ...groups.filter((group) => this.isCurrent(group)).map(({ lastSeen }) => lastSeen));
    const coverage = groups.some((group) => this.needsCoverage(group)) ? await this.coverage(statement) : undefined;
    const judged = groups.map((group) => this.judgeGroup(statement, group, coverage, group.lastSeen <= sentLast));
    const refused = judged.filter((one) => one.refused).map(({ group }) => group);
    return {
      breaks: addCounts(
        judged.map(({ group, breaks }) => Object.fromEntries(idsIn(breaks).map((rule) => [rule, group.calls]))),
      ),
      wouldBlock: refused.reduce((sum, { calls }) => sum + calls, 0),
      lastWouldBlock: Math.max(0, ...refused.map(({ lastSeen }) => lastSeen)),
      listed: judged.every(({ listed }) => listed),
      uncertain: judged.some(({ uncertain }) => uncertain),
    };
  }

  private isCurrent({ policy, allowlist }: CallGroup): boolean {
    return policy === this.policyDigest && allowlist === this.allowlistDigest;
  }

  private needsCoverage(group: CallGroup): boolean {
    if (this.isCurrent(group)) return false;
    const enabled = this.policiesOf(group).reduce((set, policy) => set | policy.enabled, 0);
    return group.allowlist !== this.allowlistDigest || (ruleSetOf(group.untested) & enabled & ALLOWLIST_RULES) !== 0;
  }

  private async coverage(statement: StatementRecord): Promise<Coverage> {
    const { allowlist, key, config } = this.inForce;
    return allowlist ? coverageOf(statement, allowlist, key, config.limits) : withoutAllowlist(statement);
  }

  /** More than one if overrides go by something in which the calls of the group differ. */
  private policiesOf({ subject }: CallGroup): Policy[] {
    const { settings, policiesBySubject } = this;
    const key = settings.overrides.length > 0 ? JSON.stringify(subject) : '';
    let policies = policiesBySubject.get(key);
    policies ??= possibleOverrides(subject, settings).map((override) => policyOf(override, settings, undefined));
    policiesBySubject.set(key, policies);
    return policies;
  }

  /** `superseded` means that a later call was judged by the policy in force, which says more than a guess at these. */
  private judgeGroup(
    statement: StatementRecord,
    group: CallGroup,
    coverage: Coverage | undefined,
    superseded: boolean,
  ): GroupJudgement {
    const asItWas = { found: foundEarlier(group), unknown: ruleSetOf(group.untested) };
    if (this.isCurrent(group)) {
      const breaks = ruleSetOf(group.broken);
      const listed = this.isListed(statement, asItWas, breaks);
      return { group, breaks, refused: group.wouldBlock, listed, uncertain: false };
    }

    const outcome = coverage && this.needsCoverage(group) ? applyCoverage(statement, group, coverage) : asItWas;
    const found = superseded ? outcome.found & ~outcome.unknown : outcome.found;
    const policies = this.policiesOf(group);
    const enabled = policies.reduce((set, policy) => set | policy.enabled, 0);
    // A call that could not be repaired is refused for as long as its rule is set to rewrite.
    const unrepaired = ruleSetOf(group.blocked) & (this.settings.unsafe_rewrite === 'block' ? ~0 : ~INLINE);
    const refusals = new Set(
      policies.map(({ blocks, rewrites }) => (found & (blocks | (rewrites & unrepaired))) !== 0),
    );
    return {
      group,
      breaks: found & enabled,
      refused: refusals.size === 1 ? refusals.has(true) : group.wouldBlock && !superseded,
      listed: (superseded && (outcome.unknown & MATCHED) !== 0) || this.isListed(statement, outcome, found & enabled),
      uncertain: !superseded && (refusals.size > 1 || (outcome.unknown & enabled) !== 0),
    };
  }

  private isListed(statement: StatementRecord, { found, unknown }: Outcome, breaks: RuleSet): boolean {
    if (found & MATCHED) return !(found & INJECTED);
    return this.allowlistDigest !== '' && breaks === 0 && !((found | unknown) & INLINE) && hasData(statement);
  }
}
