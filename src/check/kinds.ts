/** Which reader a file goes to. */
import { closeSync, openSync, readSync } from 'node:fs';
import { extname, relative } from 'node:path';
import { UserError } from '../config/errors.js';
import { namesOtherDatabase } from './other-databases.js';
import { readProperties } from './properties.js';
import type { Contents } from './source.js';
import { readScript, startsLikeScript } from './sql-file.js';
import { hasKnownRoot, readXml } from './xml/mappings.js';

const extensionOf = (file: string) => extname(file).toLowerCase();

/** Room for a licence before the root element. */
const XML_HEAD_BYTES = 64 * 1024;

/** The start of a file in any encoding, of which only the ASCII is right. Undefined if it cannot be read. */
function readHead(file: string): string | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(file, 'r');
    const head = Buffer.allocUnsafe(XML_HEAD_BYTES);
    return head.toString('latin1', 0, readSync(fd, head)).replaceAll('\0', '');
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Whether a file found in a folder is worth reading. Other XML is not parsed, as it may be huge or broken. */
export function mayHoldQueries(file: string, folder: string): boolean {
  if (extensionOf(file) === '.sql') return !namesOtherDatabase(relative(folder, file));
  if (extensionOf(file) !== '.xml') return ['.java', '.properties'].includes(extensionOf(file));
  const head = readHead(file);
  return head === undefined || hasKnownRoot(head);
}

/** Latin-1 is the original encoding of properties files, and still that of much Java source. */
export const mayBeLatin1 = (file: string): boolean => ['.java', '.properties'].includes(extensionOf(file));

export async function readContents(text: string, file: string): Promise<Contents> {
  const extension = extensionOf(file);
  // The Java parser is loaded only when there is Java to read.
  if (extension === '.java') return (await import('./java/file.js')).readJava(text);
  if (extension === '.properties') return readProperties(text, file);
  if (extension === '.xml' || /^\s*</.test(text)) return readXml(text, file);
  if (/^$|sql$/.test(extension) || startsLikeScript(text)) return readScript(text);
  throw new UserError(`${file}: check cannot read this kind of file; it reads SQL, Java, properties and XML mappings`);
}
