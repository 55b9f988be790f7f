import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE t (a int); INSERT INTO t VALUES (1)' });
t.teardown(postgres.destroy);

async function start(t, config) {
  const proxy = await startProxy({ upstream: postgres.url, ...config });
  t.teardown(proxy.stop);
  return { proxy, client: await connect(proxy.port) };
}

t.test('a statement behind an error is read in the dialect that the error brings back', async (t) => {
  const { client } = await start(t, { mode: 'block' });
  await client.query('BEGIN');
  await client.query('SET standard_conforming_strings = off');
  const replies = await client.exchange(
    msg.query('SELECT missing'),
    msg.query(String.raw`ROLLBACK; SELECT 'a\'; DELETE FROM t WHERE a = 1; --'`),
  );
  t.match(replies.at(-2), { code: '42501', message: /^bindguard: stacked-statements/ });
  t.same(await postgres.query('SELECT a FROM t'), [{ a: 1 }]);
});

t.test('EXECUTE finds a statement that was closed on the server before the mode became off', async (t) => {
  const { proxy, client } = await start(t, { mode: 'rewrite', cache: { max_statements: 1 } });
  await client.exchange(msg.parse('SELECT 1', { name: 'first' }), msg.sync());
  await client.exchange(msg.parse('SELECT 2', { name: 'second' }), msg.sync());
  t.ok(await proxy.reload({ mode: 'off' }));
  t.same(rowsOf(await client.query('EXECUTE first')), [['1']]);
});
