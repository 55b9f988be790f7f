import fs from 'node:fs';
import path from 'node:path';
import { launch } from '../../support/proxy.js';
import { freePort, scratch, until } from '../../support/util.js';
import { pgbouncer } from './install.js';
import { PASSWORD } from './rig.js';

/** Starts PgBouncer, with SCRAM on both sides, in front of every database of `postgres`. Resolves with its URL. */
export async function startPgbouncer(t, postgres, settings) {
  const port = await freePort();
  const directory = scratch({ users: `"app" "${PASSWORD}"\n` });
  const all = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_type: 'scram-sha-256',
    auth_file: path.join(directory, 'users'),
    ignore_startup_parameters: 'extra_float_digits',
    // Otherwise a lone client would keep getting the same server connection.
    server_round_robin: 1,
    // PgBouncer refuses to run as root.
    ...(process.getuid() === 0 && { user: 'nobody' }),
    ...settings,
  };
  const file = path.join(directory, 'pgbouncer.ini');
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
  fs.writeFileSync(
    file,
    ['[databases]', `* = host=127.0.0.1 port=${postgres.port}`, '[pgbouncer]', ...lines].join('\n'),
  );
  fs.chmodSync(directory, 0o755);

  const { child, output } = launch(pgbouncer(), [file]);
  t.teardown(() => child.kill('SIGKILL'));
  await until(() => {
    if (child.exitCode !== null) throw new Error(`PgBouncer did not start:\n${output.stderr}`);
    return output.stderr.includes('process up');
  }, 'PgBouncer to start');
  return `postgres://127.0.0.1:${port}`;
}
