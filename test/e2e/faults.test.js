import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { CLI, launch, startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, open, rowsOf } from '../support/wire.js';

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

for (const workers of [1, 2]) {
  t.test(`workers: ${workers}; running out of file descriptors harms no open connection, and passes`, async (t) => {
    const flags = ['--upstream', postgres.url, '--listen', '0', '--admin', '0', '--workers', `${workers}`];
    const limited = launch('sh', ['-c', 'ulimit -n 200 && exec "$@"', 'sh', process.execPath, CLI, 'serve', ...flags]);
    t.teardown(() => limited.child.kill('SIGKILL'));
    const port = Number((await until(() => /"listen":"[\d.]+:(\d+)"/.exec(limited.output.stdout)))[1]);
    const early = await connect(port);
    const crowd = [];
    do {
      crowd.push(await open(port));
      crowd.at(-1).send(msg.gssRequest());
    } while (String(await crowd.at(-1).readBytes(1)) === 'N' && crowd.length < 1000);
    await t.rejects(connect(port));
    t.ok(await answers(early));
    for (const client of crowd) client.socket.destroy();
    t.ok(await answers(await until(() => connect(port).catch(() => undefined))));
    t.ok(crowd.length > 100 * workers, 'every worker took its share');
    t.notMatch(limited.output.stdout, /worker-died/);
  });
}
