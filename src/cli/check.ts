import { checkText, type Problem } from '../check/check-text.js';
import { PORTABILITY } from '../check/source.js';
import { loadAllowlist } from '../config/allowlist-file.js';
import { causeOf, UserError } from '../config/errors.js';
import { suggest } from '../config/nearest.js';
import { decodeText, readText } from '../config/read-text.js';
import { configSchema } from '../config/schema.js';
import { MiB } from '../config/units.js';
import { countOf } from '../count-of.js';
import { RULE_IDS } from '../policy/rule-ids.js';
import { loadParser } from '../sql/parser.js';
import { Reader } from '../sql/reader.js';
import { printable } from '../printable.js';

export interface CheckFlags {
  readonly json?: boolean;
  readonly allowlist?: string;
  readonly ignore?: readonly string[];
}

interface Result {
  files: number;
  statements: number;
  readonly problems: Problem[];
  /** Why some input could not be read. */
  readonly errors: string[];
}

const MAX_BYTES = 16 * MiB;
const STDIN = '<stdin>';

async function readStandardInput(): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > MAX_BYTES) break;
      chunks.push(chunk);
    }
  } catch (error) {
    throw new UserError(`cannot read ${STDIN}: ${causeOf(error)}`);
  }
  if (size > MAX_BYTES) throw new UserError(`${STDIN}: the input is larger than the limit of ${MAX_BYTES / MiB} MiB`);
  return decodeText(Buffer.concat(chunks), STDIN);
}

async function checkFiles(files: readonly string[], flags: CheckFlags, result: Result): Promise<void> {
  const rules = [...RULE_IDS, PORTABILITY];
  const ignored = (flags.ignore ?? []).map((rule) => rule.toLowerCase());
  const unknown = ignored.find((rule) => !rules.includes(rule));
  if (unknown !== undefined)
    throw new UserError(`--ignore: no rule is called "${unknown}"; ${suggest(unknown, rules)}`);
  // A pattern that matched no file must not pass as a clean check.
  if (files.length === 0) throw new UserError('name the files to check, or - for standard input');

  const { limits } = configSchema.parse({});
  await loadParser();
  const allowlist = flags.allowlist === undefined ? undefined : loadAllowlist(flags.allowlist, limits);
  const reader = new Reader(limits);
  for (const file of new Set(files)) {
    try {
      const text = file === '-' ? await readStandardInput() : readText(file, MAX_BYTES);
      const { statements, problems } = await checkText(text, file === '-' ? STDIN : file, reader, allowlist);
      result.files++;
      result.statements += statements;
      for (const problem of problems) if (!ignored.includes(problem.rule)) result.problems.push(problem);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      result.errors.push(error.message);
    }
  }
  reader.stop();
}

function render({ files, statements, problems }: Result): string[] {
  const warnings = problems.filter(({ severity }) => severity === 'warning').length;
  const lines = problems.flatMap(({ file, line, column, severity, rule, message, hint, query }) => [
    `${file}:${line}:${column}: ${severity}: ${rule}: ${message}${query === undefined ? '' : ` (in ${query})`}`,
    `  hint: ${hint}`,
  ]);
  const summary = `${countOf(problems.length - warnings, 'violation')} and ${countOf(warnings, 'warning')}`;
  return files === 0
    ? []
    : [...lines, `${summary} in ${countOf(statements, 'statement')} of ${countOf(files, 'file')}`];
}

/** Exits with 0 if the files are clean, 1 if they hold violations, and 2 if some input could not be read. */
export async function check(files: readonly string[], flags: CheckFlags): Promise<void> {
  const result: Result = { files: 0, statements: 0, problems: [], errors: [] };
  try {
    await checkFiles(files, flags, result);
  } catch (error) {
    // Even a fault of ours must not look like a verdict.
    result.errors.push(error instanceof UserError ? error.message : ((error as Error).stack ?? String(error)));
  }
  const violates = result.problems.some(({ severity }) => severity === 'error');
  process.exitCode = result.errors.length > 0 ? 2 : violates ? 1 : 0;
  const lines = flags.json ? JSON.stringify({ version: 1, ...result }, null, 2).split('\n') : render(result);
  if (lines.length > 0) console.log(lines.map(printable).join('\n'));
  for (const error of result.errors) console.error(`bindguard: ${error.split('\n').map(printable).join('\n')}`);
}
