import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

t.setTimeout(300_000);
const postgres = await startPostgres({ setup: 'CREATE TABLE notes (body text)' });
const proxy = await startProxy({ upstream: postgres.url });
t.teardown(() => Promise.all([proxy.stop(), postgres.destroy()]));
const answers = async (client) => rowsOf(await client.query('SELECT true')).length === 1;

t.test('a client that sends its COMMIT and closes at once is committed', async (t) => {
  for (let i = 0; i < 20; i++) {
    const client = await connect(proxy.port);
    await client.query("BEGIN; INSERT INTO notes VALUES ('last')");
    client.socket.write(msg.query('COMMIT'), () => client.socket.destroy());
  }
  await t.resolves(until(async () => (await postgres.query('SELECT FROM notes')).length === 20));
});

t.test('a client that closes only its sending side has its whole pipeline run, and gets the replies', async (t) => {
  await postgres.query('CREATE TABLE letters (n int)');
  const holder = await connect(postgres.port);
  await holder.query('BEGIN; LOCK letters');
  const client = await connect(proxy.port);
  client.send([1, 2, 3, 4, 5].map((n) => msg.query(`INSERT INTO letters VALUES (${n}) RETURNING n`)));
  client.socket.end();
  // Longer than the proxy goes on reading from a connection that it has closed.
  await holder.query('SELECT pg_sleep(1.5); COMMIT');
  t.same(rowsOf(await client.readToEnd()).flat(), ['1', '2', '3', '4', '5']);
  t.equal((await postgres.query('TABLE letters')).length, 5);
  await holder.close();
});

t.test('a client that vanishes in the middle of a large result frees its locks', async (t) => {
  const client = await connect(proxy.port);
  await client.query('BEGIN; LOCK notes');
  client.socket.pause();
  client.send(msg.query("SELECT repeat('x', 100000), generate_series(1, 100000000)"));
  await until(
    async () => (await postgres.query("SELECT FROM pg_stat_activity WHERE wait_event = 'ClientWrite'")).length,
  );
  client.socket.destroy();
  await t.resolves(postgres.query('LOCK notes; SELECT'));
});

t.test("a stopping server's own error is relayed, then comes 08006, and then service resumes", async (t) => {
  const client = await connect(proxy.port);
  await postgres.stop('fast');
  t.match(errorOf(await client.readToEnd()), { code: '57P01', message: /^terminating connection/ });
  await t.rejects(connect(proxy.port), { code: '08006', message: /^bindguard: .*ECONNREFUSED/ });
  t.equal((await proxy.get('/readyz')).status, 200);
  await postgres.start();
  t.ok(await answers(await connect(proxy.port)));
  t.equal(await proxy.metric('bindguard_upstream_errors_total', { stage: 'connect' }), 1);
});

t.test('a crash of the server ends open connections, keeps what was committed, and passes', async (t) => {
  const [writer, sleeper] = [await connect(proxy.port), await connect(proxy.port)];
  await writer.execute('INSERT INTO notes VALUES ($1)', ['committed']);
  await writer.query('BEGIN');
  await writer.execute('INSERT INTO notes VALUES ($1)', ['open']);
  sleeper.send(msg.query('SELECT pg_sleep(600)'));
  await postgres.stop('immediate');
  await Promise.all([writer.closed, sleeper.closed]);
  await t.rejects(connect(proxy.port), { code: '08006' });
  await postgres.start();
  const client = await connect(proxy.port);
  t.same(rowsOf(await client.execute('SELECT body FROM notes WHERE body <> $1', ['last'])), [['committed']]);
});

t.test("a client's broken message ends its own connection and its transaction, and no other", async (t) => {
  const bystander = await connect(proxy.port);
  const broken = {
    'an impossible length': (client) => client.send(Buffer.from('5100000002', 'hex')),
    'an unknown type': (client) => client.send(msg.frame('?', 'text')),
    'a Flush with a body': (client) => client.send(msg.frame('H', 'x'), msg.query('SELECT abs(7)')),
    'a second start-up packet': (client) => client.send(msg.startup({ user: 'postgres' })),
    'a COMMIT that is cut short': (client) => client.socket.end(msg.query('COMMIT').subarray(0, -1)),
  };
  for (const [name, send] of Object.entries(broken)) {
    const client = await connect(proxy.port);
    await client.query('BEGIN');
    await client.execute('INSERT INTO notes VALUES ($1)', [name]);
    send(client);
    await client.closed;
    await postgres.query('LOCK notes; SELECT');
    t.same(rowsOf(await bystander.execute('SELECT count(*) FROM notes WHERE body = $1', [name])), [['0']], name);
  }
});
