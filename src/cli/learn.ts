import { readFileSync, statSync } from 'node:fs';
import { type AdminFlags, fetchStatistics } from '../admin/client.js';
import { MAX_ALLOWLIST_BYTES, parseAllowlist } from '../config/allowlist-file.js';
import { causeOf, UserError } from '../config/errors.js';
import { readText } from '../config/read-text.js';
import { configSchema } from '../config/schema.js';
import { countOf } from '../count-of.js';
import { learnFrom, type Lesson } from '../learn/learn.js';
import { NEW_ALLOWLIST, withEntries, writeAtomically } from '../learn/write.js';
import { maskedSql } from '../sql/outline.js';
import { loadParser } from '../sql/parser.js';
import { printable } from '../printable.js';
import { outlineOf } from '../telemetry/statistics/merge.js';
import type { Statistics } from '../telemetry/statistics/types.js';

export interface LearnFlags extends AdminFlags {
  readonly output: string;
  readonly acceptDebt?: boolean;
  readonly dryRun?: boolean;
}

const SHOWN_SQL = 160;

/** Undefined if there is no such file yet. */
function readExisting(file: string): string | undefined {
  if (file === '' || file === '-') throw new UserError('--output needs the name of a file');
  let stats;
  try {
    stats = statSync(file, { throwIfNoEntry: false });
  } catch (error) {
    throw new UserError(`cannot read ${file}: ${causeOf(error)}`);
  }
  if (stats && !stats.isFile()) throw new UserError(`cannot write ${file}: it is not a regular file`);
  return stats && readText(file, MAX_ALLOWLIST_BYTES);
}

function describe(lessons: readonly Lesson[], { proxies, totals }: Statistics, flags: LearnFlags): string[] {
  const added = lessons.filter((lesson) => lesson.outcome === 'added');
  const leftOut = lessons.filter((lesson) => lesson.outcome === 'left-out');
  const listed = lessons.filter((lesson) => lesson.outcome === 'listed');
  const sqlOf = ({ statement }: Lesson) => {
    const sql = maskedSql(outlineOf(statement)) || '(unreadable statements)';
    return sql.length > SHOWN_SQL ? `${sql.slice(0, SHOWN_SQL)}...` : sql;
  };
  const lines: string[] = [];
  if (added.length > 0) lines.push(flags.dryRun ? 'Would add:' : 'Added:');
  for (const lesson of added) {
    const { name, accept_inline: inline } = lesson.entry;
    lines.push(`  ${name}${inline ? ` (takes any literal for ${inline.join(', ')})` : ''}`, `    ${sqlOf(lesson)}`);
  }
  if (leftOut.length > 0) lines.push('Left out:');
  for (const lesson of leftOut.toSorted((a, b) => b.statement.calls - a.statement.calls)) {
    lines.push(`  ${sqlOf(lesson)}`, `    ${countOf(lesson.statement.calls, 'call')}; ${lesson.reason}`);
  }
  if (lines.length > 0) lines.push('');
  lines.push(
    `${flags.output}: ${countOf(added.length, 'entry', 'entries')} ${flags.dryRun ? 'to add' : 'added'}, ` +
      `${countOf(listed.length, 'statement')} already listed, ${leftOut.length} left out.`,
  );
  if (lessons.length === 0) lines.push('The proxy has seen no statement yet. Send traffic through it first.');
  if (leftOut.some(({ debt }) => debt)) {
    lines.push('Bind the literals that vary, or let them in for now with --accept-debt.');
  }
  if (proxies.some(({ learn }) => !learn)) lines.push('Constants are learned only from a proxy that has learn: true.');
  if (totals.evicted > 0) {
    lines.push(`The proxy forgot ${countOf(totals.evicted, 'statement')} for lack of room; raise limits.statistics.`);
  }
  return lines;
}

export async function learn(flags: LearnFlags): Promise<void> {
  const { output: file, acceptDebt = false } = flags;
  const { limits } = configSchema.parse({});
  await loadParser();
  const statistics = await fetchStatistics(flags);
  // Read after the wait for the proxies, so that an edit made meanwhile is not lost.
  const existing = readExisting(file);
  const text = existing?.trim() ? existing : NEW_ALLOWLIST;
  const known = parseAllowlist(text, file, limits);
  const lessons = learnFrom(statistics.statements, known, { acceptDebt, maxDepth: limits.statement_depth });
  const entries = lessons.flatMap((lesson) => (lesson.outcome === 'added' ? [lesson.entry] : []));

  if (!flags.dryRun && (entries.length > 0 || text !== existing)) {
    const merged = entries.length > 0 ? withEntries(text, entries) : text;
    const next = existing && readFileSync(file).includes('\r') ? merged.replaceAll('\n', '\r\n') : merged;
    if (Buffer.byteLength(next) > MAX_ALLOWLIST_BYTES) {
      throw new UserError(`${file} would grow past the limit of ${MAX_ALLOWLIST_BYTES / 2 ** 20} MiB; it is unchanged`);
    }
    // A file that a proxy could not load must never replace one that it can.
    const { length } = parseAllowlist(merged, `${file} (unchanged; with the new entries)`, limits).entries;
    if (length !== known.entries.length + entries.length) {
      throw new UserError(`${file} is laid out so that entries cannot be added to it; it is unchanged`);
    }
    writeAtomically(file, next);
  }
  console.log(describe(lessons, statistics, flags).map(printable).join('\n'));
}
