import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, rowsOf } from '../support/wire.js';

t.setTimeout(300_000);
const postgres = await startPostgres();
t.teardown(postgres.destroy);

async function startPool(t, config, options) {
  const proxy = await startProxy({ upstream: postgres.url, workers: 2, ...config }, options);
  t.teardown(proxy.stop);
  const events = (name) => proxy.records().filter(({ event }) => event === name);
  return { ...proxy, events, started: () => events('worker-started').map(({ worker }) => worker) };
}

async function connectMany(port, count, options) {
  const clients = [];
  while (clients.length < count) clients.push(await connect(port, options));
  return clients;
}

const answers = async (client) => rowsOf(await client.query('SELECT true')).length === 1;

t.test('connections are spread, and a dead worker is replaced without a counter falling', async (t) => {
  const pool = await startPool(t);
  const clients = await connectMany(pool.port, 6);
  t.equal(await pool.metric('bindguard_connections', { state: 'open' }), 6);
  t.equal(await pool.metric('bindguard_build_info'), 1);
  process.kill(pool.started()[0], 'SIGKILL');
  await until(() => pool.started().length === 3);
  const survivors = (await Promise.all(clients.map(answers))).filter(Boolean).length;
  t.ok(survivors > 0 && survivors < 6, `${survivors} connections were on the other worker`);
  t.equal(await pool.metric('bindguard_connections', { state: 'open' }), survivors);
  t.equal(await pool.metric('bindguard_connections_accepted_total'), 6);

  for (const pid of pool.started().slice(1)) process.kill(pid, 'SIGKILL');
  t.ok(await answers(await connect(pool.port)), 'a client waits while no worker is alive');
  await until(() => pool.started().length === 5);
  t.equal(await pool.metric('bindguard_connections_accepted_total'), 7);
  t.equal(await pool.metric('bindguard_worker_restarts_total'), 3);
  t.equal(await pool.metric('bindguard_workers'), 2);
});

t.test('limits.connections counts all workers together', async (t) => {
  const pool = await startPool(t, { limits: { connections: 4 } });
  const clients = await connectMany(pool.port, 4);
  for (const client of clients) {
    await t.rejects(connect(pool.port), { code: '53300' });
    await client.close();
    await until(async () => (await pool.metric('bindguard_connections')) === 3);
    t.ok(await answers(await connect(pool.port)), 'whichever worker has room takes the client');
  }
});

t.test('a reload reaches every worker; one that cannot start is tried ever more slowly', async (t) => {
  const [first, next] = [makeCertificate(), makeCertificate()];
  const pool = await startPool(t, { tls: { cert: 'pem', key: 'pem' } }, { files: { pem: first.cert + first.key } });
  const write = (text) => fs.writeFileSync(path.join(pool.directory, 'pem'), text);
  write(next.cert + next.key);
  t.ok(await pool.reload());
  await connectMany(pool.port, 4, { tls: { ca: next.ca } });
  t.equal(await pool.metric('bindguard_config_reloads_total', { result: 'success' }), 1);

  write('damaged');
  t.notOk(await pool.reload());
  t.equal(await pool.metric('bindguard_config_last_reload_successful'), 0);
  process.kill(pool.started()[0], 'SIGKILL');
  await until(() => pool.events('worker-died').length >= 3);
  const [a, b, c] = pool.events('worker-died').map((record) => record.restart_ms);
  t.ok(a < b && b < c);
  t.match(pool.log(), /holds no PEM certificate.*a worker could not start/);
  await connectMany(pool.port, 2, { tls: { ca: next.ca } });
  write(next.cert + next.key);
  await until(() => pool.started().length === 3);
});

t.test('workers end when the primary is killed', async (t) => {
  const pool = await startPool(t);
  const clients = await connectMany(pool.port, 2);
  // The workers share the primary's output, so this resolves only when they have gone too.
  await pool.stop();
  t.same(await Promise.all(clients.map(answers)), [false, false]);
});
