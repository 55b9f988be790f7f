import fs from 'node:fs';
import { launch } from './proxy.js';
import { freePort, scratch, until } from './util.js';

/**
 * Starts PgBouncer in front of every database of the server on `serverPort`.
 * `files` are written beside its configuration, which may name them; `users` is its auth_file.
 */
export async function launchPgbouncer(command, serverPort, settings, files) {
  const port = await freePort();
  const all = {
    listen_addr: '127.0.0.1',
    listen_port: port,
    unix_socket_dir: '',
    auth_file: 'users',
    // PgBouncer refuses to run as root.
    ...(process.getuid() === 0 && { user: 'nobody' }),
    ...settings,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
  const ini = ['[databases]', `* = host=127.0.0.1 port=${serverPort}`, '[pgbouncer]', ...lines].join('\n');
  const directory = scratch({ ...files, 'pgbouncer.ini': ini });
  fs.chmodSync(directory, 0o755);

  const { child, output } = launch(command, ['pgbouncer.ini'], { cwd: directory });
  await until(() => {
    if (child.exitCode !== null) throw new Error(`PgBouncer did not start:\n${output.stderr}`);
    return output.stderr.includes('process up');
  }, 'PgBouncer to start');
  return { port, pid: child.pid, stop: () => void child.kill('SIGKILL') };
}
