import { existsSync, readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { type AdminFlags, fetchStatistics } from '../admin/client.js';
import { MAX_ALLOWLIST_BYTES, parseAllowlist } from '../config/allowlist-file.js';
import { causeOf, UserError } from '../config/errors.js';
import { readText } from '../config/read-text.js';
import { configSchema } from '../config/schema.js';
import { asVersion2, NEW_ALLOWLIST, withAdditions } from '../learn/edit.js';
import { Learner } from '../learn/learn.js';
import { summarize } from '../learn/summary.js';
import { writeAtomically } from '../learn/write.js';
import { printable } from '../printable.js';
import { loadParser } from '../sql/parser.js';
import { withoutCandidates } from '../telemetry/statistics/merge.js';
import type { Statistics } from '../telemetry/statistics/types.js';

export interface LearnOptions {
  readonly output: string;
  readonly acceptConstants?: boolean;
  readonly acceptDebt?: boolean;
  readonly includeDdl?: boolean;
  readonly includeRefused?: boolean;
  readonly dryRun?: boolean;
  readonly verbose?: boolean;
}

export type LearnFlags = LearnOptions & AdminFlags;

const { limits } = configSchema.parse({});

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

/** Throws the UserError that `updateAllowlist` would throw for this file, before there is traffic to lose. */
export async function checkOutput(file: string): Promise<void> {
  await loadParser();
  const existing = readExisting(file);
  if (existing?.trim()) parseAllowlist(existing, file, limits);
  if (existing === undefined && !existsSync(path.dirname(file)))
    throw new UserError(`cannot write ${file}: no such directory`);
}

/** Adds what the statistics teach to the file, and resolves with the summary to print. */
export async function updateAllowlist(statistics: Statistics, options: LearnOptions): Promise<string> {
  const { output: file, dryRun = false, verbose = false } = options;
  await loadParser();
  const existing = readExisting(file);
  const found = existing?.trim() ? existing : NEW_ALLOWLIST;
  const stored = parseAllowlist(found, file, limits);
  const upgraded = stored.version === 1;
  const text = upgraded ? asVersion2(found) : found;
  const known = upgraded ? parseAllowlist(text, file, limits) : stored;

  const learner = new Learner(known, { ...options, maxDepth: limits.statement_depth });
  const inherited = upgraded ? learner.listConstantsOfEntries() : [];
  const results = learner.learn(statistics.statements);
  const constants = [...inherited, ...results.flatMap((result) => result.constants)];
  const entries = results.flatMap((result) => (result.outcome === 'added' ? [result.entry] : []));

  const merged = withAdditions(text, constants, entries);
  if (!dryRun && merged !== existing) {
    const next = existing && readFileSync(file).includes('\r') ? merged.replaceAll('\n', '\r\n') : merged;
    if (Buffer.byteLength(next) > MAX_ALLOWLIST_BYTES) {
      throw new UserError(`${file} would grow past the limit of ${MAX_ALLOWLIST_BYTES / 2 ** 20} MiB; it is unchanged`);
    }
    // A file that a proxy could not load must never replace one that it can.
    const result = parseAllowlist(merged, `${file} (unchanged; with the new entries)`, limits);
    if (
      result.entries.length !== known.entries.length + entries.length ||
      result.constants.size !== known.constants.size
    ) {
      throw new UserError(`${file} is laid out so that entries cannot be added to it; it is unchanged`);
    }
    writeAtomically(file, next);
  }
  const outcome = { file, results, constants: constants.length, upgraded, dryRun, verbose };
  return summarize(outcome, statistics).map(printable).join('\n');
}

export async function learn(flags: LearnFlags): Promise<void> {
  // A literal that each replica has seen too seldom can be a constant over them all.
  const statistics = await fetchStatistics({
    ...flags,
    undecided: flags.acceptConstants || (flags.admin?.length ?? 0) > 1,
  });
  // The file is read after the wait for the proxies, so that an edit made meanwhile is not lost.
  console.log(await updateAllowlist(flags.acceptConstants ? statistics : withoutCandidates(statistics), flags));
}
