import t from 'tap';
import { trace } from '../support/compare.js';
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

t.test('a Describe of a closed statement that no longer parses gets the replies of a direct connection', async (t) => {
  const { proxy } = await start(t, { mode: 'rewrite', cache: { max_statements: 1 } });
  const database = await postgres.createDatabase();
  const dba = await connect(postgres.port, { database });
  t.teardown(() => dba.close());
  const schema = 'DROP TABLE IF EXISTS u; CREATE TABLE u (a int)';
  const script = async ({ app }) => {
    await app.exchange(msg.parse('SELECT a FROM u WHERE a = $1', { name: 'inner' }), msg.sync());
    await app.exchange(msg.parse('EXECUTE "inner"(1)', { name: 'outer' }), msg.sync());
    await app.exchange(msg.parse('SELECT 2', { name: 'last' }), msg.sync());
    await dba.query('ALTER TABLE u DROP a');
    await app.query('BEGIN');
    // The first aborts the transaction, and then the server fails before it describes the parameters.
    for (let time = 0; time < 2; time++) await app.exchange(msg.describeStatement('inner'), msg.sync());
    await app.query('ROLLBACK');
    await app.exchange(msg.describeStatement('outer'), msg.sync());
  };
  const traceOn = (port) => trace({ port, dba, database, schema, inspect: 'TABLE u' }, script);
  const direct = await traceOn(postgres.port);
  t.strictSame(
    direct.flatMap(({ code }) => code ?? []),
    ['42703', '25P02', '42703'],
  );
  t.strictSame(await traceOn(proxy.port), direct);
});

t.test('an aborted transaction still describes an unnamed statement that has no rows', async (t) => {
  const { client } = await start(t, { mode: 'rewrite' });
  const direct = await connect(postgres.port);
  t.teardown(() => direct.close());
  const lastReplies = async (app, sql) => {
    await app.query('BEGIN');
    await app.exchange(msg.parse('SELECT a / 0 FROM t WHERE a = 1', { name: 'fails' }), msg.parse(sql), msg.sync());
    await app.exchange(msg.bind([], { statement: 'fails' }), msg.execute(), msg.sync());
    const replies = await app.exchange(msg.describeStatement(), msg.closeStatement('fails'), msg.sync());
    await app.query('ROLLBACK');
    return replies;
  };
  for (const sql of ['SAVEPOINT s', 'DELETE FROM t WHERE a = $1', 'NOTIFY news']) {
    const expected = await lastReplies(direct, sql);
    t.match(expected, [{ type: 'ParameterDescription' }, { type: 'NoData' }, {}, { status: 'E' }]);
    t.strictSame(await lastReplies(client, sql), expected, sql);
  }
});

t.test('a name stays taken when the batch that would put its statement back is skipped', async (t) => {
  const { client } = await start(t, { mode: 'rewrite', cache: { max_statements: 1 } });
  await client.exchange(msg.parse('NOTIFY news', { name: 'first' }), msg.sync());
  await client.exchange(msg.parse('SELECT 2', { name: 'second' }), msg.sync());
  const replies = await client.exchange(
    msg.execute('missing'),
    msg.bind([], { statement: 'first' }),
    msg.sync(),
    msg.parse('SELECT 3', { name: 'first' }),
    msg.sync(),
  );
  t.strictSame(
    replies.flatMap(({ code }) => code ?? []),
    ['34000', '42P05'],
  );
});
