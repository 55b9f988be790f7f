/** Lists the files of a folder, without those that Git ignores. */
import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { causeOf, messageOf } from '../config/errors.js';
import { readText } from '../config/read-text.js';

/** The patterns of one `.gitignore`, which are relative to its folder. */
interface IgnoreFile {
  readonly folder: string;
  readonly patterns: Ignore;
}

const ALWAYS_SKIPPED = ['.git', 'node_modules'];

/** False for a path that is missing or out of reach. */
export function isA(kind: 'isFile' | 'isDirectory', path: string): boolean {
  try {
    return statSync(path)[kind]();
  } catch {
    return false;
  }
}

function ignoreFileOf(folder: string, errors: string[]): IgnoreFile[] {
  const file = join(folder, '.gitignore');
  if (!isA('isFile', file)) return [];
  try {
    return [
      {
        folder,
        patterns: ignore({ ignorecase: false, allowRelativePaths: true }).add(readText(file, undefined, true)),
      },
    ];
  } catch (error) {
    errors.push(messageOf(error));
    return [];
  }
}

/** `files` runs from the innermost folder out. As in Git, the first that has a word on the path decides. */
function isIgnored(path: string, isFolder: boolean, files: readonly IgnoreFile[]): boolean {
  for (const { folder, patterns } of files) {
    const { ignored, unignored } = patterns.test(relative(folder, path).replaceAll(sep, '/') + (isFolder ? '/' : ''));
    if (ignored || unignored) return ignored;
  }
  return false;
}

/** The `.gitignore` files above a folder, up to the root of its repository. */
function inheritedBy(folder: string, errors: string[]): IgnoreFile[] {
  const parents: string[] = [];
  for (let at = resolve(folder); !existsSync(join(at, '.git')); at = dirname(at)) {
    if (dirname(at) === at) return [];
    parents.push(dirname(at));
  }
  // Whoever names an ignored folder wants it read.
  return parents.flatMap((parent) => ignoreFileOf(parent, errors)).filter((file) => !isIgnored(folder, true, [file]));
}

function* filesIn(folder: string, inherited: readonly IgnoreFile[], errors: string[]): Generator<string> {
  let entries;
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    errors.push(`cannot read ${folder}: ${causeOf(error)}`);
    return;
  }
  const ignoreFiles = [...ignoreFileOf(folder, errors), ...inherited];
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const path = join(folder, entry.name);
    if (ALWAYS_SKIPPED.includes(entry.name) || isIgnored(path, entry.isDirectory(), ignoreFiles)) continue;
    // A link to a folder is not followed, because it could lead in a circle.
    if (entry.isDirectory()) yield* filesIn(path, ignoreFiles, errors);
    else if (entry.isFile() || isA('isFile', path)) yield path;
  }
}

/** In the order of their names. What cannot be read is added to `errors`. */
export const walk = (folder: string, errors: string[]): Iterable<string> =>
  filesIn(folder, inheritedBy(folder, errors), errors);
