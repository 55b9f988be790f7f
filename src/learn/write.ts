import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { causeOf, UserError } from '../config/errors.js';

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
