// A pooler that knows nothing of prepared statements, and whose choice of server connection the test makes.
import { once } from 'node:events';
import net from 'node:net';
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE t AS SELECT 1 AS id, 10 AS a' });
t.teardown(postgres.destroy);

const READY = Buffer.from('Z\0\0\0\x05I');
const SELECT = 'SELECT a FROM t WHERE id = 1';

async function openServer(t) {
  const server = { socket: net.connect(postgres.port, '127.0.0.1'), greeting: Buffer.alloc(0), client: undefined };
  t.teardown(() => server.socket.destroy());
  server.socket.on('data', (chunk) => {
    if (server.client) server.client.write(chunk);
    else server.greeting = Buffer.concat([server.greeting, chunk]);
  });
  server.socket.write(msg.startup({ user: 'postgres', database: 'postgres' }));
  await until(() => server.greeting.subarray(-READY.length).equals(READY), 'the greeting');
  return server;
}

async function start(t) {
  const servers = [await openServer(t), await openServer(t)];
  let [server] = servers;
  const pooler = net.createServer((client) => {
    client.on('error', () => {});
    client.once('data', () => {
      client.write(server.greeting);
      client.on('data', (chunk) => {
        server.client = client;
        server.socket.write(chunk);
      });
    });
  });
  await once(pooler.listen(0, '127.0.0.1'), 'listening');
  const upstream = `postgres://127.0.0.1:${pooler.address().port}?sslmode=disable`;
  const proxy = await startProxy({ upstream, mode: 'rewrite' });
  const apps = [await connect(proxy.port), await connect(proxy.port)];
  t.teardown(() => {
    for (const app of apps) app.socket.destroy();
    return proxy.stop().then(() => pooler.close());
  });

  const run = async (app, on) => {
    server = servers[on];
    for (let n = 0; n < 3; n++) t.same(rowsOf(await app.query(SELECT)), [['10']]);
  };
  const hits = () => proxy.metric('bindguard_statement_cache_hits_total');
  const notices = () => proxy.records().filter(({ event }) => event === 'statements-lost').length;
  return { apps, run, hits, notices };
}

const DISCOVERIES = {
  'a statement is gone': ({ apps, run }) => run(apps[0], 1),
  "a statement's name is taken by another client": ({ apps, run }) => run(apps[1], 0),
  'the same, in a transaction block': async ({ apps, run }) => {
    await apps[1].query('BEGIN');
    await run(apps[1], 0);
    await apps[1].query('COMMIT');
  },
};
for (const [name, discover] of Object.entries(DISCOVERIES)) {
  t.test(`caching stops, and that is said once: ${name}`, async (t) => {
    const rig = await start(t);
    const { apps, run, hits, notices } = rig;
    await run(apps[0], 0);
    t.equal(await hits(), 1, 'the cache works at first');

    await discover(rig);
    await until(notices, 'the notice', 10_000);
    const before = await hits();
    for (const app of apps) for (const on of [0, 1]) await run(app, on);
    t.equal(await hits(), before);
    t.equal(notices(), 1);
  });
}

t.test('caching goes on while each client keeps its server connection', async (t) => {
  const { apps, run, hits, notices } = await start(t);
  for (const sql of ['DISCARD ALL', 'CREATE TEMP TABLE other ()', 'SELECT 1']) {
    for (const [on, app] of apps.entries()) {
      await run(app, on);
      await app.query(sql);
    }
  }
  t.equal(await hits(), 6);
  t.equal(notices(), 0);
});
