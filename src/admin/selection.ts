/** Which statements, or groups of them, the page's query asks for. */
import { printable } from '../printable.js';
import { mapYielding } from '../telemetry/statistics/map-yielding.js';
import { senderName } from '../telemetry/statistics/merge.js';
import type { Finding, Verdict } from './finding-types.js';
import { isNoteworthy, worstFirst, wouldBeRefused } from './findings.js';
import type { Group, Grouping, Order, View } from './page-types.js';
import { VERDICTS } from './wording.js';

const VIEWS: Record<View, (finding: Finding, now: number) => boolean> = {
  all: () => true,
  blocked: ({ blocked }) => blocked > 0,
  findings: isNoteworthy,
  refused: wouldBeRefused,
  listed: ({ listed }) => listed,
  slow: ({ slowPlan }) => slowPlan,
};

const alphabetical = (a: string, b: string) => Number(a > b) - Number(a < b);

const ORDERS: Record<Order, (a: Finding, b: Finding) => number> = {
  verdict: worstFirst,
  sql: (a, b) => alphabetical(a.sql, b.sql),
  calls: (a, b) => b.calls - a.calls,
  seconds: (a, b) => b.seconds - a.seconds,
  mean: (a, b) => b.seconds / b.calls - a.seconds / a.calls,
  lastSeen: (a, b) => b.lastSeen - a.lastSeen,
};

const worstGroupFirst = (a: Group, b: Group) =>
  b.blockedStatements - a.blockedStatements ||
  VERDICTS.reduce((order, verdict) => order || (b.verdicts[verdict] ?? 0) - (a.verdicts[verdict] ?? 0), 0) ||
  alphabetical(a.name, b.name);

const GROUP_ORDERS: Record<string, (a: Group, b: Group) => number> = {
  sql: (a, b) => alphabetical(a.name, b.name),
  calls: (a, b) => b.calls - a.calls,
};

type Share = readonly [group: string, calls: number];

const SHARES: Record<Grouping, (finding: Finding) => Share[]> = {
  table: ({ tables, calls }) => tables.map((table) => [table, calls]),
  origin: ({ origins }) => origins.map(({ text, calls }) => [text, calls]),
  application: ({ senders }) => senders.map(({ application, calls }) => [application, calls]),
};

/** The groups that a statement is in, with its calls in each. Calls that no group accounts for go to the nameless one. */
function groupsOf(finding: Finding, sharesOf: (finding: Finding) => Share[]): Map<string, number> {
  const groups = new Map<string, number>();
  const add = (name: string, calls: number) => groups.set(name, (groups.get(name) ?? 0) + calls);
  let rest = finding.calls;
  for (const [name, calls] of sharesOf(finding)) {
    add(printable(name), calls);
    rest -= calls;
  }
  if (rest > 0) add('', rest);
  return groups;
}

function addUp(findings: readonly Finding[], shares: readonly Map<string, number>[]): Group[] {
  const groups = new Map<string, { -readonly [K in keyof Group]: Group[K] }>();
  findings.forEach(({ verdict, blocked }, index) => {
    for (const [name, calls] of shares[index]) {
      const verdicts: Partial<Record<Verdict, number>> = {};
      const group = groups.get(name) ?? { name, statements: 0, blockedStatements: 0, verdicts, calls: 0 };
      groups.set(name, group);
      group.statements++;
      if (blocked > 0) group.blockedStatements++;
      group.verdicts[verdict] = (group.verdicts[verdict] ?? 0) + 1;
      group.calls += calls;
    }
  });
  return [...groups.values()];
}

const choose = <T>(table: Record<string, T>, name: string | null) =>
  name !== null && Object.hasOwn(table, name) ? table[name] : undefined;

function hasWords(finding: Finding, words: readonly string[]): boolean {
  if (words.length === 0) return true;
  const { sql, fingerprint, verdict, rules, breaks, senders, origins } = finding;
  const about = [
    ...Object.keys({ ...rules, ...breaks }),
    ...senders.map(senderName),
    ...origins.map(({ text }) => text),
  ];
  const text = [sql, verdict, ...about].join('\n').toLowerCase();
  // A short word would be found in fingerprints by chance.
  return words.every((word) => text.includes(word) || (word.length >= 8 && fingerprint.startsWith(word)));
}

export type Selection = { readonly statements: readonly Finding[] } | { readonly groups: readonly Group[] };

/** `group` lists groups in place of statements, unless `in` names the one to open. */
export async function select(findings: readonly Finding[], query: URLSearchParams, now: number): Promise<Selection> {
  const inView = choose(VIEWS, query.get('view')) ?? VIEWS.all;
  const words = (query.get('search') ?? '').toLowerCase().match(/\S+/g) ?? [];
  const wanted = await mapYielding(findings, (finding) => inView(finding, now) && hasWords(finding, words));
  const matches = findings.filter((_, index) => wanted[index]);
  const sorted = <T>(items: T[], orders: Record<string, (a: T, b: T) => number>, usual: (a: T, b: T) => number) => {
    const order = choose(orders, query.get('order')) ?? usual;
    items.sort((a, b) => order(a, b) || usual(a, b));
    return query.has('reverse') ? items.reverse() : items;
  };

  const sharesOf = choose(SHARES, query.get('group'));
  if (!sharesOf) return { statements: sorted(matches, ORDERS, worstFirst) };
  const shares = await mapYielding(matches, (finding) => groupsOf(finding, sharesOf));
  const opened = query.get('in');
  if (opened === null) return { groups: sorted(addUp(matches, shares), GROUP_ORDERS, worstGroupFirst) };
  const members = matches.filter((_, index) => shares[index].has(opened));
  return { statements: sorted(members, ORDERS, worstFirst) };
}

export const sizesOfViews = (findings: readonly Finding[], now: number): Record<View, number> =>
  Object.fromEntries(
    Object.entries(VIEWS).map(([view, has]) => [view, findings.filter((finding) => has(finding, now)).length]),
  ) as Record<View, number>;
