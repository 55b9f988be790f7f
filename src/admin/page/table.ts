/** The list of statements or groups, with its headings, views and pages. */
import type { Verdict } from '../finding-types.js';
import type { Group, Order, Overview, Row, View } from '../page-types.js';
import { ago, badge, badgesOf, byId, cell, countOf, duration, element, markedSql, number, update } from './dom.js';
import { currentQuery, linkTo } from './query.js';

const VERDICTS: readonly Verdict[] = ['varying', 'faulty', 'undecided', 'constant', 'unlisted', 'clean'];
const SHOWN_ORIGINS = 2;

type Heading = readonly [text: string, className: string, order?: Order];

const STATEMENT_HEADINGS: readonly Heading[] = [
  ['Verdict', '', 'verdict'],
  ['Statement', '', 'sql'],
  ['Calls', 'number', 'calls'],
  ['Mean', 'number', 'mean'],
  ['Total', 'number', 'seconds'],
  ['Last seen', 'number', 'lastSeen'],
];

const GROUP_HEADINGS: readonly Heading[] = [
  ['Name', '', 'sql'],
  ['Verdicts', '', 'verdict'],
  ['Statements', 'number'],
  ['Calls', 'number', 'calls'],
];

function drawHeading([text, className, order]: Heading, query: URLSearchParams): HTMLElement {
  const heading = element('th', className, order ? element('button', '', text) : text);
  if (order) heading.querySelector('button')!.dataset.order = order;
  if (order === (query.get('order') ?? 'verdict'))
    heading.ariaSort = (order === 'sql') === query.has('reverse') ? 'descending' : 'ascending';
  return heading;
}

function drawRow(row: Row, now: number): HTMLElement {
  const link = element('a', 'sql', ...markedSql(row.parts));
  link.setAttribute('href', `#${row.fingerprint}`);
  const origins = row.origins
    .slice(0, SHOWN_ORIGINS)
    .map((text) => element('div', 'muted', 'at ', element('span', 'origin', text)));
  const others = row.origins.length - origins.length;
  const notes = [
    ...(others > 0 ? [countOf(others, 'more origin')] : []),
    ...row.rules,
    ...(row.slowPlan ? ['slow plan, not cached'] : []),
    `from ${row.senders.join(', ')}`,
  ];
  const refused = row.blocked > 0 ? [element('small', '', `${number(row.blocked)} refused`)] : [];
  return element(
    'tr',
    '',
    cell('', '', element('div', 'badges', ...badgesOf(row))),
    cell('subject', '', link, ...origins, element('div', 'muted', notes.join(' · '))),
    cell('number', 'Calls', number(row.calls), ...refused),
    cell('number', 'Mean', duration(row.seconds / row.calls)),
    cell('number', 'Total', duration(row.seconds)),
    cell('number', 'Seen', ago(now - row.lastSeen)),
  );
}

function drawGroup({ name, statements, blockedStatements, verdicts, calls }: Group, grouping: string): HTMLElement {
  const link = element('a', 'query', name || `(no ${grouping})`);
  link.setAttribute('href', linkTo({ in: name }));
  const counts = [['refused', blockedStatements] as const, ...VERDICTS.map((one) => [one, verdicts[one]] as const)];
  const badges = counts.flatMap(([kind, count]) => (count ? [badge(kind, `${number(count)} ${kind}`)] : []));
  return element(
    'tr',
    '',
    cell('name', '', link),
    cell('subject', '', element('div', 'badges', ...badges)),
    cell('number', 'Statements', number(statements)),
    cell('number', 'Calls', number(calls)),
  );
}

function drawPagers({ page, size, matches }: Overview): void {
  const last = Math.ceil(matches / size);
  const targets = { First: 1, Previous: Math.max(1, page - 1), Next: Math.min(last, page + 1), Last: last };
  const buttons = () =>
    Object.entries(targets).map(([text, target]) => {
      const button = element('button', '', text);
      // A button that is really disabled would drop the keyboard's focus.
      if (target === page) button.ariaDisabled = 'true';
      else button.dataset.page = String(target);
      return button;
    });
  for (const pager of document.querySelectorAll('.pager')) update(pager, last > 1 ? buttons() : []);
}

function drawControls({ views, groups, matches, page, size }: Overview, query: URLSearchParams): void {
  for (const button of document.querySelectorAll<HTMLElement>('[data-view]')) {
    const view = button.dataset.view as View;
    button.ariaPressed = String(view === (query.get('view') ?? 'all'));
    update(button.children[0], [number(views[view])]);
  }
  const [grouping, opened] = [query.get('group'), query.get('in')];
  const isOpen = grouping !== null && opened !== null;
  const title = isOpen ? `Statements with ${opened ? `the ${grouping} ${opened}` : `no ${grouping}`}` : 'Statements';
  update(byId('list-title'), [groups ? `Statements by ${grouping}` : title]);
  byId('back').hidden = !isOpen;
  byId('back').setAttribute('href', linkTo({ in: null }));
  update(byId('back'), [`All ${grouping}s`]);
  const range = `${number((page - 1) * size + 1)} to ${number(Math.min(matches, page * size))} of `;
  const total = countOf(matches, groups ? 'group' : 'statement');
  update(byId('range'), [matches === 0 ? 'No statement matches.' : matches > size ? range + total : total]);
  for (const format of ['csv', 'json']) byId(format).setAttribute('href', `page/export${linkTo({ format })}`);
}

export function drawTable(overview: Overview): void {
  const { rows, groups, now } = overview;
  const query = currentQuery();
  const body = byId('rows');
  const focused = body.querySelector('a:focus')?.getAttribute('href');
  drawControls(overview, query);
  drawPagers(overview);
  update(
    byId('headings'),
    (groups ? GROUP_HEADINGS : STATEMENT_HEADINGS).map((heading) => drawHeading(heading, query)),
  );
  update(
    body,
    groups?.map((group) => drawGroup(group, query.get('group') ?? '')) ?? rows.map((row) => drawRow(row, now)),
  );
  // The focus follows its statement to a new place in the order.
  if (focused)
    [...body.querySelectorAll('a')]
      .find((link) => link.getAttribute('href') === focused)
      ?.focus({ preventScroll: true });
}
