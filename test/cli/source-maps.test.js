import fs from 'node:fs';
import t from 'tap';
import { runCli, startProxy } from '../support/proxy.js';
import { stackProbe } from '../support/stack-probe.js';
import { freePort, scratch, until } from '../support/util.js';

/** The lines of source that the stack frames in `text` name. */
const linesNamed = (text) =>
  [...text.matchAll(/(\/[^\s():]+\/src\/[\w/-]+\.ts):(\d+)/g)].map(
    ([, file, line]) => fs.readFileSync(file, 'utf8').split('\n')[line - 1],
  );

t.test("a command's stack trace names the line of the source", async (t) => {
  const { stderr } = await runCli(['check', 'missing.sql'], { cwd: scratch(), env: stackProbe('console.error') });
  t.match(linesNamed(stderr)[0], 'console.error(');
});

t.test("so does a worker's", async (t) => {
  // Only a worker has process.send.
  const env = stackProbe('process.send');
  const proxy = await startProxy({ upstream: `127.0.0.1:${await freePort()}`, workers: 2 }, { env });
  t.teardown(proxy.stop);
  const named = await until(() => linesNamed(proxy.log())[0], 'a frame in a .ts file');
  t.match(named, 'process.send');
});
