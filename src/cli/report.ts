import { type AdminFlags, fetchAvailableStatistics } from '../admin/client.js';
import { hasColors, print, say, sayError } from './output.js';
import { jsonOf, parseLimit, reportOf } from './report/contents.js';
import { type FilterFlags, parseFilter } from './report/filter.js';
import { GATE_STATUS } from './report/gate.js';
import { textOf } from './report/text.js';

export interface ReportFlags extends AdminFlags, FilterFlags {
  readonly json?: boolean;
  readonly limit?: string;
  readonly gate?: boolean;
}

/** Resolves with the exit status. */
async function printReport(flags: ReportFlags): Promise<number> {
  const options = { limit: parseLimit(flags.limit, flags.json), filter: parseFilter(flags), gate: flags.gate };
  const { statistics, unreachable } = await fetchAvailableStatistics(flags);
  const contents = reportOf(statistics, options, unreachable);
  await print(process.stdout, flags.json ? jsonOf(contents) : textOf(contents, hasColors(process.stdout)));
  for (const { error } of unreachable) await say(error);
  if (contents.gate) return GATE_STATUS[contents.gate.result];
  return unreachable.length > 0 ? 1 : 0;
}

export async function report(flags: ReportFlags): Promise<void> {
  process.exitCode = await printReport(flags).catch(async (error) => {
    await sayError(error);
    return flags.gate ? GATE_STATUS.inconclusive : 1;
  });
}
