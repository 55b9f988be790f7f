import { setTimeout as sleep } from 'node:timers/promises';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';

export const [KiB, MiB] = [1 << 10, 1 << 20];

/** Loaded into the proxy: on SIGUSR2 it collects its garbage, and says what is left. */
const PROBE = `process.on('SIGUSR2', () => {
  gc();
  gc();
  const { rss, heapUsed, external } = process.memoryUsage();
  console.error(JSON.stringify({ event: 'memory', rss, live: heapUsed + external, peak: process.resourceUsage().maxRSS * 1024 }));
});`;

/** A proxy with `memory()`, which gives its resident, live and peak resident bytes. */
export async function startMeasured(config) {
  const nodeArgs = ['--expose-gc', `--import=data:text/javascript,${encodeURIComponent(PROBE)}`];
  const proxy = await startProxy({ log: { level: 'error' }, ...config }, { nodeArgs });
  const readings = () => proxy.log().match(/^\{"event":"memory".*\}$/gm) ?? [];
  async function read() {
    const { length } = readings();
    proxy.child.kill('SIGUSR2');
    return JSON.parse(await until(() => readings()[length], 'a reading of the memory'));
  }
  // Buffers and pages are given back a moment after the collection.
  const memory = () =>
    read()
      .then(() => sleep(500))
      .then(read);
  return { ...proxy, memory };
}
