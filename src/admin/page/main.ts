import type { Detail, Order, Overview, View } from '../finding-types.js';
import { drawChart } from './chart.js';
import { copy, drawDetail } from './detail.js';
import { byId, element, figure, moment, number, update } from './dom.js';
import { drawTable } from './table.js';

const REFRESH_MS = 2000;
/** The pause is at least this many times as long as the proxy took to answer, so that an open page costs it little. */
const IDLE_FACTOR = 30;
const TYPING_MS = 200;
const TIMEOUT_MS = 20_000;

const dialog = byId<HTMLDialogElement>('detail');
const search = byId<HTMLInputElement>('search');
const buttons = (kind: string) => document.querySelectorAll<HTMLElement>(`[data-${kind}]`);
const choice = { view: 'all' as View, order: 'verdict' as Order, reverse: false };
let timer = 0;
let latest = 0;

const share = (part: number, whole: number, otherwise: string) =>
  whole > 0 ? `${((100 * part) / whole).toFixed(1)}%` : otherwise;

function drawSummary({ proxy, totals, views, forecast }: Overview): void {
  const labels = [`${proxy.mode} mode`, ...(proxy.learn ? ['learning'] : [])];
  update(byId('mode'), [element('span', 'badge', labels.join(', '))]);
  update(byId('since'), [`since ${moment(proxy.since)}`]);
  byId('empty').hidden = totals.calls > 0;
  byId('content').hidden = totals.calls === 0;
  byId('off').hidden = proxy.mode !== 'off';
  update(byId('headline'), [forecast.headline]);
  update(
    byId('notes'),
    forecast.notes.map((note) => element('li', '', note)),
  );
  update(byId('figures'), [
    figure('Calls', number(totals.calls)),
    figure('Calls that break a rule', share(totals.violations, totals.calls, 'none')),
    figure('Different statements', number(views.all)),
    figure('Statement cache hits', share(totals.cacheHits, totals.cacheLookups, 'not in use')),
    figure('Shape cache hits', share(totals.shapeHits, totals.shapeLookups, 'not in use')),
  ]);
}

function drawControls({ views }: Overview): void {
  for (const button of buttons('view')) {
    const view = button.dataset.view as View;
    button.ariaPressed = String(view === choice.view);
    update(button.children[0], [number(views[view])]);
  }
  for (const { dataset, parentElement: heading } of buttons('order')) {
    const direction = (dataset.order === 'sql') === choice.reverse ? 'descending' : 'ascending';
    if (heading) heading.ariaSort = dataset.order === choice.order ? direction : null;
  }
}

/** Undefined if there is no such thing. */
async function load<T>(route: string, query: Record<string, string>): Promise<T | undefined> {
  // fetch refuses a URL with a password in it, and the page's own may have one.
  const url = new URL(`page/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => undefined);
  if (!response) throw new Error('The proxy does not answer');
  if (response.status === 404) return undefined;
  if (!response.ok) throw new Error((await response.text()).trim().slice(0, 200));
  return (await response.json()) as T;
}

async function refresh(): Promise<void> {
  const [turn, started, fingerprint] = [++latest, performance.now(), location.hash.slice(1)];
  const { view, order, reverse } = choice;
  let pause = REFRESH_MS;
  try {
    const [overview, detail] = await Promise.all([
      load<Overview>('overview', { view, order, search: search.value, ...(reverse && { reverse: '' }) }),
      fingerprint ? load<Detail>('detail', { fingerprint }) : undefined,
    ]);
    if (turn !== latest) return;
    if (!overview) throw new Error('This address no longer serves the page');
    pause = Math.min(Math.max(pause, IDLE_FACTOR * (performance.now() - started)), IDLE_FACTOR * REFRESH_MS);
    for (const draw of [drawSummary, drawControls, drawChart, drawTable]) draw(overview);
    if (fingerprint && fingerprint === location.hash.slice(1)) {
      drawDetail(detail);
      if (!dialog.open) dialog.showModal();
    }
    byId('problem').hidden = true;
  } catch (error) {
    if (turn !== latest) return;
    update(byId('problem'), [`${(error as Error).message}. What is shown may be out of date; trying again.`]);
    byId('problem').hidden = false;
  }
  refreshIn(pause);
}

function refreshIn(milliseconds: number): void {
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden || void refresh(), milliseconds);
}

/** Drops the answer that is on its way, which is to a question that no longer stands. */
function changed(delay = 0): void {
  latest++;
  refreshIn(delay);
}

document.addEventListener('click', ({ target }) => {
  if (!(target instanceof Element)) return;
  const button = target.closest('button');
  const { view, order } = button?.dataset ?? {};
  if (view) choice.view = view as View;
  if (order) Object.assign(choice, { order, reverse: order === choice.order && !choice.reverse });
  if (view ?? order) changed();
  else if (button?.dataset.copy) void copy(button);
  else if (target === dialog || button?.id === 'close') dialog.close();
  else if (!target.closest('a') && getSelection()?.isCollapsed) target.closest('#rows tr')?.querySelector('a')?.click();
});
search.addEventListener('input', () => changed(TYPING_MS));
dialog.addEventListener('close', () => history.replaceState(null, '', location.pathname));
document.addEventListener('visibilitychange', () => changed());
addEventListener('hashchange', () => (location.hash ? changed() : dialog.close()));
void refresh();
