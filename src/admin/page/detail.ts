import type { Detail } from '../page-types.js';
import {
  badgesOf,
  byId,
  cell,
  type Child,
  duration,
  element,
  figure,
  markedSql,
  moment,
  number,
  update,
} from './dom.js';

const SLOW_PLAN = 'Its reused plan ran slower than fresh ones, so bindguard has stopped caching it.';
const DEBT = 'accept_inline lets any value through there. Use it only until the code binds that value.';

function copyable(title: string, id: string, text: string): Child[] {
  const button = element('button', '', 'Copy');
  button.dataset.copy = id;
  button.ariaLabel = `Copy the ${title.toLowerCase()}`;
  return [element('h3', '', title, button), Object.assign(element('pre', '', text), { id })];
}

function table(title: string, headings: readonly string[], rows: readonly (readonly string[])[]): Child[] {
  const kind = (column: number) => (column === headings.length - 1 ? 'number' : '');
  const head = element('thead', '', element('tr', '', ...headings.map((text, at) => element('th', kind(at), text))));
  const lines = rows.map((cells) => element('tr', '', ...cells.map((text, at) => cell(kind(at), headings[at], text))));
  return rows.length > 0 ? [element('h3', '', title), element('table', '', head, element('tbody', '', ...lines))] : [];
}

const facts = (detail: Detail) =>
  element(
    'dl',
    'facts',
    figure('Calls', number(detail.calls)),
    figure('Failed', number(detail.failed)),
    figure('Refused / rewritten', `${number(detail.blocked)} / ${number(detail.rewritten)}`),
    figure('Block mode refuses', number(detail.wouldBlock)),
    figure('Mean / longest', `${duration(detail.seconds / detail.calls)} / ${duration(detail.maxSeconds)}`),
    figure('Total time', duration(detail.seconds)),
    figure('First seen', moment(detail.firstSeen)),
    figure('Last seen', moment(detail.lastSeen)),
  );

function allowlistEntry({ entry }: Detail): Child[] {
  if (!('yaml' in entry)) return [element('h3', '', 'Allowlist entry'), element('p', '', entry.reason)];
  const warning = entry.yaml.includes('accept_inline:') ? [element('p', 'muted', DEBT)] : [];
  return [...copyable('Allowlist entry', 'entry', entry.yaml), ...warning];
}

function describe(detail: Detail): Child[] {
  const { mended } = detail;
  const uncached = detail.whyUncached ? ` It is not cached: ${detail.whyUncached}.` : '';
  const advice: Partial<Record<string, string>> = detail.advice;
  const rules = Object.entries(detail.breaks).map(([rule, calls]) => [rule, advice[rule] ?? '', number(calls)]);
  const earlier = Object.entries(detail.rules).filter(([rule]) => !(rule in detail.breaks));
  const origins = detail.origins.map(({ text, calls }) => [text, number(calls)]);
  const fallbacks = Object.entries(detail.fallbacks).map(([reason, calls = 0]) => [reason, number(calls)]);
  const senders = detail.senders.map((one) => [one.application, one.user, one.database, one.client, number(one.calls)]);
  return [
    element('div', 'badges', ...badgesOf(detail), element('code', 'muted', detail.fingerprint.slice(0, 16))),
    element('p', '', detail.meaning, detail.slowPlan ? ` ${SLOW_PLAN}` : uncached),
    ...table('Where it comes from', ['Origin', 'Calls'], origins),
    element('h3', '', 'As sent, without its values'),
    element('pre', '', ...markedSql(detail.parts)),
    ...(mended ? copyable('Mended SQL', 'mended', mended) : []),
    ...(detail.listed ? [] : allowlistEntry(detail)),
    facts(detail),
    ...table('Rules broken', ['Rule', 'What to do', 'Calls'], rules),
    ...table(
      'Broken under an earlier policy',
      ['Rule', 'Calls'],
      earlier.map(([rule, calls]) => [rule, number(calls)]),
    ),
    ...table('Sent as written instead of rewritten', ['Reason', 'Calls'], fallbacks),
    ...table('Sent by', ['Application', 'User', 'Database', 'Address', 'Calls'], senders),
  ];
}

export function drawDetail(detail: Detail | undefined): void {
  const gone = element(
    'p',
    '',
    'The proxy does not know this statement. It forgets rare ones, and without state, all at a restart.',
  );
  update(byId('detail-body'), detail ? describe(detail) : [gone]);
}

/** Browsers offer the clipboard only over HTTPS and on loopback. Elsewhere the text is left selected. */
export async function copy(button: HTMLElement): Promise<void> {
  const source = byId(button.dataset.copy ?? '');
  try {
    await navigator.clipboard.writeText(source.textContent ?? '');
    button.textContent = 'Copied';
  } catch {
    getSelection()?.selectAllChildren(source);
    button.textContent = 'Now press Ctrl-C';
  }
}
