import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { runCli, startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE notes (id int)' });

async function start(t, config, options) {
  const proxy = await startProxy({ upstream: postgres.url, ...config }, options);
  t.teardown(proxy.stop);
  return proxy;
}

const verdict = async (client) => errorOf(await client.query('SELECT * FROM notes WHERE id = 0'))?.code ?? 'passes';

t.test("the upstream's password is neither used nor logged", async (t) => {
  const proxy = await start(t, { upstream: `postgres://nobody:hunter2@127.0.0.1:${postgres.port}/none` });
  const client = await connect(proxy.port);
  t.same(rowsOf(await client.query('SELECT current_user')), [['postgres']]);
  t.equal(await proxy.metric('bindguard_connections', { state: 'open' }), 1);
  t.ok(await proxy.metric('process_resident_memory_bytes'));
  t.notMatch(proxy.log(), 'hunter2');
});

for (const fault of ['pause', 'destroy']) {
  t.test(`traffic and shutdown go on when the log's reader does ${fault}()`, async (t) => {
    const proxy = await start(t, { log: { violation_interval: 0 } });
    proxy.child.stdout[fault]();
    const client = await connect(proxy.port);
    const sql = `SELECT ${'id, '.repeat(100)} id FROM notes WHERE id = 0`;
    await until(async () => {
      for (let n = 0; n < 500; n++) await client.query(sql);
      return proxy.metric('bindguard_log_lines_dropped_total');
    });
    t.equal(await verdict(client), 'passes');
    proxy.child.kill('SIGTERM');
    await until(() => proxy.child.exitCode !== null);
    t.equal(proxy.child.exitCode, 0);
  });
}

t.test('an address that is taken stops start-up, and names the flag', async (t) => {
  const { port } = await start(t, {});
  for (const [flag, other] of [
    ['--listen', '--admin'],
    ['--admin', '--listen'],
  ]) {
    const result = await runCli(['serve', '--upstream', postgres.url, flag, `${port}`, other, '0']);
    t.match(result, { code: 1, stderr: new RegExp(`^bindguard: cannot listen on .*${port}.*${flag}\n$`) });
  }
});
