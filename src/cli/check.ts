import { resolve } from 'node:path';
import { checkText } from '../check/check-text.js';
import { mayBeLatin1, mayHoldQueries } from '../check/kinds.js';
import { CHECK_RULES, type Severity } from '../check/rules.js';
import { toSarif } from '../check/sarif.js';
import type { Result } from '../check/source.js';
import { isA, walk } from '../check/walk.js';
import { loadAllowlist } from '../config/allowlist-file.js';
import { causeOf, UserError } from '../config/errors.js';
import { suggest } from '../config/nearest.js';
import { decodeText, readText } from '../config/read-text.js';
import { configSchema } from '../config/schema.js';
import { MiB } from '../config/units.js';
import { countOf } from '../count-of.js';
import { loadParser } from '../sql/parser.js';
import { Reader } from '../sql/reader.js';
import { printable } from '../printable.js';

export interface CheckFlags {
  readonly json?: boolean;
  readonly sarif?: boolean;
  readonly allowlist?: string;
  readonly unlisted?: boolean;
  readonly mybatisConstant?: readonly string[];
  readonly ignore?: readonly string[];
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

/** Each file once: those that are named, and those of the named folders that may hold a query. */
function* inputsOf(paths: readonly string[], errors: string[]): Generator<{ file: string; named: boolean }> {
  const seen = new Set<string>();
  for (const path of paths) {
    const named = path === '-' || !isA('isDirectory', path);
    for (const file of named ? [path] : walk(path, errors)) {
      if (seen.has(resolve(file)) || !(named || mayHoldQueries(file, path))) continue;
      seen.add(resolve(file));
      yield { file, named };
    }
  }
}

async function checkFiles(paths: readonly string[], flags: CheckFlags, result: Result): Promise<void> {
  const ignored = (flags.ignore ?? []).map((rule) => rule.toLowerCase());
  const unknown = ignored.find((rule) => !CHECK_RULES.includes(rule));
  if (unknown !== undefined)
    throw new UserError(`--ignore: no rule is called "${unknown}"; ${suggest(unknown, CHECK_RULES)}`);
  // A pattern that matched no file must not pass as a clean check.
  if (paths.length === 0) throw new UserError('name the files or folders to check, or - for standard input');
  if (flags.unlisted && flags.allowlist === undefined) throw new UserError('--unlisted needs --allowlist');
  if (flags.json && flags.sarif) throw new UserError('give either --json or --sarif');

  const { limits } = configSchema.parse({});
  await loadParser();
  const allowlist = flags.allowlist === undefined ? undefined : loadAllowlist(flags.allowlist, limits);
  const reader = new Reader(limits);
  reader.setComposing(allowlist !== undefined);
  const checker = { reader, allowlist, unlisted: flags.unlisted, mybatisConstants: flags.mybatisConstant };
  for (const { file, named } of inputsOf(paths, result.errors)) {
    try {
      const text = file === '-' ? await readStandardInput() : readText(file, MAX_BYTES, mayBeLatin1(file));
      const { statements, problems } = await checkText(text, file === '-' ? STDIN : file, checker);
      if (named || statements > 0 || problems.length > 0) result.files++;
      result.statements += statements;
      for (const problem of problems) if (!ignored.includes(problem.rule)) result.problems.push(problem);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      result.errors.push(error.message);
    }
  }
  reader.stop();
}

function render({ files, statements, problems, errors }: Result): string[] {
  const count = (wanted: Severity) => problems.filter(({ severity }) => severity === wanted).length;
  const lines = problems.flatMap(({ file, line, column, severity, rule, message, hint, query }) => [
    `${file}:${line}:${column}: ${severity}: ${rule}: ${message}${query === undefined ? '' : ` (in ${query})`}`,
    `  hint: ${hint}`,
  ]);
  const [violations, warnings] = [countOf(count('error'), 'violation'), countOf(count('warning'), 'warning')];
  const summary =
    count('note') === 0
      ? `${violations} and ${warnings}`
      : `${violations}, ${warnings} and ${countOf(count('note'), 'note')}`;
  return files === 0 && errors.length > 0
    ? []
    : [...lines, `${summary} in ${countOf(statements, 'statement')} of ${countOf(files, 'file')}`];
}

/** Exits with 0 if the files are clean, 1 if they hold violations, and 2 if some input could not be read. */
export async function check(paths: readonly string[], flags: CheckFlags): Promise<void> {
  const result: Result = { files: 0, statements: 0, problems: [], errors: [] };
  try {
    await checkFiles(paths, flags, result);
  } catch (error) {
    // Even a fault of ours must not look like a verdict.
    result.errors.push(error instanceof UserError ? error.message : ((error as Error).stack ?? String(error)));
  }
  const violates = result.problems.some(({ severity }) => severity === 'error');
  process.exitCode = result.errors.length > 0 ? 2 : violates ? 1 : 0;
  const data = flags.json ? { version: 1, ...result } : flags.sarif && toSarif(result);
  const lines = data ? JSON.stringify(data, null, 2).split('\n') : render(result);
  if (lines.length > 0) console.log(lines.map(printable).join('\n'));
  for (const error of result.errors) console.error(`bindguard: ${error.split('\n').map(printable).join('\n')}`);
}
