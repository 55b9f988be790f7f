/**
 * Replaces a file atomically, one process at a time. The temporary file is also the lock: a writer creates its own,
 * and goes ahead only if the folder holds no other. A temporary file that nobody writes to any more is deleted. That is
 * safe even if its writer is only slow, because that writer's rename then fails. So no process id has to be trusted.
 */
import { randomBytes } from 'node:crypto';
import type { Stats } from 'node:fs';
import fs, { type FileHandle } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const ABANDONED_MS = 3000;
const MAX_WAIT_MS = 10_000;
const TEMPORARY_SUFFIX = /^\.[0-9a-f]{16}\.tmp$/;

/** Whether another writer is at work on `file`. Deletes what killed writers have left. */
async function hasOtherWriter(file: string, own: string): Promise<boolean> {
  const { dir, base } = path.parse(file);
  let found = false;
  for (const name of await fs.readdir(dir)) {
    const other = path.join(dir, name);
    if (other === own || !name.startsWith(base) || !TEMPORARY_SUFFIX.test(name.slice(base.length))) continue;
    const stats = await fs.stat(other).catch(() => undefined);
    if (stats && Math.abs(Date.now() - stats.mtimeMs) > ABANDONED_MS) await fs.rm(other, { force: true });
    else if (stats) found = true;
  }
  return found;
}

export class Replacement {
  private constructor(
    private readonly file: string,
    private readonly temporary: string,
    private readonly handle: FileHandle,
  ) {}

  /** Waits until no other process is replacing `file`. The caller must call `end`. */
  static async begin(file: string): Promise<Replacement> {
    const deadline = performance.now() + MAX_WAIT_MS;
    while (performance.now() < deadline) {
      const temporary = `${file}.${randomBytes(8).toString('hex')}.tmp`;
      const replacement = new Replacement(file, temporary, await fs.open(temporary, 'wx', 0o600));
      let alone = false;
      try {
        alone = !(await hasOtherWriter(file, temporary));
      } finally {
        if (!alone) await replacement.end();
      }
      if (alone) return replacement;
      // Two writers may each have seen the other, and a random pause lets one of them go first.
      await sleep(20 + Math.random() * 100);
    }
    throw new Error('other processes keep writing to it');
  }

  /** Resolves with the status of the new file. If it rejects, the old file is as it was. */
  async commit(content: Buffer): Promise<Stats> {
    await this.handle.writeFile(content);
    await this.handle.sync();
    const stats = await this.handle.stat();
    await fs.rename(this.temporary, this.file);
    // This makes the rename outlast a power cut. Some file systems cannot do it.
    const folder = await fs.open(path.dirname(this.file), 'r').catch(() => undefined);
    await folder?.sync().catch(() => {});
    await folder?.close().catch(() => {});
    return stats;
  }

  async end(): Promise<void> {
    await this.handle.close().catch(() => {});
    await fs.rm(this.temporary, { force: true }).catch(() => {});
  }
}
