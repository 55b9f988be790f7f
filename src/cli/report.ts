import { type AdminFlags, fetchStatistics } from '../admin/client.js';
import type { Finding, Verdict } from '../admin/finding-types.js';
import { abridge, findingOf, forecastOf, isNoteworthy, partsOf, worstFirst } from '../admin/findings.js';
import { ADVICE } from '../admin/wording.js';
import { UserError } from '../config/errors.js';
import { countOf } from '../count-of.js';
import type { RuleId } from '../policy/rule-ids.js';
import { printable } from '../printable.js';
import { senderName } from '../telemetry/statistics/merge.js';
import type { Statistics } from '../telemetry/statistics/types.js';
import { explainUncached } from '../telemetry/uncached.js';

export interface ReportFlags extends AdminFlags {
  readonly json?: boolean;
  readonly limit?: string;
}

const DEFAULT_LIMIT = 20;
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

/** The first `limit` of the worst, and every slow plan, which would otherwise come last and never be seen. */
function select(statistics: Statistics, limit: number) {
  const findings = statistics.statements.map(findingOf).sort(worstFirst);
  const noteworthy = findings.filter(isNoteworthy);
  const listed = noteworthy.filter(({ slowPlan }, index) => index < limit || slowPlan);
  return { forecast: forecastOf(findings, statistics), listed, omitted: noteworthy.length - listed.length };
}

function textReport(statistics: Statistics, limit: number, color: boolean): string {
  const { proxies, totals, statements } = statistics;
  const { forecast, listed, omitted } = select(statistics, limit);
  const modes = [...new Set(proxies.map(({ mode }) => mode))].join(' and ');
  const source = `${proxies.length > 1 ? `${proxies.length} proxies in` : 'In'} ${modes} mode`;
  const since = moment(Math.min(...proxies.map((proxy) => proxy.since)));
  const traffic = `${countOf(totals.calls, 'call')} of ${countOf(statements.length, 'statement')}`;
  const paragraphs = [
    [`${source} since ${since}: ${traffic}.`],
    [forecast.headline, ...forecast.notes.map((note) => `  ${note}`)],
    ...listed.map((finding) => describe(finding, color)),
    ...(omitted > 0 ? [[`${countOf(omitted, 'more statement')}: add --limit all.`]] : []),
  ];
  return `${paragraphs.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

function jsonReport(statistics: Statistics, limit: number): string {
  const { version, now, proxies, totals } = statistics;
  const { forecast, listed, omitted } = select(statistics, limit);
  const wouldBlock = { statements: forecast.statements, calls: forecast.calls, verdicts: forecast.verdicts };
  const json = JSON.stringify({ version, now, proxies, totals, wouldBlock, omitted, statements: listed }, null, 2);
  return `${json.split('\n').map(printable).join('\n')}\n`;
}

function limitOf({ limit, json }: ReportFlags): number {
  if (limit === undefined) return json ? Infinity : DEFAULT_LIMIT;
  if (limit.toLowerCase() === 'all') return Infinity;
  if (!/^\d+$/.test(limit)) throw new UserError('--limit: expected a whole number, or all');
  return Number(limit);
}

export async function report(flags: ReportFlags): Promise<void> {
  const limit = limitOf(flags);
  const statistics = await fetchStatistics(flags);
  const { stdout } = process;
  // A reader such as `head` may leave early.
  stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
  stdout.write(
    flags.json ? jsonReport(statistics, limit) : textReport(statistics, limit, stdout.isTTY && stdout.hasColors()),
  );
}
