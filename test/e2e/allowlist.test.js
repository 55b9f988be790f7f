import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE t (n int); INSERT INTO t VALUES (1)' });
t.teardown(postgres.destroy);

const SEEN = 'SELECT query FROM pg_stat_activity, t WHERE pid = pg_backend_pid() AND n =';
const PREPARED = 'SELECT statement FROM pg_prepared_statements';
const statements = [
  { name: 'lifted', sql: `${SEEN} 1` },
  { name: 'as-written', sql: `${SEEN} 1 AND true`, rewrite: false },
  { name: 'fresh-plan', sql: `${SEEN} 1 AND NOT false`, cache: false },
  { name: 'prepared', sql: PREPARED },
  { name: 'insert', sql: 'INSERT INTO t VALUES ($1)' },
];

async function start(t, config) {
  const proxy = await startProxy(
    { upstream: postgres.url, allowlist: 'list.yaml', rules: { 'unlisted-statement': 'block' }, ...config },
    { files: { 'list.yaml': JSON.stringify({ version: 1, statements }) } },
  );
  t.teardown(proxy.stop);
  return { proxy, client: await connect(proxy.port) };
}

t.test('an entry opts out of rewriting or of caching', async (t) => {
  const { client } = await start(t, { mode: 'rewrite' });
  const seen = [];
  for (const { sql } of statements.slice(0, 3)) {
    for (let run = 0; run < 3; run++) await client.query(sql);
    seen.push(rowsOf(await client.query(sql))[0][0]);
  }
  t.match(seen, [/n = \$1$/, /n = 1 AND true$/, /n = \$1 AND NOT false$/]);
  const prepared = rowsOf(await client.query(PREPARED)).join('\n');
  t.match(prepared, /n = \$1$/m);
  t.notMatch(prepared, /NOT false/);
});

t.test('an unlisted statement aborts its transaction, with several workers too', async (t) => {
  const { client } = await start(t, { mode: 'block', workers: 2 });
  t.equal(errorOf(await client.query("BEGIN; SET LOCAL statement_timeout = '1min'")), undefined);
  t.equal(errorOf(await client.execute('INSERT INTO t VALUES ($1)', ['2'])), undefined);
  t.match(errorOf(await client.query('DELETE FROM t')), { code: '42501', message: /unlisted-statement/ });
  await client.query('COMMIT');
  t.strictSame(await postgres.query('TABLE t'), [{ n: 1 }]);
});

t.test('a statement that was prepared before a reload is judged by the new list', async (t) => {
  const { proxy, client } = await start(t, { mode: 'block' });
  const run = () => client.exchange(msg.bind([], { statement: 's' }), msg.execute(), msg.sync());
  await client.exchange(msg.parse(PREPARED, { name: 's' }), msg.sync());
  t.equal(errorOf(await run()), undefined);
  t.ok(await proxy.reload({ allowlist: undefined }));
  t.match(errorOf(await run()), { message: /unlisted-statement/ });
});

t.test('a shape that was read before there was a list is covered like any other', async (t) => {
  const pasting = ['n = $1', 'n = $1 AND n > 0 - n', 'n = $1 AND n IS NOT NULL'].map((filter, index) => ({
    name: `search-${index}`,
    sql: `SELECT n FROM t WHERE ${filter}`,
    accept_inline: ['$1'],
  }));
  const proxy = await startProxy(
    { upstream: postgres.url, mode: 'warn', rules: { 'injected-sql': 'block' } },
    { files: { 'list.yaml': JSON.stringify({ version: 2, statements: pasting }) } },
  );
  t.teardown(proxy.stop);
  const client = await connect(proxy.port);
  const errors = async () => [
    errorOf(await client.query('SELECT n FROM t WHERE n = 5 AND n IS NOT NULL AND n > 0 - n'))?.code,
    errorOf(await client.query('SELECT n FROM t WHERE n = 5 OR true'))?.code,
  ];
  t.strictSame(await errors(), [undefined, undefined]);
  t.ok(await proxy.reload({ allowlist: 'list.yaml' }));
  t.strictSame(await errors(), [undefined, '42501']);
});
