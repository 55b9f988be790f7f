import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export { freePort, unprivilegedUser } from '../../dist/demo/cluster.js';

const cleanups = [];
process.on('exit', () => cleanups.reverse().forEach((cleanup) => cleanup()));

/** Runs a synchronous function when this process exits. */
export const atExit = (cleanup) => void cleanups.push(cleanup);

/** A directory that goes when this process exits, holding `files` (name to content). */
export function scratch(files = {}) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'bindguard-test-'));
  atExit(() => fs.rmSync(directory, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(directory, name)), { recursive: true });
    fs.writeFileSync(path.join(directory, name), content);
  }
  return directory;
}

/** Resolves with the first truthy result of `probe`. */
export async function until(probe, what = String(probe), timeout = 60_000) {
  const deadline = Date.now() + timeout;
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 200)) {
    const result = await probe();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`timed out waiting for ${what}`);
    await sleep(pause);
  }
}
