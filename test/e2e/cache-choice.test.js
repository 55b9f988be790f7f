// Which statements are cached, what the user is told of the others, and how that choice can be overruled.
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { runCli, startProxy } from '../support/proxy.js';
import { noticed, openRunner, repeat, reusedPlans } from '../support/scenarios.js';
import { until } from '../support/util.js';
import { msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE ROLE app LOGIN' });
t.teardown(postgres.destroy);

const SCHEMA = `
  CREATE FUNCTION fixed() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 1';
  CREATE FUNCTION fresh_id() RETURNS uuid VOLATILE LANGUAGE plpgsql AS 'BEGIN RETURN gen_random_uuid(); END';
  CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.at = now(); RETURN NEW; END';
  CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM current_query(); RETURN NULL; END';
  CREATE TYPE mood AS ENUM ('calm'); CREATE DOMAIN vat AS int DEFAULT 19; CREATE SEQUENCE ticket;
  CREATE TABLE plain (n serial, id int, key uuid DEFAULT fresh_id(), m mood DEFAULT 'calm', at timestamptz,
    twice int GENERATED ALWAYS AS (id + fixed()) STORED);
  CREATE TRIGGER touch BEFORE INSERT ON plain FOR EACH ROW EXECUTE FUNCTION touch();
  CREATE VIEW plain_view AS SELECT id FROM plain; CREATE VIEW folded AS SELECT id + fixed() AS id FROM plain;
  CREATE MATERIALIZED VIEW snapshot AS TABLE folded;
  CREATE TABLE secured (id int); ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
  CREATE TABLE split (id int) PARTITION BY LIST (id); CREATE TABLE leaf PARTITION OF split DEFAULT;
  CREATE TABLE parent (id int); CREATE TABLE child () INHERITS (parent);
  CREATE TABLE ruled (id int); CREATE RULE ignore AS ON DELETE TO ruled DO INSTEAD NOTHING;
  CREATE TABLE invoices (id int, rate vat);
  CREATE TABLE audited (id int); CREATE TRIGGER audit AFTER DELETE ON audited EXECUTE FUNCTION audit();
  GRANT ALL ON ALL TABLES IN SCHEMA public TO app; GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO app;`;

async function start(t, { schema = SCHEMA, config, files, options } = {}) {
  const database = await postgres.createDatabase(schema);
  const proxy = await startProxy({ upstream: postgres.url, mode: 'rewrite', ...config }, { files });
  const run = await openRunner(proxy.port, { database, user: 'app', ...options });
  t.teardown(() => run.wire.close().then(proxy.stop));
  const uncached = (reason) => proxy.metric('bindguard_statement_cache_uncached_total', { reason });
  const hits = () => proxy.metric('bindguard_statement_cache_hits_total');
  return { proxy, run, uncached, hits, dba: (sql) => postgres.query(sql, { database }) };
}

t.test('each statement is cached, or counted and reported with its reason', async (t) => {
  const { proxy, run, uncached, hits } = await start(t);
  const CASES = [
    ['INSERT INTO plain (id) VALUES (5)'],
    ['UPDATE plain_view SET id = 5 WHERE id = 7'],
    ['SELECT 1 FROM plain_view JOIN snapshot USING (id) WHERE id = 5'],
    ['SELECT 1 FROM leaf, child, ruled, invoices, audited WHERE rate = 5'],
    ['SELECT 1 FROM secured WHERE id = 5', 'row_security'],
    ['SELECT 1 FROM split WHERE id = 5', 'partitions'],
    ['SELECT 1 FROM parent WHERE id = 5', 'partitions'],
    ['SELECT 1 FROM ticket WHERE last_value = 5', 'relation_kind'],
    ['SELECT 1 FROM folded WHERE id = 5', 'view_function'],
    ['DELETE FROM ruled WHERE id = 5', 'rule'],
    ['INSERT INTO invoices VALUES (5)', 'default'],
    ['DELETE FROM audited WHERE id = 5', 'current_query'],
    ['SELECT fixed() FROM plain WHERE id = 5', 'function'],
    ["SELECT m = 'calm' FROM plain WHERE id = 5 GROUP BY m = 'calm'", 'literal'],
    ['SELECT 1 FROM plain WHERE id = 5 OR 7 = 7', 'constant_condition'],
    [`SELECT 1 FROM plain WHERE id IN (${Array.from({ length: 10_000 }, (_, n) => n)})`, 'size'],
  ];
  for (const [sql, reason] of CASES) {
    const before = [await hits(), await uncached(reason)];
    t.notMatch((await repeat(6, () => run(sql))).join(), /error/);
    t.equal((await hits()) > before[0], reason === undefined, sql.slice(0, 80));
    if (reason) t.ok((await uncached(reason)) > before[1], reason);
  }
  const { stdout } = await runCli(['report', '--admin', `127.0.0.1:${proxy.adminPort}`, '--limit', 'all']);
  t.same(stdout.match(/(?<=not cached: .*\()\w+(?=\)\n)/g).sort(), CASES.flatMap(([, reason]) => reason ?? []).sort());
});

t.test('caching resumes when the hazard is gone', async (t) => {
  const { run, dba } = await start(t);
  const read = () => repeat(12, () => run('SELECT 1 FROM secured WHERE id = 5'));
  await read();
  await dba('ALTER TABLE secured DISABLE ROW LEVEL SECURITY');
  await noticed();
  await read();
  t.equal(await reusedPlans(run, 'FROM secured'), 1);
});

t.test('cache: true opts a statement back in, and no other', async (t) => {
  const statements = ['SELECT id FROM secured WHERE id = $1', 'SELECT fixed() FROM split WHERE id = $1'];
  const entries = statements.map((sql, n) => ({ name: `s${n}`, sql, accept_inline: ['$1'], cache: true }));
  const silent = { name: 'silent', sql: 'SELECT id FROM folded WHERE id = $1' };
  const { run } = await start(t, {
    config: { allowlist: 'list.yaml' },
    files: { 'list.yaml': JSON.stringify({ version: 1, statements: [...entries, silent] }) },
    options: { plan_cache_mode: 'force_generic_plan' },
  });
  await repeat(4, async () => [
    await run(statements[0], [5]),
    await run(statements[1].replace('$1', 5)),
    await run(silent.sql, [5]),
  ]);
  t.same([await reusedPlans(run, 'FROM (secured|split)'), await reusedPlans(run, 'FROM folded')], [2, 0]);
});

for (const opening of ['', 'BEGIN']) {
  t.test(`a catalog that cannot be read caches nothing, and goes unnoticed ${opening}`, async (t) => {
    const { proxy, run, uncached, hits } = await start(t, { schema: `${SCHEMA} REVOKE ALL ON pg_depend FROM public` });
    await run(opening);
    const answers = await repeat(10, async (n) => [
      await run(`INSERT INTO plain (id) VALUES (${n}) RETURNING id`),
      await run('SELECT count(*) FROM plain WHERE id >= $1', [0]),
    ]);
    t.strictSame(
      answers,
      Array.from({ length: 10 }, (_, n) => [`${n}`, `${n + 1}`]),
    );
    t.same([await hits(), await uncached('catalog_unreadable')], [0, 18]);
    t.equal(await proxy.metric('bindguard_violations_total', { action: 'rewrite' }), 10);
    const record = await until(() => proxy.records().find(({ event }) => event === 'catalog-unreadable'));
    t.match(record, { user: 'app', sqlstate: '42501' });
  });
}

t.test(
  'a statement that is parsed in the batch that runs it is cached too, and an audited one never lifted',
  async (t) => {
    const { run, hits, uncached } = await start(t);
    const named = (name, sql) =>
      run.wire.exchange(msg.parse(sql, { name }), msg.bind([], { statement: name }), msg.execute(), msg.sync());
    await named('first', 'DELETE FROM audited WHERE id = 5');
    t.equal(await uncached('current_query'), 1);
    const replies = await repeat(6, (n) => named(`s${n}`, `SELECT count(*) FROM plain WHERE id = ${n + 2}`));
    t.same(rowsOf(replies.flat()), Array(6).fill(['0']));
    t.ok(await hits());
  },
);

t.test('with a schema for each tenant', async (t) => {
  const tenants = ['a', 'b', 'c', 'd', 'e'];
  const schema = tenants
    .map((name) => `CREATE SCHEMA ${name} AUTHORIZATION app CREATE TABLE t (id int); INSERT INTO ${name}.t VALUES (1);`)
    .join('');
  const { proxy, run, dba, uncached } = await start(t, { schema });
  const visit = async (tenant) =>
    [await run(`SET search_path = ${tenant}`), await run("SELECT * FROM t WHERE id = '1'")][1];
  const visitAll = () => repeat(tenants.length, (n) => visit(tenants[n]));
  const stale = () => proxy.metric('bindguard_rewrite_recoveries_total', { reason: 'stale_statement' });
  await repeat(20, visitAll);
  t.same([await reusedPlans(run, 'WHERE'), await stale()], [5, 0], 'each has a plan that outlasts the switches');

  const held = async () =>
    (await run("SELECT prepare_time FROM pg_prepared_statements WHERE statement ~ 'WHERE' ORDER BY 1")).match(
      /\S+ \S+/g,
    );
  const before = await held();
  for (const tenant of ['a', 'b', 'c']) await dba(`ALTER TABLE ${tenant}.t ADD extra int DEFAULT 7`);
  t.same(await repeat(4, visitAll), Array(4).fill(['1,7', '1,7', '1,7', '1', '1']));
  const after = await held();
  t.ok(await stale());
  t.ok(
    before.slice(3).every((time) => after.includes(time)),
    "a tenant's migration leaves the statements of the others",
  );
  t.equal(await uncached('unstable'), 0, 'and pauses nothing');
});

t.test('more tenants than the cache holds do not keep pushing each other out', async (t) => {
  const tenants = Array.from({ length: 12 }, (_, n) => `s${n}`);
  const schema = tenants.map((name) => `CREATE SCHEMA ${name} AUTHORIZATION app CREATE TABLE t (id int);`).join('');
  const { proxy, run, hits } = await start(t, { schema, config: { cache: { max_statements: 8 } } });
  await repeat(100 * tenants.length, async (n) => {
    await run(`SET search_path = ${tenants[n % tenants.length]}`);
    await run('SELECT FROM t WHERE id = 5');
  });
  t.ok((await proxy.metric('bindguard_statement_cache_evictions_total')) < 200);
  t.ok((await hits()) > 100);
});

t.test("one session's temporary tables cost the others nothing", async (t) => {
  const { proxy, run, hits } = await start(t);
  const neighbour = await openRunner(proxy.port, { database: await run('SELECT current_database()'), user: 'app' });
  t.teardown(() => neighbour.wire.close());
  await repeat(60, async () => {
    for (const sql of ['BEGIN', 'CREATE TEMP TABLE w (a int) ON COMMIT DROP', 'INSERT INTO w VALUES (5)', 'COMMIT'])
      await neighbour(sql);
    await run('UPDATE leaf SET id = 5 WHERE id = 7');
  });
  t.ok((await proxy.metric('bindguard_catalog_lookups_total')) < 30);
  t.ok((await hits()) > 30);
});

t.test('a table that keeps changing is left out, and others are not', async (t) => {
  const { run, dba, uncached } = await start(t);
  const readBoth = () =>
    repeat(12, async () => [
      await run('SELECT * FROM leaf WHERE id = 5'),
      await run('SELECT * FROM child WHERE id = 5'),
    ]);
  for (let n = 0; n < 4; n++) {
    await readBoth();
    await dba(`ALTER TABLE child ADD c${n} int`);
  }
  t.ok(await uncached('unstable'));
  t.same([await reusedPlans(run, 'FROM leaf'), await reusedPlans(run, 'FROM child')], [1, 0]);
});

t.test('parameters count towards the bytes of the cache', async (t) => {
  const { run } = await start(t);
  const list = Array.from({ length: 1000 }, (_, n) => n);
  for (let n = 0; n < 40; n++) await repeat(2, () => run(`SELECT id AS c${n} FROM leaf WHERE id IN (${list})`));
  const held = Number(await run('SELECT sum(cardinality(parameter_types)) FROM pg_prepared_statements'));
  t.ok(held > 20_000 && held < 32_768, `${held} parameters are held`);
});

t.test('a timeout ends the reuse of a plan at once', async (t) => {
  const { proxy, run, uncached } = await start(t);
  const count = (rows) => run(`SELECT count(*) FROM (SELECT generate_series(id, ${rows}::int8) FROM plain) s`);
  await run('INSERT INTO plain (id) VALUES (0)');
  await repeat(4, () => count(5));
  t.equal(await uncached('slow_plan'), 0);
  await run('SET statement_timeout = 200');
  t.equal(await count(2e9), 'error 57014');
  await run('RESET statement_timeout');
  await repeat(3, () => count(5));
  t.same([await uncached('slow_plan'), await proxy.metric('bindguard_statement_cache_slow_plans_total')], [3, 1]);
});
