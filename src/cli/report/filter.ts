import { VERDICTS } from '../../admin/wording.js';
import type { Finding } from '../../admin/finding-types.js';
import { UserError } from '../../config/errors.js';
import { suggest } from '../../config/nearest.js';
import { duration } from '../../config/units.js';
import { countOf } from '../../count-of.js';

export interface FilterFlags extends Omit<Filter, 'since'> {
  readonly since?: string;
}

/** A statement must match one item of each list that is given. */
export interface Filter {
  readonly application?: readonly string[];
  readonly verdict?: readonly string[];
  /** Each may be the start of a fingerprint. */
  readonly fingerprint?: readonly string[];
  /** The most seconds that may have passed since its last call. */
  readonly since?: number;
}

/** An application's name may hold a comma, but verdicts and fingerprints can be given as lists. */
const itemsOf = (values: readonly string[]) =>
  values.flatMap((value) => value.split(',')).map((item) => item.trim().toLowerCase());

/** Throws a UserError for a value that could match nothing. */
export function parseFilter(flags: FilterFlags): Filter {
  const verdict = flags.verdict && itemsOf(flags.verdict);
  const fingerprint = flags.fingerprint && itemsOf(flags.fingerprint);
  const unknown = verdict?.find((name) => !VERDICTS.some((known) => known === name));
  if (unknown !== undefined)
    throw new UserError(`--verdict: no verdict is called "${unknown}"; ${suggest(unknown, VERDICTS)}`);
  if (fingerprint?.some((start) => !/^[0-9a-f]{4,64}$/.test(start)))
    throw new UserError('--fingerprint: expected 4 to 64 hexadecimal digits, as the report and the log show them');
  const since = duration(Infinity).optional().safeParse(flags.since);
  if (!since.success) throw new UserError('--since: expected a time such as 30m or 7d');
  return { application: flags.application, verdict, fingerprint, since: since.data };
}

export const matches = (finding: Finding, { application, verdict, fingerprint, since }: Filter, now: number): boolean =>
  (since === undefined || now - finding.lastSeen <= 1000 * since) &&
  (!application || finding.senders.some((sender) => application.includes(sender.application))) &&
  (!verdict || verdict.includes(finding.verdict)) &&
  (!fingerprint || fingerprint.some((start) => finding.fingerprint.startsWith(start)));

/** In words, or empty if it lets every statement through. */
export const describeFilter = (filter: Filter): string =>
  (['application', 'verdict', 'fingerprint'] as const)
    .flatMap((key) => (filter[key] ? [`${key} ${filter[key].map((item) => item || '""').join(' or ')}`] : []))
    .concat(filter.since === undefined ? [] : `a call in the last ${countOf(filter.since, 'second')}`)
    .join(', ');
