import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, statusOf } from '../support/wire.js';

t.setTimeout(300_000);
const postgres = await startPostgres({ setup: 'CREATE TABLE notes (body text)' });
t.teardown(postgres.destroy);
const GOODBYE = { severity: 'FATAL', code: '57P01', message: /^bindguard: (?!bindguard)/ };
const stored = async (body) => (await postgres.query('SELECT FROM notes WHERE body = $1', { values: [body] })).length;

async function beginWriting(port, body) {
  const client = await connect(port);
  await client.query('BEGIN');
  await client.execute('INSERT INTO notes VALUES ($1)', [body]);
  return client;
}

for (const workers of [1, 2]) {
  t.test(`workers: ${workers}; SIGTERM closes idle connections and lets transactions finish`, async (t) => {
    const proxy = await startProxy({ upstream: postgres.url, workers, timeouts: { drain: 0 } });
    t.teardown(proxy.stop);
    const writers = [await beginWriting(proxy.port, t.name), await beginWriting(proxy.port, t.name)];
    const idlers = [await connect(proxy.port), await connect(proxy.port)];
    // systemd signals every process of the service.
    const others = proxy.records().filter(({ event }) => event === 'worker-started');
    for (const pid of [proxy.child.pid, ...others.map(({ worker }) => worker)]) process.kill(pid, 'SIGTERM');
    for (const idler of idlers) t.match(errorOf(await idler.readToEnd()), GOODBYE);
    t.equal((await proxy.get('/readyz')).status, 503);
    await t.rejects(connect(proxy.port), { code: '57P03' });
    await until(async () => (await proxy.metric('bindguard_connections', { state: 'open' })) === 2);
    for (const writer of writers) {
      t.equal(statusOf(await writer.query('COMMIT')), 'I');
      t.match(errorOf(await writer.readToEnd()), GOODBYE);
    }
    t.equal((await proxy.exited).code, 0);
    t.equal(await stored(t.name), 2);
    t.ok(
      proxy.records().some(({ event }) => event === 'stopped'),
      'the log is complete',
    );
  });

  t.test(`workers: ${workers}; at the deadline an open transaction is rolled back`, async (t) => {
    const proxy = await startProxy({ upstream: postgres.url, workers, timeouts: { drain: 0.3 } });
    t.teardown(proxy.stop);
    const writer = await beginWriting(proxy.port, t.name);
    proxy.child.kill('SIGTERM');
    t.match(errorOf(await writer.readToEnd()), GOODBYE);
    t.equal((await proxy.exited).code, 0);
    t.equal(await stored(t.name), 0);
  });
}

t.test('SIGINT lets a running statement finish', async (t) => {
  const proxy = await startProxy({ upstream: postgres.url, timeouts: { drain: 0 } });
  t.teardown(proxy.stop);
  const [holder, client] = [await connect(postgres.port), await connect(proxy.port)];
  await holder.query('BEGIN; LOCK notes');
  client.send(msg.query("INSERT INTO notes VALUES ('running')"));
  await until(async () => (await postgres.query('SELECT FROM pg_locks WHERE NOT granted')).length);
  proxy.child.kill('SIGINT');
  await until(async () => (await proxy.get('/readyz')).status === 503);
  await holder.close();
  t.match(await client.readToEnd(), [{ tag: 'INSERT 0 1' }, { status: 'I' }, GOODBYE]);
  t.equal((await proxy.exited).code, 0);
  t.equal(await stored('running'), 1);
});

t.test('a second signal ends a drain that has no deadline', async (t) => {
  const proxy = await startProxy({ upstream: postgres.url, timeouts: { drain: 0 } });
  t.teardown(proxy.stop);
  const writer = await beginWriting(proxy.port, t.name);
  // A signal that closely follows the first is taken for its echo.
  await until(() => proxy.log().includes('"stopped"') || !proxy.child.kill('SIGTERM'));
  await writer.closed;
  t.equal((await proxy.exited).code, 0);
  t.equal(await stored(t.name), 0);
});
