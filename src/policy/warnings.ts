import { type PolicySettings, policyOf } from './policy.js';
import type { Allowlist } from './rule.js';
import { BIT } from './verdict.js';

/** What in a valid policy is probably not meant. */
export function policyWarnings(settings: PolicySettings, allowlist: Allowlist | undefined): string[] {
  if (settings.enforce === false)
    return ['enforce is false: nothing is refused, rewritten or cached, whatever else is set'];
  const blocks = [undefined, ...settings.overrides].reduce(
    (set, one) => set | policyOf(one, settings, allowlist).blocks,
    0,
  );
  const warnings: string[] = [];
  if (blocks & BIT['unlisted-statement'] && !allowlist?.size.entries) {
    const cause = allowlist ? 'the allowlist has no entry' : 'no allowlist is set';
    warnings.push(
      `unlisted-statement is set to block and ${cause}: every statement of the application will be refused`,
    );
  }
  if (blocks & BIT['injected-sql'] && !allowlist)
    warnings.push('injected-sql is set to block and no allowlist is set: without one, that rule finds nothing');
  return warnings;
}
