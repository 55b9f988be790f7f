import t from 'tap';
import { firstDifference, trace } from '../support/compare.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, noticesOf, rowsOf, statusOf } from '../support/wire.js';

const SCHEMA = `DROP SCHEMA IF EXISTS public, other, postgres CASCADE; CREATE SCHEMA public;
  CREATE TABLE t (id int, a int, tags int[]); INSERT INTO t VALUES (1, 10, '{1}'), (2, 20, '{2}')`;
const postgres = await startPostgres({
  settings: { log_statement: 'all', log_parameter_max_length: 0 },
  setup: `${SCHEMA}; CREATE ROLE guest`,
});
const dba = await connect(postgres.port);
const proxy = await startProxy({ upstream: postgres.url, mode: 'rewrite', cache: { max_statements: 8 } });
t.teardown(() => Promise.all([proxy.stop(), dba.close()]).then(postgres.destroy));

async function open(t, config) {
  const own = config ? await startProxy({ upstream: postgres.url, mode: 'rewrite', ...config }) : proxy;
  await dba.query(SCHEMA);
  const app = await connect(own.port);
  t.teardown(() => app.close().then(config && own.stop));
  return { app, metric: own.metric };
}
const warm = async (app, sql) => {
  for (let run = 0; run < 3; run++) await app.query(sql);
};
const prepare = (app, name, sql) => app.exchange(msg.parse(sql, { name }), msg.sync());
const run = (name) => [msg.bind([], { statement: name }), msg.describePortal(), msg.execute(), msg.sync()];
const evictAll = async (app) => {
  for (let n = 0; n < 10; n++) await prepare(app, `filler${n}`, 'SELECT 1');
};
const held = async (app) => Number(rowsOf(await app.query('SELECT count(*) FROM pg_prepared_statements'))[0][0]);

t.test('the server sees no literal, from the first run on, however the statement is sent', async (t) => {
  const { app, metric } = await open(t, {});
  const from = postgres.log().length;
  const sql = 'SELECT id FROM t WHERE a < 7351 ORDER BY id';
  const batch = [msg.parse('BEGIN'), msg.bind(), msg.execute(), msg.parse(sql), msg.bind(), msg.execute(), msg.sync()];
  await prepare(app, 's', sql);
  for (const messages of [[msg.query(sql)], run('s'), batch, [msg.query(sql)], run('s')]) {
    t.same(rowsOf(await app.exchange(messages)), [['1'], ['2']]);
  }
  t.notMatch(postgres.log().slice(from), /a < 7351/);
  t.match(postgres.log().slice(from), /a < \$1/);
  t.equal(await metric('bindguard_violations_total', { rule: 'inline-literal', action: 'rewrite' }), 5);
  t.equal(await metric('bindguard_statement_cache_lookups_total'), 5);
  t.equal(await metric('bindguard_statement_cache_hits_total'), 3);
});

const SCENARIOS = {
  async 'a table that comes to hide another'({ app, dba }) {
    await dba.query('CREATE SCHEMA postgres');
    await warm(app, 'SELECT a FROM t WHERE id = 1');
    await dba.query('CREATE TABLE postgres.t AS SELECT 1 AS id, 99 AS a');
    await app.query('SELECT a FROM t WHERE id = 1');
  },
  async 'a role that may not use the schema'({ app, dba }) {
    await dba.query('CREATE SCHEMA other; CREATE TABLE other.t AS SELECT 1 AS id; GRANT SELECT ON other.t TO guest');
    await warm(app, 'SELECT id FROM other.t WHERE id = 1');
    await app.query("SELECT set_config('role', 'guest', false)");
    await app.query('SELECT id FROM other.t WHERE id = 1');
  },
  async 'a type that is swapped for another of its name'({ app, dba }) {
    await dba.query('CREATE DOMAIN code AS int');
    await warm(app, "SELECT '007'::code::text FROM t WHERE id = 1");
    await dba.query('ALTER DOMAIN code RENAME TO old; CREATE DOMAIN code AS text');
    await app.query("SELECT '007'::code::text FROM t WHERE id = 1");
  },
  async 'transform_null_equals, set by a function'({ app }) {
    await warm(app, 'SELECT a = NULL FROM t WHERE id = 1');
    await app.query("SELECT set_config('transform_null_equals', 'on', false)");
    await app.query('SELECT a = NULL FROM t WHERE id = 1');
  },
  async 'a column that is added between a Parse and its Bind'({ app }) {
    const alter = [msg.parse('ALTER TABLE t ADD b int'), msg.bind(), msg.execute()];
    await app.exchange(msg.parse('SELECT * FROM t WHERE id = 1', { name: 's' }), alter, run('s'));
  },
  async 'an evicted statement whose rows have changed'({ app, dba }) {
    await prepare(app, 's', 'SELECT * FROM t');
    await evictAll(app);
    await dba.query('ALTER TABLE t ADD b int');
    await app.exchange(run('s'), msg.describeStatement('s'), msg.sync());
    await dba.query('ALTER TABLE t DROP b');
    await app.exchange(run('s'));
  },
  async 'an evicted EXECUTE of an evicted statement'({ app }) {
    await prepare(app, 'inner', 'SELECT a FROM t ORDER BY a');
    await prepare(app, 'outer', 'EXECUTE "inner"');
    await evictAll(app);
    await app.exchange(run('outer'));
  },
  async 'a DEALLOCATE whose commit fails'({ app, dba }) {
    await dba.query('ALTER TABLE t ADD UNIQUE (id) DEFERRABLE INITIALLY DEFERRED');
    await prepare(app, 's', 'SELECT a FROM t WHERE id = 1');
    await app.query('INSERT INTO t VALUES (1); DEALLOCATE ALL');
    await app.exchange(run('s'));
  },
  async 'an error in an earlier batch, while a later one has begun its block'({ app }) {
    const unnamed = (sql) => [msg.parse(sql), msg.bind(), msg.execute()];
    const insert = unnamed('INSERT INTO t VALUES (3)');
    const rejected = unnamed("UPDATE t SET a = 7 WHERE ROW('x', a) IS NOT NULL");
    await app.exchange(run('missing'), unnamed('BEGIN'), insert, rejected, unnamed('COMMIT'), msg.sync());
  },
  async 'a write that is left suspended in its batch'({ app }) {
    await prepare(app, 's', 'UPDATE t SET a = a + 5 WHERE id = 1 RETURNING a');
    const update = [msg.bind([], { statement: 's' }), msg.execute('', 1)];
    await app.query('BEGIN');
    await app.exchange(update, update, msg.sync(), msg.query('COMMIT'));
  },
  async 'long strings of each sort, beside the parameters of the client'({ app }) {
    // The pieces in which a long string is unescaped end at every place of these.
    const strings = [
      `'${"é''x".repeat(150_000)}'`,
      `E'${"\\\\''\\nab".repeat(150_000)}'`,
      `$q$${"'a".repeat(200_000)}$q$`,
    ];
    for (const [at, string] of strings.entries()) {
      await app.query(`INSERT INTO t VALUES (-${at + 1}, length(${string}), NULL) RETURNING *`);
      const sql = `SELECT md5(${string} || $2), -5 * id, $1::int FROM t WHERE a IN ($1, $3, $4) AND id > -2 ORDER BY id`;
      const values = ['10', 'tail', null, '20'];
      await app.exchange(msg.parse(sql), msg.bind(values, { resultFormats: [0, 1, 0] }), msg.execute(), msg.sync());
      await prepare(app, `s${at}`, sql);
      for (let n = 0; n < 2; n++)
        await app.exchange(msg.bind(values, { statement: `s${at}` }), msg.execute(), msg.sync());
    }
  },
  async 'a fall-back while a long statement waits behind another'({ app }) {
    const unnamed = (sql) => [msg.parse(sql), msg.bind(), msg.execute()];
    const [first, second] = ['a', 'b'].map((letter) =>
      unnamed(`SELECT md5('${letter.repeat(300_000)}') FROM t WHERE ROW('x', a) IS NOT NULL`),
    );
    await app.query('BEGIN');
    await app.exchange(first, second, msg.sync());
    await app.query('COMMIT');
  },
  async 'a Bind with a wrong count of result formats'({ app }) {
    const sql = 'SELECT a FROM t WHERE id = 1';
    for (const before of ['SELECT', 'BEGIN']) {
      await warm(app, sql);
      await app.query(before);
      await app.exchange(msg.parse(sql), msg.bind([], { resultFormats: [0, 0] }), msg.execute(), msg.sync());
    }
  },
  async 'a client that uses names like ours'({ app }) {
    await warm(app, 'SELECT a FROM t WHERE id = 1');
    await prepare(app, 'bindguard_1', 'SELECT 1');
    await warm(app, 'SELECT a FROM t WHERE id = 1');
    await app.query('SELECT name FROM pg_prepared_statements');
  },
};
for (const [name, scenario] of Object.entries(SCENARIOS)) {
  t.test(`no client can tell: ${name}`, async (t) => {
    const traceOn = (port) =>
      trace({ port, dba, database: 'postgres', schema: SCHEMA, inspect: 'TABLE public.t' }, scenario);
    t.equal(firstDifference(await traceOn(postgres.port), await traceOn(proxy.port)), undefined);
  });
}

t.test('named statements stay within the cache, even when they come in one batch', async (t) => {
  const { app } = await open(t);
  const names = Array.from({ length: 500 }, (_, n) => `s${n}`);
  await app.exchange(
    names.map((name, n) => msg.parse(`SELECT ${n}`, { name })),
    msg.sync(),
  );
  t.ok((await held(app)) <= 8);
  t.same(
    rowsOf(await app.exchange(names.map(run))),
    names.map((_, n) => [String(n)]),
  );
  t.ok((await held(app)) <= 8);
});

t.test('and within its bytes', async (t) => {
  const { app, metric } = await open(t, { cache: { max_bytes: 5000 } });
  for (let n = 0; n < 20; n++) await prepare(app, `s${n}`, `SELECT ${n} /* ${'x'.repeat(1000)} */`);
  t.equal(await held(app), 4);
  t.equal(await metric('bindguard_statement_cache_evictions_total'), 16);
});

t.test('what cannot be lifted goes as written, and is counted with its reason', async (t) => {
  const { app, metric } = await open(t, {});
  const insert = [msg.parse('INSERT INTO t VALUES (3)'), msg.bind(), msg.execute()];
  for (const [reason, ...messages] of [
    ['statement_kind', msg.query('EXPLAIN SELECT a FROM t WHERE id = 1')],
    ['multiple_statements', msg.query('BEGIN; DELETE FROM t WHERE id = 9; COMMIT')],
    ['unsafe_position', msg.query('SELECT a + 5 FROM t GROUP BY a + 5')],
    ['pipeline', insert, insert, msg.sync()],
    ['server_rejected', msg.query("SELECT pg_typeof(a) FROM t WHERE ROW('x', a) IS NOT NULL")],
  ]) {
    t.equal(errorOf(await app.exchange(messages)), undefined);
    t.equal(await metric('bindguard_rewrite_fallbacks_total', { reason }), 1, reason);
  }
});

t.test('unsafe_rewrite: block refuses it instead', async (t) => {
  const { app } = await open(t, { unsafe_rewrite: 'block' });
  t.same(rowsOf(await app.exchange(Array(3).fill(msg.query('SELECT a FROM t WHERE id = 1')))), Array(3).fill(['10']));
  await app.query('BEGIN');
  const replies = await app.query('SELECT a + 5 FROM t GROUP BY a + 5');
  t.match(errorOf(replies), { code: '42501', message: /^bindguard: inline-literal/, detail: /unsafe_position/ });
  t.equal(statusOf(replies), 'E');
  await app.query('ROLLBACK');
  t.match(errorOf(await app.query('SELECT oops FROM t WHERE id = 1')), {
    code: '42501',
    detail: /"oops" does not exist/,
  });
});

t.test('a list that ends with a long value is lifted without padding', async (t) => {
  const { app } = await open(t, { unsafe_rewrite: 'block' });
  const listOf = (item) =>
    `SELECT id FROM t WHERE a::text IN (${Array.from({ length: 129 }, (_, n) => item(n))}) AND id > 0`;
  for (const [length, lastParameter] of [
    [100, '$257'],
    [500_000, '$130'],
  ]) {
    const values = [...Array(128).fill('20'), 'x'.repeat(length)];
    for (const run of [
      () => app.query(listOf((n) => `'${values[n]}'`)),
      () =>
        app.execute(
          listOf((n) => `$${n + 1}`),
          values,
        ),
    ]) {
      const from = postgres.log().length;
      t.same(rowsOf(await run()), [['2']]);
      await until(() => postgres.log().includes(`AND id > ${lastParameter}`, from));
    }
  }
});

t.test('placeholders and lists are repaired', async (t) => {
  const { app } = await open(t);
  t.same(rowsOf(await app.execute('SELECT a FROM t WHERE id IN :ids AND a > 15', ['{1,2}'])), [['20']]);
  await app.query('BEGIN');
  t.same(
    rowsOf(await app.execute('SELECT a FROM t WHERE id IN ($1) AND tags IN ($2)', ['{1,2}', '{1}'], [1007, 1007])),
    [['10']],
  );
  t.match(errorOf(await app.execute('SELECT a FROM t WHERE id = :identifier AND oops', [1])), {
    code: '42703',
    position: 44,
  });
});

t.test('warn_client tells the client of what is only warned about', async (t) => {
  const { app } = await open(t, { mode: 'warn', warn_client: true });
  const replies = await app.query('SELECT a FROM t WHERE id = 1');
  t.same(rowsOf(replies), [['10']]);
  t.match(noticesOf(replies), [{ severity: 'WARNING', message: /^bindguard: inline-literal/, position: 28 }]);
  t.same(noticesOf(await app.execute('SELECT a FROM t WHERE id = $1', [1])), []);
});
