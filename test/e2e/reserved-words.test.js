// The server decides which words are names, so this file tests something else on each version: `npm run test:versions`.
import t from 'tap';
import { RESERVED_SINCE } from '../../dist/sql/reserved-words.js';
import { comparable } from '../support/compare.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, rowsOf } from '../support/wire.js';

/** How many keywords PostgreSQL 14 has that are not "unreserved". */
const RESERVED_IN_14 = 151;
const words = [...RESERVED_SINCE.keys()];

const postgres = await startPostgres({
  setup: `CREATE TABLE "system_user" (id int, "system_user" text);
    INSERT INTO "system_user" VALUES (1, 'a'), (2, 'b');
    ${words.map((word) => `CREATE FUNCTION "${word}"(a int, b int, c int) RETURNS int RETURN a + b + c`).join(';')}`,
});
t.teardown(postgres.destroy);
const direct = await connect(postgres.port);
t.teardown(() => direct.close());

async function through(t, mode) {
  const proxy = await startProxy({ upstream: postgres.url, mode });
  t.teardown(proxy.stop);
  return { proxy, client: await connect(proxy.port) };
}

t.test('the list has every word that this server reserves and PostgreSQL 14 does not', async (t) => {
  const reserved = (await postgres.query("SELECT word FROM pg_get_keywords() WHERE catcode <> 'U'")).map(
    ({ word }) => word,
  );
  const expected = words.filter((word) => RESERVED_SINCE.get(word) <= postgres.version);
  t.strictSame(reserved.filter((word) => words.includes(word)).sort(), expected.sort());
  t.equal(reserved.length - expected.length, RESERVED_IN_14);
});

t.test('block mode passes what the server accepts, and still refuses a literal there', async (t) => {
  const { client } = await through(t, 'block');
  for (const [word, since] of RESERVED_SINCE) {
    const sql =
      word === 'system_user' ? 'DELETE FROM system_user WHERE id = $1' : `SELECT ${word}(a => $1, b => $1, c => $1)`;
    const replies = await client.execute(sql, ['7']);
    t.equal(
      errorOf(replies)?.code,
      postgres.version < since ? undefined : errorOf(await direct.execute(sql, ['7'])).code,
      sql,
    );
    if (postgres.version < since) t.strictSame(rowsOf(replies), rowsOf(await direct.execute(sql, ['7'])));
  }
  const sql = 'DELETE FROM system_user WHERE id = 7';
  const [rule, at] = postgres.version < 16 ? ['inline-literal', '7'] : ['unparsable', 'system_user'];
  const { message, position } = errorOf(await client.query(sql));
  t.match(message, `bindguard: ${rule}`);
  t.equal(Number(position), sql.indexOf(at) + 1);
});

t.test(
  'rewrite mode gives the direct answers',
  { skip: postgres.version >= 16 && 'needs PG_BIN of 14 or 15' },
  async (t) => {
    const { proxy, client } = await through(t, 'rewrite');
    const statements = [
      "UPDATE system_user SET system_user = 'a' WHERE id = 1 RETURNING *",
      'SELECT system_user FROM system_user WHERE id = 2',
      'SELECT json_value(id, 2, 3), json_array(id, 5, 6) FROM system_user WHERE id = 1',
    ];
    const compare = async (sql) =>
      t.strictSame((await client.query(sql)).map(comparable), (await direct.query(sql)).map(comparable), sql);
    for (let round = 0; round < 8; round++) for (const sql of statements) await compare(sql);
    t.equal(await proxy.metric('bindguard_violations_total', { action: 'rewrite' }), 8 * statements.length);
    t.ok(await proxy.metric('bindguard_statement_cache_hits_total'));

    // Read as a function, `FROM system_user` would go on using the statement that was prepared for the old table.
    for (const one of [client, direct]) await one.query('CREATE TEMP TABLE system_user (id int, system_user int)');
    for (const sql of [...statements, 'DELETE FROM system_user WHERE id = 1 AND missing = 2']) await compare(sql);
  },
);
