/** All that stands above the list, but for the chart. */
import type { PolicyStatus } from '../../policy/status-types.js';
import type { Overview } from '../page-types.js';
import { ago, byId, element, figure, moment, number, update } from './dom.js';

const share = (part: number, whole: number, otherwise: string) =>
  whole > 0 ? `${((100 * part) / whole).toFixed(1)}%` : otherwise;

function levelsOf({ rules, overrides }: PolicyStatus): HTMLElement[] {
  const byLevel = ['block', 'rewrite', 'warn', 'off'].flatMap((level) => {
    const names = Object.entries(rules).flatMap(([rule, its]) => (its === level ? [rule] : []));
    return names.length > 0 ? [figure(level, names.join(', '))] : [];
  });
  const exceptions = overrides.map(({ match, mode, rules: changed }) => {
    const changes = Object.entries(changed).map(([rule, level]) => `${rule}: ${level}`);
    return figure('override', `For ${match}, mode ${mode}${changes.length > 0 ? ` (${changes.join(', ')})` : ''}`);
  });
  return [...byLevel, ...exceptions];
}

function drawStatus({ now, proxy, policy, store, refusals }: Overview): void {
  const { state } = proxy;
  byId('status').hidden = false;
  byId('status').classList.toggle('refusing', refusals !== null);
  byId('refusals').hidden = refusals === null;
  update(byId('refusals'), [refusals ?? '']);
  update(byId('policy'), [policy, proxy.learn ? '; learning' : '']);
  update(byId('store'), [store, state?.lastSave ? `; last saved ${ago(now - state.lastSave)}` : '']);
  byId('store').classList.toggle('failing', state?.failing === true);
  update(byId('levels-body'), proxy.policy ? levelsOf(proxy.policy) : []);
}

export function drawSummary(overview: Overview): void {
  const { proxy, totals, views, forecast } = overview;
  drawStatus(overview);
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
