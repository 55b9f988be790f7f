import { parseAddress } from '../config/address.js';
import { messageOf } from '../config/errors.js';
import { loadConfig } from '../config/load.js';
import { LiveConfig } from '../config/reload.js';
import type { Config } from '../config/schema.js';
import { Cluster } from '../demo/cluster.js';
import { SAMPLE_DATA, SAMPLE_SETTINGS } from '../demo/sample.js';
import { sendSampleTraffic } from '../demo/traffic.js';
import { printable } from '../printable.js';
import type { ServeFlags } from './serve.js';
import { Service } from './service.js';
import { stopSignals } from './signals.js';

const CONCATENATED = `"SELECT * FROM employees WHERE emp_number = 'A123'"`;
const search = (input: string) => `"SELECT emp_number FROM employees WHERE name ILIKE '${input}'"`;

function thingsToTry(listen: string, { mode, overrides, allowlist }: Config): string {
  const url = `postgres://postgres@${listen}/postgres`;
  const byApplication = (name: string, what: string, sql = CONCATENATED) =>
    overrides.some(({ match, mode }) => match.application === name && mode === name)
      ? `\n  ${what}\n    psql "${url}?application_name=${name}" -c ${sql}\n`
      : '';
  const guarded =
    allowlist === SAMPLE_SETTINGS.allowlist
      ? byApplication(
          'block',
          'The allowlist knows a search that pastes its input. An honest one is served:',
          search('employee 123'),
        ) + byApplication('block', 'And an injection is refused:', search("x' OR 'a' = 'a"))
      : '';
  const exposed = /^(127\.|\[::1\])/.test(listen)
    ? ''
    : `\nWARNING: whoever can reach ${listen} is a superuser of this database.\n`;
  return `bindguard is running in ${mode} mode, in front of a throwaway PostgreSQL.
Connect with any client to ${listen}: user and database postgres, no password.
${exposed}
  A value written into the SQL text:
    psql ${url} -c ${CONCATENATED}
${byApplication('block', 'The same in block mode, which this demo picks by application name:')}${byApplication('rewrite', 'In rewrite mode the server gets a parameter:')}${guarded}
  A bound value passes in every mode (psql 16 or later):
    echo 'SELECT * FROM employees WHERE emp_number = $1 \\bind A123 \\g' | psql ${url}
`;
}

const ownDatabase = (listen: string, { mode, upstream }: Config) =>
  `bindguard is running in ${mode} mode, in front of ${upstream}.
Point your application at ${listen}, with its usual user, password and database.
`;

async function startSampleDatabase(): Promise<Cluster> {
  const cluster = new Cluster({ setup: SAMPLE_DATA });
  console.error('Starting PostgreSQL...');
  await cluster.create();
  return cluster;
}

export async function demo({ config: file, ...flags }: ServeFlags): Promise<void> {
  // SIGHUP means here that the terminal was closed.
  const stop = stopSignals(['SIGTERM', 'SIGINT', 'SIGHUP']);
  void stop.second.then(() => process.exit(0));
  // A mistake in the flags should not wait for initdb.
  loadConfig({ file, flags });
  const cluster = flags.upstream === undefined ? await startSampleDatabase() : undefined;
  if (cluster) flags.upstream = `postgres://127.0.0.1:${cluster.port}?sslmode=disable`;

  const config = new LiveConfig({ file, flags, defaults: { watch: true, ...(cluster && SAMPLE_SETTINGS) } });
  const service = new Service(config);
  const { listen, admin } = await service.start();
  if (cluster) {
    await sendSampleTraffic(parseAddress(listen)).catch((error) =>
      console.error(`The sample traffic was not sent: ${printable(messageOf(error))}`),
    );
  } else {
    service.warnIfUnreachable();
  }
  const guide = cluster ? thingsToTry(listen, config.current) : ownDatabase(listen, config.current);
  console.log(
    `\n${guide}\nWhat it found${cluster ? ', starting with some sample traffic' : ''}: http://${admin}/ and http://${admin}/metrics\nCtrl-C stops it.\n`,
  );
  await stop.first;
  await service.stop(stop.second);
  // The cluster removes itself as the process exits.
  process.exit(0);
}
