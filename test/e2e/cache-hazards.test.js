// What a reused plan holds and a statement's text does not show must not change any answer.
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { compareStories, noticed, repeat } from '../support/scenarios.js';
import { msg } from '../support/wire.js';

const postgres = await startPostgres({ settings: { max_prepared_transactions: 4 }, setup: 'CREATE ROLE app LOGIN' });
const proxy = await startProxy({ upstream: postgres.url, mode: 'rewrite' });
t.teardown(() => proxy.stop().then(postgres.destroy));

/** `tenant()` is labelled IMMUTABLE by mistake, so the planner puts its value into the plan. */
const DOCS = `CREATE FUNCTION tenant() RETURNS text IMMUTABLE LANGUAGE sql AS $$SELECT current_setting('app.tenant')$$;
  CREATE TABLE docs (id int, tenant text); INSERT INTO docs VALUES (1, 'a'), (2, 'b'); GRANT ALL ON docs TO app;`;
const POLICY = 'ALTER TABLE docs ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON docs USING (tenant = tenant());';
const OWN_VIEW = 'CREATE VIEW own AS SELECT * FROM docs WHERE tenant = tenant();';
const READ = 'SELECT tenant FROM docs WHERE id > 0';
const WRITE = 'INSERT INTO docs (id) VALUES (7) RETURNING tenant';

const asTenants = (run, sql, values) =>
  repeat(12, async (turn) => {
    await run(`SET app.tenant = '${'ab'[turn % 2]}'`);
    return run(sql, values);
  });
const withSchema =
  (schema, sql, values) =>
  async ({ dba, open }) => {
    await dba(`${DOCS} ${schema}; GRANT ALL ON ALL TABLES IN SCHEMA public TO app`);
    return asTenants(await open({ user: 'app' }), sql, values);
  };
/** Runs the statement until its plan is reused, lets another session change something, and runs it again. */
const afterChange =
  (schema, sql, change, wait = noticed) =>
  async ({ dba, open }) => {
    await dba(`${DOCS} ${schema}; GRANT ALL ON ALL TABLES IN SCHEMA public TO app`);
    const run = await open({ user: 'app' });
    await asTenants(run, sql);
    await dba(change);
    await wait();
    return asTenants(run, sql);
  };
const atOnce = () => {};

/** A parameter that kept the type char(2) would lose its trailing space, and go on matching the text 'a'. */
const retyped = (sql) =>
  afterChange(
    "CREATE TABLE codes (id int, code char(2)); INSERT INTO codes VALUES (1, 'a')",
    sql,
    'ALTER TABLE codes ALTER code TYPE text',
    atOnce,
  );

const AUDIT = `CREATE TABLE audit (n serial, sql text); CREATE TABLE notes (id int PRIMARY KEY);
  CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql
    AS $$BEGIN INSERT INTO audit (sql) VALUES (current_query()); RETURN NULL; END$$;`;
const TRIGGER = 'CREATE TRIGGER audit AFTER DELETE ON notes EXECUTE FUNCTION audit();';
const audited =
  (schema, sql, values, options) =>
  async ({ dba, open }) => {
    await dba(AUDIT + schema);
    const run = await open(options);
    await repeat(8, (n) => run(sql.replace('#', n + 2), values));
    const stored = await dba('SELECT sql FROM audit ORDER BY n');
    if (stored === '') throw new Error('nothing was audited');
    return stored;
  };

compareStories(t, postgres, proxy, {
  'a policy': withSchema(POLICY, READ),
  'a policy, with a bound value': withSchema(POLICY, 'SELECT tenant FROM docs WHERE id > $1', [0]),
  'a policy behind two views': withSchema(
    `${POLICY} CREATE VIEW one AS TABLE docs; ALTER VIEW one OWNER TO app; CREATE VIEW two AS TABLE one`,
    'SELECT tenant FROM two WHERE id > 0',
  ),
  'a policy in a subquery': withSchema(POLICY, `WITH w AS (SELECT (${READ})) TABLE w`),
  'a view': withSchema(OWN_VIEW, 'SELECT tenant FROM own WHERE id > 0'),
  'a view whose stable function is inlined': withSchema(
    `CREATE FUNCTION me() RETURNS text STABLE LANGUAGE sql AS 'SELECT tenant()';
     CREATE VIEW own AS SELECT * FROM docs WHERE tenant = me()`,
    'SELECT tenant FROM own WHERE id > 0',
  ),
  'a default': withSchema('ALTER TABLE docs ALTER tenant SET DEFAULT tenant()', WRITE),
  'a default behind a view': withSchema(
    'ALTER TABLE docs ALTER tenant SET DEFAULT tenant(); CREATE VIEW every AS TABLE docs',
    WRITE.replace('docs', 'every'),
  ),
  "the default of a volatile function's argument": withSchema(
    `CREATE FUNCTION same(t text = tenant()) RETURNS text LANGUAGE plpgsql AS 'BEGIN RETURN t; END';
     ALTER TABLE docs ALTER tenant SET DEFAULT same()`,
    WRITE,
  ),
  'a rule': withSchema(
    `CREATE TABLE inbox (id int);
     CREATE RULE file AS ON INSERT TO inbox DO INSTEAD INSERT INTO docs VALUES (NEW.id, tenant()) RETURNING ascii(tenant)`,
    'INSERT INTO inbox VALUES (7) RETURNING id',
  ),
  'an operator': withSchema(
    `CREATE FUNCTION mine(text, int) RETURNS bool LANGUAGE sql AS 'SELECT $1 = tenant()';
     CREATE OPERATOR === (leftarg = text, rightarg = int, function = mine)`,
    'SELECT tenant FROM docs WHERE tenant === 5',
  ),
  'a function that has the name of a built-in one': withSchema(
    "CREATE FUNCTION lower(int) RETURNS text LANGUAGE sql AS 'SELECT tenant()'",
    'SELECT lower(id) FROM docs WHERE id = 2',
  ),
  'a function that is written like a column': withSchema(
    "CREATE FUNCTION mine(docs) RETURNS bool LANGUAGE sql AS 'SELECT $1.tenant = tenant()'",
    'SELECT d.tenant FROM docs d WHERE d.mine AND id > 0',
  ),
  'the same, for any row': withSchema(
    "CREATE FUNCTION owner(anyelement) RETURNS text LANGUAGE sql AS 'SELECT tenant()'",
    'SELECT d.owner FROM docs d WHERE id = 2',
  ),
  'the same, written like a field': withSchema(
    "CREATE FUNCTION mine(text) RETURNS bool LANGUAGE sql AS 'SELECT $1 = tenant()'",
    'SELECT tenant FROM docs WHERE (tenant).mine AND id > 0',
  ),
  'a cast': withSchema(
    `CREATE FUNCTION owner(int) RETURNS uuid LANGUAGE sql AS 'SELECT md5(tenant())::uuid';
     CREATE CAST (int AS uuid) WITH FUNCTION owner`,
    'SELECT id::uuid FROM docs WHERE id = 2',
  ),

  'row security that is turned on counts at once': afterChange('', READ, POLICY, atOnce),
  'a view that comes to call a function': afterChange(
    'CREATE VIEW own AS TABLE docs',
    'SELECT tenant FROM own WHERE id > 0',
    OWN_VIEW.replace('CREATE', 'CREATE OR REPLACE'),
  ),
  'a function that is labelled IMMUTABLE later': afterChange(
    `CREATE FUNCTION me() RETURNS text STABLE LANGUAGE plpgsql AS $$BEGIN RETURN current_setting('app.tenant'); END$$;
     ALTER TABLE docs ALTER tenant SET DEFAULT me()`,
    WRITE,
    'ALTER FUNCTION me IMMUTABLE',
  ),
  'a domain that gets a default': afterChange(
    'CREATE DOMAIN vat AS int; ALTER TABLE docs ADD rate vat',
    'INSERT INTO docs (id) VALUES (7) RETURNING rate',
    'ALTER DOMAIN vat SET DEFAULT 21',
  ),
  'a renamed enum label': afterChange(
    "CREATE TYPE mood AS ENUM ('x', 'z'); ALTER TABLE docs ADD m mood DEFAULT 'x'",
    "SELECT m = 'z' FROM docs WHERE id > 0 GROUP BY m = 'z'",
    "ALTER TYPE mood RENAME VALUE 'z' TO 'w'; ALTER TYPE mood RENAME VALUE 'x' TO 'z'",
    atOnce,
  ),
  'a new attribute of a composite that is expanded': afterChange(
    'CREATE TYPE pair AS (a int); ALTER TABLE docs ADD v pair',
    'SELECT to_json(s) FROM (SELECT (v).* FROM docs WHERE id = 2) s',
    'ALTER TYPE pair ADD ATTRIBUTE b int',
    atOnce,
  ),
  'a new attribute of a composite that is unnested': afterChange(
    `CREATE TYPE pair AS (a int); ALTER TABLE docs ADD v pair[] DEFAULT '{(1)}'`,
    'SELECT u.* FROM docs, unnest(v) u WHERE id = 2',
    'ALTER TYPE pair ADD ATTRIBUTE b int',
  ),
  'a sequence that comes to hide another': afterChange(
    'CREATE SCHEMA AUTHORIZATION app; CREATE SEQUENCE ticket; GRANT ALL ON ticket TO app',
    "SELECT nextval('ticket') FROM docs WHERE id = 2",
    'CREATE SEQUENCE app.ticket START 1000; GRANT ALL ON app.ticket TO app',
    atOnce,
  ),
  'a new overload that fits better': afterChange(
    'ALTER TABLE docs ADD name varchar DEFAULT $$X$$',
    'SELECT lower(name) FROM docs WHERE id = 2',
    "CREATE FUNCTION lower(varchar) RETURNS text LANGUAGE plpgsql AS $$BEGIN RETURN 'mine'; END$$",
  ),
  'a cast that is dropped': afterChange(
    "CREATE TYPE mood AS ENUM ('a'); CREATE CAST (text AS mood) WITH INOUT AS IMPLICIT; ALTER TABLE docs ADD m mood",
    'UPDATE docs SET m = tenant WHERE id = 1',
    'DROP CAST (text AS mood)',
  ),
  'a column whose new type takes a value that the old one did not': async ({ dba, open }) => {
    await dba(DOCS);
    const run = await open();
    await repeat(8, () => run("UPDATE docs SET id = '5' RETURNING id"));
    await dba('ALTER TABLE docs ALTER id TYPE text');
    return repeat(3, () => run("UPDATE docs SET id = 'five' RETURNING id"));
  },
  'a new type in the one table of a join that gives a parameter its own': retyped(
    "SELECT d.id FROM docs d JOIN codes c ON c.id = d.id WHERE c.code = 'a '",
  ),
  'a new type in a table whose alias a subquery uses again': retyped(
    "SELECT c.id FROM docs c WHERE EXISTS (SELECT FROM codes c WHERE c.code = 'a ')",
  ),
  "a new type in a field of a table's row": retyped(
    "SELECT d.id FROM docs d JOIN codes c ON c.id = d.id WHERE (ROW(d.id, chr(97))::codes).code = 'a '",
  ),
  'a new type behind a subquery in FROM': retyped(
    "SELECT d.id FROM docs d, (SELECT code FROM codes) s WHERE s.code = 'a ' ORDER BY d.id",
  ),
  'a policy for a role that is revoked': async ({ dba, open, database }) => {
    await dba(`${DOCS} CREATE ROLE ${database}; GRANT ${database} TO app;
      ALTER TABLE docs ENABLE ROW LEVEL SECURITY; CREATE POLICY staff ON docs TO ${database} USING (true)`);
    const run = await open({ user: 'app' });
    await repeat(12, () => run(READ));
    await dba(`REVOKE ${database} FROM app`);
    return run(READ);
  },
  async "the session's own DDL counts at once, and others do not see it before its commit"({ dba, open }) {
    await dba(`${DOCS} ${OWN_VIEW} CREATE VIEW every AS TABLE docs`);
    const [run, other] = [await open(), await open()];
    const [every, own] = ['every', 'own'].map((view) => `SELECT tenant FROM ${view} WHERE id > 0`);
    await asTenants(run, every);
    await run('CREATE OR REPLACE VIEW every AS TABLE own');
    const committed = [await asTenants(run, every), await asTenants(other, every)];
    await run('BEGIN; SAVEPOINT s; CREATE OR REPLACE VIEW own AS TABLE docs');
    const uncommitted = await asTenants(run, own);
    await run('ROLLBACK TO s');
    return [committed, uncommitted, await asTenants(run, own), await asTenants(other, own)];
  },
  async 'an old snapshot does not vouch for a view'({ dba, open }) {
    await dba(`${DOCS} CREATE VIEW own AS TABLE docs`);
    const [old, other] = [await open(), await open()];
    await old('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
    await dba(OWN_VIEW.replace('CREATE', 'CREATE OR REPLACE'));
    await noticed();
    const sql = 'SELECT tenant FROM own WHERE id > 0';
    return [await asTenants(old, sql), await asTenants(other, sql)];
  },
  async 'nor does an imported one'({ dba, open }) {
    await dba(`${DOCS} CREATE VIEW own AS TABLE docs`);
    const [exporter, importer, other] = [await open(), await open(), await open()];
    await exporter('BEGIN ISOLATION LEVEL REPEATABLE READ');
    const snapshot = await exporter('SELECT pg_export_snapshot()');
    await dba(OWN_VIEW.replace('CREATE', 'CREATE OR REPLACE'));
    await importer(`BEGIN ISOLATION LEVEL REPEATABLE READ; SET TRANSACTION SNAPSHOT '${snapshot}'`);
    const sql = 'SELECT tenant FROM own WHERE id > 0';
    return [await asTenants(importer, sql), await asTenants(other, sql)];
  },
  async 'DDL counts for others as soon as it is committed, even if a transaction follows at once'({ dba, open }) {
    await dba(`${DOCS} CREATE VIEW own AS TABLE docs`);
    const [run, other] = [await open(), await open()];
    const sql = 'SELECT tenant FROM own WHERE id > 0';
    await asTenants(other, sql);
    for (const step of ['BEGIN', OWN_VIEW.replace('CREATE', 'CREATE OR REPLACE'), 'COMMIT AND CHAIN']) await run(step);
    return asTenants(other, sql);
  },
  async 'one name for a plain table and for one with a policy'({ dba, open }) {
    await dba(`${DOCS} ${POLICY} CREATE SCHEMA plain AUTHORIZATION app;
      CREATE TABLE plain.docs AS TABLE docs; GRANT ALL ON plain.docs TO app;
      CREATE FUNCTION enter(text) RETURNS text LANGUAGE sql AS $$SELECT set_config('search_path', $1, false)$$`);
    const run = await open({ user: 'app' });
    return repeat(8, async (turn) => {
      const schema = turn % 2 ? 'public' : 'plain';
      await run(turn < 4 ? `SET search_path = ${schema}` : `SELECT public.enter('${schema}')`);
      return asTenants(run, READ);
    });
  },

  async 'a condition that a fresh plan never evaluates'({ dba, open }) {
    await dba(`${DOCS} ANALYZE docs`);
    const run = await open();
    return [
      await repeat(12, () => run("SELECT id FROM docs WHERE tenant::int > 5 OR 'all' = 'all'")),
      await repeat(12, () => run('SELECT id FROM docs WHERE tenant::int > 5 OR $1', ['true'])),
      await repeat(12, () => run('SELECT id FROM docs WHERE tenant::int > $1', [null])),
    ];
  },
  async 'the same where generic plans are forced, which would also lock every partition'({ dba, open }) {
    await dba(`${DOCS} CREATE TABLE events (day int) PARTITION BY LIST (day);
      CREATE TABLE day1 PARTITION OF events FOR VALUES IN (1); CREATE TABLE day2 PARTITION OF events DEFAULT`);
    const run = await open({ lock_timeout: '100ms' });
    const both = async () => [
      await run("SELECT id FROM docs WHERE tenant::int > 5 OR 'all' = 'all'"),
      await run('SELECT count(*) FROM events WHERE day = 1'),
    ];
    await dba('BEGIN; TRUNCATE day2');
    return [await repeat(8, both), await run('SET plan_cache_mode = force_generic_plan'), await repeat(8, both)];
  },
  async 'two-phase commit, with pg_temp first in the path'({ dba, open, database }) {
    await dba(DOCS);
    const run = await open({ search_path: 'PG_TEMP, public' });
    return repeat(4, async () => [
      await run('BEGIN'),
      await run(WRITE),
      await run(`PREPARE TRANSACTION '${database}'`),
      await run(`COMMIT PREPARED '${database}'`),
    ]);
  },

  'an audit trigger gets the text, from the first run on': audited(TRIGGER, 'DELETE FROM notes WHERE id = #'),
  'and the comments of a bound statement': audited(TRIGGER, 'DELETE FROM notes WHERE id = $1 /* by # */', [1]),
  'and so does one behind a view': audited(
    `${TRIGGER} CREATE VIEW every AS TABLE notes`,
    'DELETE FROM every WHERE id = #',
  ),
  'or behind a foreign key': audited(
    `${TRIGGER} CREATE TABLE books AS SELECT generate_series(1, 9) id; ALTER TABLE books ADD PRIMARY KEY (id);
     ALTER TABLE notes ADD FOREIGN KEY (id) REFERENCES books ON DELETE CASCADE`,
    'DELETE FROM books WHERE id = #',
  ),
  'or behind a function': audited(
    `${TRIGGER} CREATE FUNCTION remove(int) RETURNS void LANGUAGE sql AS 'DELETE FROM notes WHERE id = $1'`,
    'SELECT remove(#)',
    undefined,
    { standard_conforming_strings: 'off' },
  ),
  'or one that gets it through two more functions': audited(
    `CREATE FUNCTION inner_text() RETURNS text LANGUAGE plpgsql AS 'BEGIN RETURN current_query(); END';
     CREATE FUNCTION outer_text() RETURNS text LANGUAGE plpgsql AS 'BEGIN RETURN inner_text(); END';
     CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.sql = outer_text(); RETURN NEW; END';
     CREATE TRIGGER stamp BEFORE INSERT ON audit FOR EACH ROW EXECUTE FUNCTION stamp()`,
    'INSERT INTO audit VALUES (#)',
  ),
  'or on a partition': audited(
    `CREATE TABLE parent (id int NOT NULL) PARTITION BY LIST (id); ALTER TABLE parent ATTACH PARTITION notes DEFAULT;
     CREATE TRIGGER audit AFTER INSERT ON notes FOR EACH ROW EXECUTE FUNCTION audit()`,
    'INSERT INTO parent VALUES (#)',
  ),
  'and a default': audited('ALTER TABLE audit ALTER sql SET DEFAULT current_query()', 'INSERT INTO audit VALUES (#)'),
  "and a domain's default": audited(
    'CREATE DOMAIN source AS text DEFAULT current_query(); ALTER TABLE audit ALTER sql TYPE source',
    'INSERT INTO audit VALUES (#)',
  ),
  async 'and a write behind a Close, or behind DDL in its transaction'({ dba, open }) {
    await dba(AUDIT + TRIGGER);
    const run = await open();
    const remove = (n) => [msg.parse(`DELETE FROM notes WHERE id = ${n}`), msg.bind(), msg.execute()];
    const alter = (n) => [msg.parse(`ALTER TABLE notes ADD c${n} int`), msg.bind(), msg.execute()];
    await run.wire.exchange(msg.closeStatement('old'), remove(5), msg.sync());
    await run('BEGIN');
    await run.wire.exchange(await repeat(9, (n) => [alter(n), remove(n)]), msg.sync());
    await run('COMMIT');
    return dba('SELECT sql FROM audit ORDER BY n');
  },
  async 'and a trigger that is added later'({ dba, open }) {
    await dba(AUDIT);
    const run = await open();
    await repeat(8, (n) => run(`DELETE FROM notes WHERE id = ${n}`));
    await dba(TRIGGER);
    await noticed();
    await run('DELETE FROM notes WHERE id = 99');
    return dba('SELECT sql FROM audit');
  },
});
