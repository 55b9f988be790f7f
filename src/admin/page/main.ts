import type { Detail, Overview } from '../page-types.js';
import { drawChart } from './chart.js';
import { copy, drawDetail } from './detail.js';
import { byId, update } from './dom.js';
import { currentQuery, linkTo } from './query.js';
import { drawSummary } from './summary.js';
import { drawTable } from './table.js';

const PAGE_SIZE = 50;
const REFRESH_MS = 2000;
/** The pause is at least this many times as long as the proxy took to answer, so that an open page costs it little. */
const IDLE_FACTOR = 30;
const TYPING_MS = 200;
const TIMEOUT_MS = 20_000;

const dialog = byId<HTMLDialogElement>('detail');
const search = byId<HTMLInputElement>('search');
const grouping = byId<HTMLSelectElement>('grouping');
const paused = byId<HTMLInputElement>('paused');
let timer = 0;
let latest = 0;
/** Whether the user has asked for another list than the one that is shown. */
let asked = false;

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
  let pause = REFRESH_MS;
  try {
    const [overview, detail] = await Promise.all([
      load<Overview>('overview', { ...Object.fromEntries(currentQuery()), size: String(PAGE_SIZE) }),
      fingerprint ? load<Detail>('detail', { fingerprint }) : undefined,
    ]);
    if (turn !== latest) return;
    if (!overview) throw new Error('This address no longer serves the page');
    pause = Math.min(Math.max(pause, IDLE_FACTOR * (performance.now() - started)), IDLE_FACTOR * REFRESH_MS);
    for (const draw of [drawSummary, drawChart, drawTable]) draw(overview);
    // A screen reader hears of a new list, and not of each refresh.
    if (asked) update(byId('announcement'), [byId('range').textContent ?? '']);
    asked = false;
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
  if (!paused.checked) refreshIn(pause);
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

/** Puts the query in the address, so that a view can be bookmarked and the browser's Back button works. */
function go(link: string, how: 'pushState' | 'replaceState' = 'pushState', delay = 0): void {
  history[how](null, '', link);
  asked = true;
  changed(delay);
}

function showQuery(): void {
  const query = currentQuery();
  search.value = query.get('search') ?? '';
  grouping.value = query.get('group') ?? '';
}

function press(button: HTMLButtonElement): void {
  const { view, order, page } = button.dataset;
  const query = currentQuery();
  if (view) go(linkTo({ view }));
  else if (order) {
    const again = order === (query.get('order') ?? 'verdict') && !query.has('reverse');
    go(linkTo({ order, reverse: again ? '' : null }));
  } else if (page) {
    go(linkTo({ page }));
    byId('statements').scrollIntoView();
  } else if (button.dataset.copy) void copy(button);
  else if (button.id === 'close') dialog.close();
}

document.addEventListener('click', (event) => {
  const { target } = event;
  if (!(target instanceof Element)) return;
  const [button, link] = [target.closest('button'), target.closest('a')];
  if (button) press(button);
  else if (target === dialog) dialog.close();
  else if (link?.classList.contains('query') && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    event.preventDefault();
    go(link.href);
    // The link is about to go, and the focus would go with it.
    byId('list-title').focus();
  } else if (!link && getSelection()?.isCollapsed) target.closest('#rows tr')?.querySelector('a')?.click();
});
search.addEventListener('input', () => go(linkTo({ search: search.value || null }), 'replaceState', TYPING_MS));
grouping.addEventListener('change', () =>
  go(linkTo({ group: grouping.value || null, in: null, order: null, reverse: null })),
);
paused.addEventListener('change', () => (paused.checked ? clearTimeout(timer) : changed()));
dialog.addEventListener('close', () => history.replaceState(null, '', location.pathname + location.search));
document.addEventListener('visibilitychange', () => paused.checked || changed());
// It also fires when a link changes the part after #, which names the statement to show in full.
addEventListener('popstate', () => {
  showQuery();
  if (!location.hash) dialog.close();
  changed();
});
showQuery();
void refresh();
