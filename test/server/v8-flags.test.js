import t from 'tap';
import { launch } from '../support/proxy.js';

const dist = new URL('../../dist', import.meta.url).href;

t.test('a busy parser does not make the proxy take hundreds of MiB', async (t) => {
  // Compilation goes on in the background, so the peak is read once the process has no more use for the processor.
  const script = `
    import { setTimeout as sleep } from 'node:timers/promises';
    import { configSchema } from '${dist}/config/schema.js';
    import { Worker } from '${dist}/server/worker.js';
    import { analyze } from '${dist}/sql/analyze.js';
    await new Worker(configSchema.parse({})).engine.start();
    for (let n = 0; n < 3000; n++) analyze('SELECT a FROM t WHERE b = $1', 'UTF8', 100);
    for (let before; !before || process.cpuUsage(before).user > 5000; await sleep(300)) before = process.cpuUsage();
    console.log(process.resourceUsage().maxRSS / 1024);
    process.exit();`;
  const { stdout, stderr } = await launch(process.execPath, ['--input-type=module', '-e', script]).exited;
  t.equal(stderr, '');
  t.ok(parseFloat(stdout) < 300, `its peak is ${stdout.trim()} MiB`);
});
