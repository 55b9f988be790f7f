/** The check that passes or fails a CI job, for `bindguard run` and `bindguard report --gate`. */
import type { Finding } from '../../admin/finding-types.js';
import { countOf, formatCount } from '../../count-of.js';
import { type Filter, matches } from './filter.js';

export const GATE_STATUS = { passed: 0, failed: 1, inconclusive: 2 } as const;

export interface Gate {
  readonly result: keyof typeof GATE_STATUS;
  readonly reason: string;
  /** The fingerprints of the statements that fail it. */
  readonly failing: readonly string[];
  /** Statements that pass only because too few calls were seen to tell whether their literals vary. */
  readonly undecided: number;
}

const FAULTS = ['varying', 'faulty', 'unlisted'] as const;

function faultOf({ verdict, breaks, listed }: Finding): (typeof FAULTS)[number] | undefined {
  // An entry may hold several statements, so listing it accepts that. No entry accepts a misused placeholder.
  if (listed && Object.keys(breaks).every((rule) => rule === 'stacked-statements')) return undefined;
  if (verdict === 'varying' || verdict === 'faulty') return verdict;
  // A statement with a literal has the literal's verdict, even if it is unlisted too.
  return breaks['unlisted-statement'] ? 'unlisted' : undefined;
}

/** Only a statement's first few senders are kept, so any application may have made the other calls. */
const hasUnknownSenders = ({ senders, calls }: Finding) => senders.reduce((sum, one) => sum + one.calls, 0) < calls;

/** `gaps` says what evidence is missing. With a gap the gate can still fail, but it cannot pass. */
export function gateOf(findings: readonly Finding[], filter: Filter, gaps: readonly string[], now: number): Gate {
  const judged = findings.filter((finding) => matches(finding, filter, now));
  const failing = judged.filter(faultOf);
  const undecided = judged.filter((finding) => finding.verdict === 'undecided' && !faultOf(finding)).length;
  const gate = (result: Gate['result'], reason: string): Gate => ({
    result,
    reason,
    failing: failing.map(({ fingerprint }) => fingerprint),
    undecided,
  });

  if (failing.length > 0) {
    const kinds = FAULTS.flatMap((fault) => {
      const count = failing.filter((finding) => faultOf(finding) === fault).length;
      return count > 0 ? [`${formatCount(count)} ${fault}`] : [];
    });
    return gate('failed', `${countOf(failing.length, 'statement')} to mend or to list (${kinds.join(', ')})`);
  }
  if (gaps.length > 0) return gate('inconclusive', gaps.join('; '));
  if (findings.length === 0) return gate('inconclusive', 'no statement came');
  // To find no statement of some verdict is what the user hopes for, so that part of the filter is left out here.
  if (!findings.some((finding) => matches(finding, { ...filter, verdict: undefined }, now)))
    return gate('inconclusive', 'no statement came that matches the filter');
  const unattributed = findings.filter(
    (finding) =>
      faultOf(finding) && hasUnknownSenders(finding) && matches(finding, { ...filter, application: undefined }, now),
  );
  if (unattributed.length > 0) {
    const statements = countOf(unattributed.length, 'failing statement');
    return gate('inconclusive', `not every sender of ${statements} is known; leave out --application`);
  }
  return gate('passed', `${countOf(judged.length, 'statement')} judged, and none has to be mended`);
}
