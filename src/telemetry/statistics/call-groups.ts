import type { RuleId } from '../../policy/rule-ids.js';
import type { CallGroup } from './record.js';

export const MAX_CALL_GROUPS = 8;

const SUBJECT_KEYS = ['user', 'database', 'application', 'client'] as const;

const sameRules = (a: readonly RuleId[], b: readonly RuleId[]) =>
  a.length === b.length && a.every((rule) => b.includes(rule));
const union = (a: readonly RuleId[], b: readonly RuleId[]) => [...new Set([...a, ...b])];
const common = (a: string | null, b: string | null) => (a === b ? a : null);

/** How much is lost if the two become one. A change of verdict costs more than not knowing who sent the calls. */
function loss(a: CallGroup, b: CallGroup): number {
  const names = SUBJECT_KEYS.filter((key) => key !== 'client' && a.subject[key] !== b.subject[key]).length;
  return (
    names +
    4 * Number(a.policy !== b.policy || a.allowlist !== b.allowlist) +
    8 * Number(a.matched !== b.matched || !sameRules(a.untested, b.untested)) +
    16 * Number(!sameRules(a.blocked, b.blocked)) +
    32 * Number(a.wouldBlock !== b.wouldBlock) +
    64 * Number(!sameRules(a.broken, b.broken))
  );
}

/** Where the two differ, the result errs towards a refusal. */
function combine(a: CallGroup, b: CallGroup): CallGroup {
  const [user, database, application, client] = SUBJECT_KEYS.map((key) => common(a.subject[key], b.subject[key]));
  return {
    subject: { user, database, application, client },
    policy: common(a.policy, b.policy),
    allowlist: common(a.allowlist, b.allowlist),
    matched: a.matched && b.matched,
    untested: union(a.untested, b.untested),
    broken: union(a.broken, b.broken),
    blocked: union(a.blocked, b.blocked),
    wouldBlock: a.wouldBlock || b.wouldBlock,
    calls: a.calls + b.calls,
    lastSeen: Math.max(a.lastSeen, b.lastSeen),
  };
}

/** Adds a group to a list of at most MAX_CALL_GROUPS. To make room, the two that are most alike become one. */
export function addCallGroup(groups: readonly CallGroup[], added: CallGroup): CallGroup[] {
  const equal = groups.findIndex((group) => loss(group, added) === 0);
  if (equal >= 0) return groups.with(equal, combine(groups[equal], added));
  if (groups.length < MAX_CALL_GROUPS) return [...groups, added];
  // Oldest first, so that what is known of today's policy is the last to be blurred.
  const all = [...groups, added].sort((a, b) => a.lastSeen - b.lastSeen);
  let best = { first: 0, second: 1, loss: Infinity };
  for (let second = 1; second < all.length; second++) {
    for (let first = 0; first < second; first++) {
      const lost = loss(all[first], all[second]);
      if (lost < best.loss) best = { first, second, loss: lost };
    }
  }
  return all.with(best.second, combine(all[best.first], all[best.second])).toSpliced(best.first, 1);
}
