import type { Overview } from '../page-types.js';
import { byId, element, number, update } from './dom.js';

const BARS = 30;
/** How many steps of the timeline make a bar: the first that lets the chart reach back to the proxy's start. */
const STEPS_IN_BAR = [1, 3, 6, 12];

const clock = (time: number) => new Date(time).toLocaleTimeString(undefined, { timeStyle: 'short' });
const sum = (counts: ReadonlyMap<string, number>) => [...counts.values()].reduce((total, count) => total + count, 0);

export function drawChart({ now, proxy, timeline, stepMs }: Overview): void {
  const widths = STEPS_IN_BAR.map((steps) => steps * stepMs);
  const width = widths.find((each) => (BARS - 1) * each > now - proxy.since) ?? Math.max(...widths);
  const start = (Math.floor(now / width) - BARS + 1) * width;
  const bars = Array.from({ length: BARS }, () => new Map<string, number>());
  const totals = new Map<string, number>();
  for (const { at, rules } of timeline) {
    const bar = bars[Math.floor((at - start) / width)] as Map<string, number> | undefined;
    if (!bar) continue;
    for (const [rule, count] of Object.entries(rules)) {
      for (const counts of [bar, totals]) counts.set(rule, (counts.get(rule) ?? 0) + count);
    }
  }
  const ranked = [...totals].sort((a, b) => b[1] - a[1]);
  const highest = Math.max(1, ...bars.map(sum));

  const drawn = bars.map((bar, index) => {
    const present = ranked.flatMap(([rule]) => (bar.has(rule) ? [[rule, bar.get(rule) ?? 0] as const] : []));
    const column = element('div', 'bar');
    column.title = [clock(start + index * width), ...present.map(([rule, n]) => `${rule}: ${number(n)}`)].join('\n');
    for (const [rule, count] of present) {
      column.appendChild(element('div', rule)).style.height = `${(100 * count) / highest}%`;
    }
    return column;
  });
  const labels = (className: string, ...texts: string[]) =>
    element('div', className, ...texts.map((text) => element('span', '', text)));
  update(byId('chart'), [
    labels('scale', number(highest), '0'),
    element('div', 'bars', ...drawn),
    labels('times', clock(start), clock(start + (BARS * width) / 2), 'now'),
  ]);
  byId('chart').ariaLabel = `${number(sum(totals))} violations since ${clock(start)}`;
  update(byId('per'), [`in each ${width / 1000} seconds`]);
  const legend = ranked.map(([rule, count]) => element('li', '', element('i', rule), `${rule} ${number(count)}`));
  update(byId('legend'), legend.length > 0 ? legend : [element('li', 'muted', 'None in this time.')]);
}
