/** What the report and the page say before they list any statement. */
import { countOf } from '../count-of.js';
import type { ProxyStatus, StateStatus } from '../telemetry/statistics/types.js';
import type { Finding } from './finding-types.js';

/** What was really refused, or null if nothing was. `calls` also counts those of statements that were forgotten. */
export function describeRefusals(findings: readonly Finding[], calls: number): string | null {
  const statements = findings.filter(({ blocked }) => blocked > 0).length;
  if (calls === 0) return null;
  return `bindguard refused ${countOf(calls, 'call')}${statements > 0 ? ` of ${countOf(statements, 'statement')}` : ''}.`;
}

export function policyInWords({ policy, mode }: ProxyStatus): string {
  // A proxy of version 0.1.0 tells only its mode.
  if (!policy) return `${mode} mode, unless rules or overrides say otherwise`;
  const { summary, allowlist } = policy;
  if (!allowlist) return summary;
  const size = `${countOf(allowlist.entries, 'entry', 'entries')} and ${countOf(allowlist.constants, 'constant')}`;
  return `${summary}; the allowlist has ${size}`;
}

/** Whether counts that the store holds, of other replicas or of earlier runs, may be missing from the statistics. */
export const lacksStoredCounts = (state: StateStatus | undefined): boolean =>
  state !== undefined && (state.store === null || (state.failing && state.kind === 'postgres'));

export function storeInWords(state: StateStatus | undefined): string {
  if (!state) return 'kept in memory only, so a restart erases them';
  const place = state.kind === 'file' ? 'file' : 'database';
  if (lacksStoredCounts(state)) return `their ${place} cannot be read or written, so counts may be old or missing`;
  if (state.failing) return `their ${place} cannot be written, so a restart would lose the latest counts`;
  return state.kind === 'file'
    ? 'saved to a file'
    : `saved to a database, with ${countOf(state.replicas, 'replica')} running`;
}
