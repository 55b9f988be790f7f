import type { Finding, Verdict } from '../../admin/finding-types.js';
import { abridge, partsOf } from '../../admin/findings.js';
import { ADVICE } from '../../admin/wording.js';
import { countOf, formatCount } from '../../count-of.js';
import type { RuleId } from '../../policy/rule-ids.js';
import { printable } from '../../printable.js';
import { senderName } from '../../telemetry/statistics/merge.js';
import { MAX_CONSTANT_VALUES } from '../../telemetry/statistics/types.js';
import { explainUncached } from '../../telemetry/uncached.js';
import type { Report } from './contents.js';
import { describeFilter } from './filter.js';
import type { Gate } from './gate.js';

const STRETCH = 200;
const MENDED_LENGTH = 1000;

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
  const { verdict, calls, failed, seconds, senders, mended, rules } = finding;
  const uncached = finding.slowPlan ? 'slow_plan' : finding.uncached;
  const paint = (text: string, as: Verdict) => (color ? `\x1b[${COLORS[as]}m${text}\x1b[0m` : text);
  const line = (label: string, text: string) => `  ${label.padEnd(8)}${text}`;
  const sql = partsOf(finding, STRETCH).map((part) =>
    typeof part === 'string' ? printable(part) : paint(`<${part.state}>`, part.state),
  );
  const time = `${((1000 * seconds) / calls).toFixed(2)} ms each, ${seconds.toFixed(2)} s in all`;
  const tally = `${countOf(calls, 'call')}${failed > 0 ? ` (${failed} failed)` : ''}, ${time}`;
  return [
    `${paint(verdict.toUpperCase(), verdict)}  ${finding.fingerprint.slice(0, 16)}  ${tally}`,
    line('sent', sql.join('')),
    ...(mended ? [line('mended', printable(abridge(mended, MENDED_LENGTH)))] : []),
    ...Object.keys(rules).map((rule) =>
      line('breaks', rule === 'inline-literal' ? rule : `${rule}: ${ADVICE[rule as RuleId]}`),
    ),
    ...(uncached ? [line('plan', `not cached: ${printable(explainUncached(uncached))}`)] : []),
    line('from', senders.map((sender) => printable(senderName(sender))).join(', ')),
    line('seen', `${moment(finding.firstSeen)} to ${moment(finding.lastSeen)}`),
  ];
}

function scope({ statistics, unreachable, filter, matching }: Report): string[] {
  const { proxies, totals, statements } = statistics;
  const modes = [...new Set(proxies.map(({ mode }) => mode))].join(' and ');
  const source = `${proxies.length > 1 ? `${proxies.length} proxies in` : 'In'} ${modes} mode`;
  const since = moment(Math.min(...proxies.map((proxy) => proxy.since)));
  const traffic = `${countOf(totals.calls, 'call')} of ${countOf(statements.length, 'statement')}`;
  const filtered = describeFilter(filter);
  return [
    ...unreachable.map(({ admin }) => `INCOMPLETE: ${admin} could not be read, so its traffic is missing.`),
    `${source} since ${since}: ${traffic}.`,
    ...(filtered ? [`The rest is about the ${countOf(matching, 'statement')} with ${filtered}.`] : []),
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
    scope(report).map(printable),
    [forecast.headline, ...forecast.notes.map((note) => `  ${note}`)],
    ...shown.map((finding) => describe(finding, color)),
    ...(omitted > 0 ? [[`${countOf(omitted, 'more statement')}: add --limit all.`]] : []),
    ...(gate ? [conclusion(gate).map(printable)] : []),
  ];
  return `${paragraphs.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}
