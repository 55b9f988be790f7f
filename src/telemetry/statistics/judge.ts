/** Judges the calls that were counted again, under the policy in force. */
import type { PolicySettings } from '../../policy/policy.js';
import type { Allowlist } from '../../policy/rule.js';
import type { HashKey } from './hash.js';
import { BIT, ruleSetOf } from '../../policy/verdict.js';
import { addCounts } from './merge.js';
import type { StatementRecord } from './record.js';
import type { Judgement } from './types.js';

export interface InForce {
  readonly config: PolicySettings;
  readonly allowlist: Allowlist | undefined;
  /** The key that the records' hashes were made with. */
  readonly key: HashKey;
}

export function judgeStatement({ groups }: StatementRecord): Judgement {
  const refused = groups.filter(({ wouldBlock }) => wouldBlock);
  return {
    breaks: addCounts(groups.map(({ broken, calls }) => Object.fromEntries(broken.map((rule) => [rule, calls])))),
    wouldBlock: refused.reduce((sum, { calls }) => sum + calls, 0),
    lastWouldBlock: Math.max(0, ...refused.map(({ lastSeen }) => lastSeen)),
    listed: groups.every(({ matched, broken }) => matched && !(ruleSetOf(broken) & BIT['injected-sql'])),
    uncertain: false,
  };
}
