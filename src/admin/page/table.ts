import type { Overview, Row } from '../finding-types.js';
import { ago, badge, byId, duration, element, markedSql, number, update } from './dom.js';

function drawRow(row: Row, now: number): HTMLElement {
  const link = element('a', 'sql', ...markedSql(row.parts));
  link.href = `#${row.fingerprint}`;
  const notes = [...row.rules, ...(row.slowPlan ? ['slow plan, not cached'] : []), `from ${row.senders.join(', ')}`];
  const figures = [
    number(row.calls),
    duration(row.seconds / row.calls),
    duration(row.seconds),
    ago(now - row.lastSeen),
  ];
  return element(
    'tr',
    '',
    element('td', '', badge(row.verdict)),
    element('td', '', link, element('div', 'muted', notes.join(' · '))),
    ...figures.map((text) => element('td', 'number', text)),
  );
}

export function drawTable({ rows, matches, now }: Overview): void {
  update(
    byId('rows'),
    rows.map((row) => drawRow(row, now)),
  );
  const cut = `The first ${number(rows.length)} of ${number(matches)}. Search or sort to see others.`;
  update(byId('more'), matches === 0 ? ['No statement matches.'] : matches > rows.length ? [cut] : []);
}
