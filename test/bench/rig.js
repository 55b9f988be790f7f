// The servers and relays that the benchmark compares, all on loopback.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { postgresTools } from '../clients/harness/install.js';
import { makeCertificate } from '../support/certificates.js';
import { launchPgbouncer } from '../support/pgbouncer.js';
import { startPostgres } from '../support/postgres.js';
import { launch, startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';

const tools = postgresTools();
const PGBOUNCER = ['pgbouncer', '/usr/sbin/pgbouncer'].find((command) => !spawnSync(command, ['--version']).error);
if (!PGBOUNCER) throw new Error("PgBouncer is not installed: install Debian's package pgbouncer");
export const tool = (name) => path.join(tools, name);

export async function run(command, args, options) {
  const { code, stdout, stderr } = await launch(command, args, options).exited;
  if (code !== 0) throw new Error(`${path.basename(command)} ${args.join(' ')} failed:\n${stderr}`);
  return stdout + stderr;
}

export const connectionOf = ({ port, sslmode = 'disable' }) =>
  `host=127.0.0.1 port=${port} user=postgres dbname=postgres sslmode=${sslmode} gssencmode=disable`;

/** Processor time so far, in seconds, and resident memory, in MiB. */
export function usageOf(pid) {
  const nanoseconds = fs
    .readdirSync(`/proc/${pid}/task`)
    .reduce((sum, task) => sum + parseInt(fs.readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8')), 0);
  const [, kibibytes] = /VmRSS:\s+(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'));
  return { cpu: nanoseconds / 1e9, memory: kibibytes / 1024 };
}

/** The processor time of PostgreSQL so far, in seconds: that of the postmaster, and of its children living and dead. */
export function serverCpu(postmaster) {
  const TICKS_PER_SECOND = 100;
  // Fields 14 to 17 of the file: the process's own user and system time, and those of the children that it has reaped.
  const ticksOf = (pid) => {
    const fields = fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
    return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0);
  };
  const children = () => fs.readFileSync(`/proc/${postmaster}/task/${postmaster}/children`, 'utf8').trim();
  // A child that is reaped during the count would be counted twice or not at all, so the count is then repeated.
  for (;;) {
    const living = children();
    try {
      const ticks = [postmaster, ...living.split(' ')].reduce((sum, pid) => sum + ticksOf(pid), 0);
      if (children() === living) return ticks / TICKS_PER_SECOND;
    } catch (error) {
      if (error.code !== 'ENOENT' && error.code !== 'ESRCH') throw error;
    }
  }
}

/** Gives a function for the share of processor time that a virtual machine's host has taken since this call. */
export function stolenShare() {
  const read = () => fs.readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  const before = read();
  return () => {
    const spent = read().map((ticks, index) => ticks - before[index]);
    return spent.at(-1) / spent.reduce((sum, ticks) => sum + ticks);
  };
}

/** Each of `sides` starts something that listens, and resolves with `{ port, pid, stop }`. */
export async function startRig() {
  const { cert, key } = makeCertificate();
  const postgres = await startPostgres({
    tls: { cert, key },
    settings: { max_connections: 1100, shared_buffers: '256MB' },
  });
  await run(tool('pgbench'), ['-i', '-s', '1', connectionOf(postgres)]);

  async function bindguard(config, { tls = false, port = postgres.port, cli } = {}) {
    const upstream = `postgres://127.0.0.1:${port}?sslmode=${tls ? 'require' : 'disable'}`;
    const secure = tls && { tls: { cert: 'cert', key: 'key' } };
    const proxy = await startProxy(
      { upstream, ...secure, ...config },
      { cli, files: { cert, key }, nodeArgs: process.env.BENCH_NODE_ARGS?.split(' ') },
    );
    const stop = () => (proxy.child.kill('SIGTERM'), proxy.exited);
    return { port: proxy.port, pid: proxy.child.pid, stop, metric: proxy.metric, sslmode: tls ? 'require' : 'disable' };
  }

  async function pgbouncer({ tls = false } = {}) {
    const secure = {
      client_tls_sslmode: 'require',
      client_tls_cert_file: 'cert',
      client_tls_key_file: 'key',
      server_tls_sslmode: 'require',
    };
    const settings = {
      auth_type: 'trust',
      max_client_conn: 1100,
      default_pool_size: 1100,
      log_connections: 0,
      log_disconnections: 0,
      // Backends that it kept warm from an earlier run would favour it.
      server_lifetime: 0,
      ...(tls ? secure : { server_tls_sslmode: 'disable' }),
    };
    const started = await launchPgbouncer(PGBOUNCER, postgres.port, settings, { users: '"postgres" ""\n', cert, key });
    return { ...started, sslmode: tls ? 'require' : 'disable' };
  }

  /** bindguard, at the far end of a slow link from the server. */
  async function distant(config, options) {
    const script = fileURLToPath(new URL('delay.js', import.meta.url));
    const { child, output } = launch(process.execPath, [script, postgres.port]);
    const proxy = await bindguard(config, { ...options, port: await until(() => Number(output.stdout)) });
    return { ...proxy, stop: () => proxy.stop().then(() => child.kill()) };
  }

  const direct = () => ({ port: postgres.port, stop() {} });
  /** The same sides, with the bindguard that `cli` starts. */
  const of = (cli) => ({
    direct,
    pgbouncer,
    bindguard: (config, options) => bindguard(config, { ...options, cli }),
    distant: (config) => distant(config, { cli }),
  });
  const [{ file }] = await postgres.query("SELECT pg_read_file('postmaster.pid') AS file");
  return { postgres, postmaster: parseInt(file), sides: { ...of(undefined), of } };
}
