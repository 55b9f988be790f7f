import { suggestEntry } from '../learn/draft.js';
import type { RuleId } from '../policy/rule-ids.js';
import { printable } from '../printable.js';
import { type StatementStatistics, type Statistics, TIMELINE_STEP_MS } from '../telemetry/statistics/types.js';
import { mapYielding } from '../telemetry/statistics/map-yielding.js';
import { senderName } from '../telemetry/statistics/merge.js';
import { explainUncached } from '../telemetry/uncached.js';
import type { Detail, Finding, Order, Overview, Part, Row, View } from './finding-types.js';
import { findingOf, forecastOf, isNoteworthy, partsOf, worstFirst, wouldBeRefused } from './findings.js';
import { ADVICE, MEANINGS } from './wording.js';

const MAX_ROWS = 200;
const ROW_STRETCH = 110;
const ROW_PARTS = 41;

const VIEWS: Record<View, (finding: Finding, now: number) => boolean> = {
  all: () => true,
  findings: isNoteworthy,
  refused: wouldBeRefused,
  slow: ({ slowPlan }) => slowPlan,
};

const ORDERS: Record<Order, (a: Finding, b: Finding) => number> = {
  verdict: worstFirst,
  sql: (a, b) => Number(a.sql > b.sql) - Number(a.sql < b.sql),
  calls: (a, b) => b.calls - a.calls,
  seconds: (a, b) => b.seconds - a.seconds,
  mean: (a, b) => b.seconds / b.calls - a.seconds / a.calls,
  lastSeen: (a, b) => b.lastSeen - a.lastSeen,
};

const choose = <T>(table: Record<string, T>, name: string | null, fallback: T) =>
  name !== null && Object.hasOwn(table, name) ? table[name] : fallback;

function hasWords({ sql, fingerprint, verdict, rules, senders }: Finding, words: readonly string[]): boolean {
  if (words.length === 0) return true;
  const text = [sql, verdict, ...Object.keys(rules), ...senders.map(senderName)].join('\n').toLowerCase();
  // A short word would be found in fingerprints by chance.
  return words.every((word) => text.includes(word) || (word.length >= 8 && fingerprint.startsWith(word)));
}

/** Marks that reorder text could make one statement look like another. */
const shown = (parts: readonly Part[]) => parts.map((part) => (typeof part === 'string' ? printable(part) : part));

function rowOf(finding: Finding): Row {
  const { fingerprint, verdict, calls, seconds, lastSeen, slowPlan, rules, senders } = finding;
  const parts = partsOf(finding, ROW_STRETCH);
  if (parts.length > ROW_PARTS) parts.splice(ROW_PARTS, Infinity, ' ...');
  const names = senders.map(({ application, user }) => printable(application || user));
  const described = { parts: shown(parts), rules: Object.keys(rules), senders: [...new Set(names)] };
  return { fingerprint, verdict, calls, seconds, lastSeen, slowPlan, ...described };
}

/** Searching and sorting happen here, so that the page need not fetch every statement each time it refreshes. */
export async function overviewOf(statistics: Statistics, query: URLSearchParams): Promise<Overview> {
  const { now, proxies, totals, timeline } = statistics;
  const findings = await mapYielding(statistics.statements, findingOf);
  const inView = choose(VIEWS, query.get('view'), VIEWS.all);
  const words = (query.get('search') ?? '').toLowerCase().match(/\S+/g) ?? [];
  const wanted = await mapYielding(findings, (finding) => inView(finding, now) && hasWords(finding, words));
  const order = choose(ORDERS, query.get('order'), worstFirst);
  const matches = findings.filter((_, index) => wanted[index]).sort((a, b) => order(a, b) || worstFirst(a, b));
  if (query.has('reverse')) matches.reverse();
  const size = (view: View) => findings.filter((finding) => VIEWS[view](finding, now)).length;
  return {
    now,
    proxy: proxies[0],
    totals,
    stepMs: TIMELINE_STEP_MS,
    timeline,
    forecast: forecastOf(findings, statistics),
    views: { all: size('all'), findings: size('findings'), refused: size('refused'), slow: size('slow') },
    matches: matches.length,
    rows: matches.slice(0, MAX_ROWS).map(rowOf),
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
    meaning: MEANINGS[finding.verdict],
    whyUncached: finding.uncached && printable(explainUncached(finding.uncached)),
    advice: Object.fromEntries(Object.keys(finding.rules).map((rule) => [rule, ADVICE[rule as RuleId]])),
    entry: suggestEntry(statement),
  };
}
