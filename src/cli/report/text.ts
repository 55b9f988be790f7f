import type { Finding, Verdict } from '../../admin/finding-types.js';
import { shortMendedSql, shortSql } from '../../admin/shorten.js';
import { policyInWords, storeInWords } from '../../admin/summary.js';
import { ADVICE, UNCERTAIN } from '../../admin/wording.js';
import { countOf, formatCount } from '../../count-of.js';
import { isRuleId } from '../../policy/rule-ids.js';
import { printable } from '../../printable.js';
import { senderName } from '../../telemetry/statistics/merge.js';
import { MAX_CONSTANT_VALUES } from '../../telemetry/statistics/types.js';
import { explainUncached } from '../../telemetry/uncached.js';
import type { Report } from './contents.js';
import { describeFilter } from './filter.js';
import type { Gate } from './gate.js';

const SQL_LENGTH = 900;

/** Select Graphic Rendition codes. */
const COLORS: Record<Verdict, string> = {
  varying: '1;31',
  faulty: '1;35',
  undecided: '33',
  constant: '36',
  unlisted: '34',
  clean: '32',
};

const moment = (time: number) => new Date(time).toISOString().replace(/\.\d+/, '');

function describe(finding: Finding, color: boolean): string[] {
  const { verdict, calls, failed, blocked, listed, seconds, senders, origins, mended, breaks } = finding;
  const uncached = finding.slowPlan ? 'slow_plan' : finding.uncached;
  const paint = (text: string, as: Verdict) => (color ? `\x1b[${COLORS[as]}m${text}\x1b[0m` : text);
  const line = (label: string, text: string) => `  ${label.padEnd(8)}${text}`;
  const sql = shortSql(finding, SQL_LENGTH).map((part) =>
    typeof part === 'string' ? printable(part) : paint(`<${part.state}>`, part.state),
  );
  const time = `${((1000 * seconds) / calls).toFixed(2)} ms each, ${seconds.toFixed(2)} s in all`;
  const losses = [
    ...(blocked > 0 ? [`${formatCount(blocked)} refused`] : []),
    ...(failed > blocked ? [`${formatCount(failed - blocked)} failed`] : []),
  ];
  const tally = `${countOf(calls, 'call')}${losses.length > 0 ? ` (${losses.join(', ')})` : ''}, ${time}`;
  const marks = [
    ...(blocked > 0 ? [paint('REFUSED', 'varying')] : []),
    paint(verdict.toUpperCase(), verdict),
    ...(listed ? [paint('LISTED', 'clean')] : []),
  ];
  return [
    `${marks.join(' ')}  ${finding.fingerprint.slice(0, 16)}  ${tally}`,
    line('sent', sql.join('')),
    ...(mended ? [line('mended', printable(shortMendedSql(mended, SQL_LENGTH)))] : []),
    ...Object.keys(breaks).map((rule) =>
      line('breaks', rule === 'inline-literal' || !isRuleId(rule) ? rule : `${rule}: ${ADVICE[rule]}`),
    ),
    ...(uncached ? [line('plan', `not cached: ${printable(explainUncached(uncached))}`)] : []),
    ...(finding.uncertain ? [line('note', UNCERTAIN)] : []),
    ...origins.map((origin) => line('origin', `${printable(origin.text)} (${countOf(origin.calls, 'call')})`)),
    line('from', senders.map((sender) => printable(senderName(sender))).join(', ')),
    line('seen', `${moment(finding.firstSeen)} to ${moment(finding.lastSeen)}`),
  ];
}

/** One line for each different text, since replicas differ while a change is rolled out. */
function distinctLines(label: string, texts: readonly string[]): string[] {
  return [...new Set(texts)].map((text, _, distinct) => {
    const count = texts.filter((other) => other === text).length;
    return `${label}${distinct.length > 1 ? ` of ${countOf(count, 'proxy', 'proxies')}` : ''}: ${text}.`;
  });
}

function heading({ statistics, gaps, filter, matching, refusals }: Report): string[] {
  const { proxies, totals, statements } = statistics;
  const since = moment(Math.min(...proxies.map((proxy) => proxy.since)));
  const traffic = `${countOf(totals.calls, 'call')} of ${countOf(statements.length, 'statement')}`;
  const stores = proxies.flatMap(({ state }) => (state ? [storeInWords(state)] : []));
  const filtered = describeFilter(filter);
  return [
    ...gaps.map((gap) => `INCOMPLETE: ${gap}, so some traffic is missing.`),
    ...(filtered ? [`Only the ${countOf(matching, 'statement')} with ${filtered}.`] : []),
    ...(refusals ? [refusals] : []),
    ...distinctLines('Policy', proxies.map(policyInWords)),
    `Traffic since ${since}: ${traffic}${proxies.length > 1 ? `, on ${proxies.length} proxies` : ''}.`,
    ...distinctLines('Statistics', stores),
  ];
}

function conclusion({ result, reason, undecided }: Gate): string[] {
  const doubt =
    `  ${formatCount(undecided)} still undecided, which the gate lets pass: a pasted value shows only once it has had ` +
    `${MAX_CONSTANT_VALUES + 1} different values. Read their code, or send more varied data.`;
  return [`Gate ${result}: ${reason}.`, ...(undecided > 0 ? [doubt] : [])];
}

export function textOf(report: Report, color: boolean): string {
  const { forecast, shown, omitted, gate } = report;
  const paragraphs = [
    heading(report).map(printable),
    [forecast.headline, ...forecast.notes.map((note) => `  ${note}`)],
    ...shown.map((finding) => describe(finding, color)),
    ...(omitted > 0 ? [[`${countOf(omitted, 'more statement')}: add --limit all.`]] : []),
    ...(gate ? [conclusion(gate).map(printable)] : []),
  ];
  return `${paragraphs.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}
