import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { isMap, isScalar, isSeq, parseDocument } from 'yaml';
import { formatEntry } from './draft.js';
import type { WrittenEntry } from '../policy/allowlist/entry.js';
import { causeOf, UserError } from '../config/errors.js';

export const NEW_ALLOWLIST = `# The statements that bindguard knows. Review each entry as you would review code.
# \`bindguard learn\` only adds entries, so your names and comments stay.
version: 1
statements:
`;

const indented = (entries: readonly WrittenEntry[], indent: string) =>
  entries.map((entry) => formatEntry(entry).replace(/^(?=.)/gm, indent)).join('');

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

/** The text of a valid allowlist with more entries. In block style, every line that was there stays as it is. */
export function withEntries(text: string, entries: readonly WrittenEntry[]): string {
  const document = parseDocument(text, { schema: 'failsafe', customTags: ['null'] });
  const { contents } = document;
  const pair = isMap(contents)
    ? contents.items.find(({ key }) => isScalar(key) && String(key.value).toLowerCase() === 'statements')
    : undefined;
  if (!pair || !isMap(contents)) throw new UserError('entries can be added only under a plain "statements" key');
  const { key, value: list } = pair;

  if (isJson(text)) {
    const data = JSON.parse(text) as Record<string, unknown[] | null>;
    data[String(key)] = [...(data[String(key)] ?? []), ...entries];
    return `${JSON.stringify(data, null, 2)}\n`;
  }
  if (contents.flow || (isSeq(list) && list.flow && list.items.length > 0)) {
    const items = [...(isSeq(list) ? list.items : []), ...entries];
    document.set(key, Object.assign(isSeq(list) ? list : document.createNode([]), { items }));
    return document.toString();
  }

  const column = (offset: number) => offset - text.lastIndexOf('\n', offset - 1) - 1;
  const isBlock = isSeq(list) && !list.flow;
  const indent = ' '.repeat(isBlock ? column(list.range[0]) : column(key.range[0]) + 2);
  const [start, end] = list?.range ?? [key.range[1], key.range[1]];
  // What stood for the empty list, such as [], goes.
  const before = text.slice(0, isBlock ? end : start);
  const after = text.slice(end);
  const restOfLine = before.endsWith('\n') ? '' : after.split('\n', 1)[0];
  const head = before.endsWith('\n') ? before : `${(before + restOfLine).trimEnd()}\n`;
  return head + indented(entries, indent) + after.slice(before.endsWith('\n') ? 0 : restOfLine.length + 1);
}

/** A reader sees the old file or the new one, never a part. A symbolic link, the mode and the owner are kept. */
export function writeAtomically(file: string, text: string): void {
  let temporary: string | undefined;
  try {
    const old = fs.statSync(file, { throwIfNoEntry: false });
    if (old && !old.isFile()) throw new Error('it is not a regular file');
    const target = old ? fs.realpathSync(file) : file;
    const name = path.join(path.dirname(target), `.${path.basename(target)}.${randomBytes(6).toString('hex')}`);
    const fd = fs.openSync(name, 'wx', old ? 0o600 : 0o666);
    temporary = name;
    try {
      fs.writeFileSync(fd, text);
      if (old && process.getuid?.() === 0) fs.fchownSync(fd, old.uid, old.gid);
      if (old) fs.fchmodSync(fd, old.mode);
      fs.fsyncSync(fd);
    } finally {
      fs.closeSync(fd);
    }
    fs.renameSync(temporary, target);
  } catch (error) {
    if (temporary) fs.rmSync(temporary, { force: true });
    const cause = (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'no such directory' : causeOf(error);
    throw new UserError(`cannot write ${file}: ${cause}`, { cause: error });
  }
}
