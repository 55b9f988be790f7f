/** What the page shows: one page of a view, and one statement in full. */
import { suggestEntry } from '../learn/draft.js';
import type { RuleId } from '../policy/rule-ids.js';
import { printable } from '../printable.js';
import { mapYielding, mapYieldingAsync } from '../telemetry/statistics/map-yielding.js';
import { type StatementStatistics, type Statistics, TIMELINE_STEP_MS } from '../telemetry/statistics/types.js';
import { explainUncached } from '../telemetry/uncached.js';
import type { Finding, Part } from './finding-types.js';
import { findingOf, forecastOf, partsOf } from './findings.js';
import type { Detail, Overview, Row } from './page-types.js';
import { select, sizesOfViews } from './selection.js';
import { shortSql } from './shorten.js';
import { describeRefusals, policyInWords, storeInWords } from './summary.js';
import { ADVICE, MEANINGS, UNCERTAIN } from './wording.js';

const MAX_ROWS = 200;
const ROW_LENGTH = 320;

/** Marks that reorder text could make one statement look like another. */
const shown = (parts: readonly Part[]) => parts.map((part) => (typeof part === 'string' ? printable(part) : part));

function rowOf(finding: Finding): Row {
  const { fingerprint, verdict, calls, blocked, listed, seconds, lastSeen, slowPlan, breaks, senders, origins } =
    finding;
  return {
    ...{ fingerprint, verdict, calls, blocked, listed, seconds, lastSeen, slowPlan },
    parts: shown(shortSql(finding, ROW_LENGTH)),
    rules: Object.keys(breaks),
    senders: [...new Set(senders.map(({ application, user }) => printable(application || user)))],
    origins: origins.map(({ text }) => printable(text)),
  };
}

/** A whole number from 1 to `most`. */
const within = (text: string | null, most: number, usual: number) =>
  Math.max(1, Math.min(most, Math.floor(Number(text)) || usual));

/** Searching and sorting happen here, so that the page need not fetch every statement each time it refreshes. */
export async function overviewOf(statistics: Statistics, query: URLSearchParams): Promise<Overview> {
  const { now, proxies, totals, timeline } = statistics;
  const findings = await mapYielding(statistics.statements, findingOf);
  const selection = await select(findings, query, now);
  const matches = 'groups' in selection ? selection.groups.length : selection.statements.length;
  const size = within(query.get('size'), MAX_ROWS, MAX_ROWS);
  const page = within(query.get('page'), Math.ceil(matches / size), 1);
  const onPage = <T>(items: readonly T[]) => items.slice((page - 1) * size, page * size);
  const statements = 'statements' in selection ? onPage(selection.statements) : [];
  return {
    now,
    proxy: proxies[0],
    policy: policyInWords(proxies[0]),
    store: storeInWords(proxies[0].state),
    totals,
    stepMs: TIMELINE_STEP_MS,
    timeline,
    refusals: describeRefusals(findings, totals.blocked),
    forecast: forecastOf(findings, statistics),
    views: sizesOfViews(findings, now),
    matches,
    page,
    size,
    // Shortening one very long statement takes milliseconds, so this gives way by time and not by count.
    rows: await mapYieldingAsync(statements, (finding) => Promise.resolve(rowOf(finding))),
    groups: 'groups' in selection ? onPage(selection.groups) : null,
  };
}

export function detailOf(statement: StatementStatistics): Detail {
  const finding = findingOf(statement);
  return {
    ...finding,
    parts: shown(partsOf(finding)),
    mended: finding.mended && printable(finding.mended),
    senders: finding.senders.map(({ user, database, application, ...rest }) => ({
      user: printable(user),
      database: printable(database),
      application: printable(application),
      ...rest,
    })),
    origins: finding.origins.map(({ text, calls }) => ({ text: printable(text), calls })),
    meaning: MEANINGS[finding.verdict] + (finding.uncertain ? ` ${UNCERTAIN}` : ''),
    whyUncached: finding.uncached && printable(explainUncached(finding.uncached)),
    advice: Object.fromEntries(Object.keys(finding.breaks).map((rule) => [rule, ADVICE[rule as RuleId]])),
    entry: suggestEntry(statement),
  };
}
