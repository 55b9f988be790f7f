import fs from 'node:fs';
import { launch } from './proxy.js';
import { scratch, until } from './util.js';
import { connect, rowsOf } from './wire.js';

/**
 * Runs a command line that ends in `demo` or `serve` on free ports, as a terminal would: in a process group of its own.
 * `leftovers` lists what it has put in its temporary directory.
 */
export async function startInTerminal(t, command, args, { env, ...options } = {}) {
  const temporary = scratch();
  fs.chmodSync(temporary, 0o777);
  const { child, output, exited } = launch(command, [...args, '--listen', '0', '--admin', '0'], {
    env: { TMPDIR: temporary, ...env },
    detached: true,
    ...options,
  });
  const running = () => child.exitCode === null && child.signalCode === null;
  const signal = (name) => running() && process.kill(-child.pid, name);
  t.teardown(() => signal('SIGKILL'));
  const announcement = () => {
    if (!running()) throw new Error(`it did not start:\n${output.stdout}${output.stderr}`);
    return output.stdout.match(/^\{.*"event":"ready".*\}$/m);
  };
  const ready = JSON.parse((await until(announcement, 'start-up', 500_000))[0]);
  const port = Number(ready.listen.split(':')[1]);
  return {
    port,
    upstreamPort: Number(new URL(ready.upstream).port),
    output,
    exited,
    signal,
    leftovers: () => fs.readdirSync(temporary).filter((name) => name.startsWith('bindguard')),
    async rows(sql, values) {
      const client = await connect(port);
      return client
        .execute(sql, values)
        .then(rowsOf)
        .finally(() => client.close());
    },
  };
}
