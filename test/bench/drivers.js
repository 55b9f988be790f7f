// What makes the load. Each gives the rate, the count of statements, and the latencies in milliseconds.
import fs from 'node:fs';
import path from 'node:path';
import { scratch } from '../support/util.js';
import { connectionOf, run, tool } from './rig.js';

/** Connections are opened, and caches filled, during the first second, so it is not counted. */
export const pgbench =
  ({ script, args = [], clients = 8, statements = 1, warmUp = 1, sampling = 0.05 }) =>
  async (side, seconds) => {
    const directory = scratch({ script: script ?? '' });
    const output = await run(
      tool('pgbench'),
      [
        ...[
          '-n',
          '-c',
          clients,
          '-j',
          Math.min(clients, 2),
          '-T',
          seconds + warmUp,
          '-l',
          `--sampling-rate=${sampling}`,
          '-P',
          1,
        ],
        ...(script ? ['-f', 'script'] : ['-S']),
        ...args,
        connectionOf(side),
      ].map(String),
      { cwd: directory },
    );
    const ticks = [...output.matchAll(/progress: ([\d.]+) s, ([\d.]+) tps/g)].filter(([, at]) => at > warmUp + 0.5);
    const logged = fs
      .readdirSync(directory)
      .filter((name) => name.startsWith('pgbench_log'))
      .flatMap((name) => fs.readFileSync(path.join(directory, name), 'utf8').trim().split('\n'))
      .map((line) => line.split(' ').map(Number))
      .map(([, , latency, , second, microsecond]) => ({ latency: latency / 1000, at: second + microsecond / 1e6 }));
    const end = logged.reduce((latest, { at }) => Math.max(latest, at || 0), 0);
    return {
      rate: ticks.reduce((sum, [, , tps]) => sum + Number(tps), 0) / ticks.length,
      statements: statements * /actually processed: (\d+)/.exec(output)[1],
      latencies: logged.filter(({ at }) => at > end - seconds).map(({ latency }) => latency),
    };
  };

/** pgbench cannot COPY, so each of two psql sessions runs the script again and again. */
export const psql =
  ({ script, files, times }) =>
  async (side) => {
    const directory = scratch({ ...files, script: `\\timing on\n${script.repeat(times)}` });
    const args = ['-Xq', '-v', 'ON_ERROR_STOP=1', '-f', 'script', connectionOf(side)];
    const start = performance.now();
    const outputs = await Promise.all([1, 2].map(() => run(tool('psql'), args, { cwd: directory })));
    return {
      rate: (2 * times) / ((performance.now() - start) / 1000),
      statements: 2 * times,
      latencies: [...outputs.join('').matchAll(/Time: ([\d.]+)/g)].map(([, time]) => Number(time)),
    };
  };
