// A lifted or cached statement takes the locks of the client's own, in their order, and lets go of them when that would.
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { blocked, compareStories, repeat, reusedPlans } from '../support/scenarios.js';

const postgres = await startPostgres();
const proxy = await startProxy({ upstream: postgres.url, mode: 'rewrite' });
t.teardown(() => proxy.stop().then(postgres.destroy));

const TABLES = `${['a', 'b', 'c'].map((name) => `CREATE TABLE ${name} AS SELECT 1 AS id, 'x' AS body;`).join('')}
  CREATE VIEW v AS TABLE a; CREATE VIEW w AS SELECT v.* FROM v, c;`;

const locksOf = (dba, { pid }, columns) =>
  dba(`SELECT DISTINCT ${columns} FROM pg_locks WHERE pid = ${pid} AND relation IS NOT NULL ORDER BY 1`);

/** What the statement holds while it waits for each table in turn. */
const lockOrder =
  (sql) =>
  async ({ dba, open }) => {
    await dba(TABLES);
    const run = await open();
    return repeat(3, async (turn) => {
      await repeat(10, () => run(sql));
      if (run.wire.socket.remotePort === proxy.port && (await reusedPlans(run, 'body')) !== 1) return 'not cached';
      await dba(`BEGIN; LOCK ${'abc'[turn]}`);
      let done = false;
      const waiting = run(sql).finally(() => (done = true));
      await blocked(postgres, run, () => done);
      const held = await locksOf(dba, run, "concat_ws(' ', relation::regclass, mode, granted)");
      await dba('COMMIT');
      return [held, await waiting];
    });
  };

compareStories(t, postgres, proxy, {
  'a join': lockOrder("SELECT c.id FROM c, a, b WHERE c.body = 'x'"),
  'a write': lockOrder("UPDATE b SET body = 'x' FROM c WHERE b.id IN (SELECT id FROM a)"),
  'a WITH': lockOrder("WITH first AS (TABLE a) SELECT b.id FROM b, first, c WHERE b.body = 'x'"),
  'subqueries in SET and WHERE': lockOrder("UPDATE a SET id = (SELECT id FROM b), body = 'x' WHERE EXISTS (TABLE c)"),
  'a view before a table': lockOrder("SELECT b.id FROM v, b, c WHERE b.body = 'x'"),
  'a view on a view': lockOrder("SELECT id FROM w WHERE body = 'x'"),

  async 'a lock does not keep a name from finding another table'({ dba, open }) {
    await dba(`CREATE SCHEMA app; CREATE TABLE app.t AS SELECT 1 AS id, 16777217::bigint AS a;
      CREATE SCHEMA next; CREATE TABLE next.t AS SELECT 1 AS id, 16777217::float4 AS a; CREATE TABLE u (id int)`);
    const run = await open();
    // A parameter that stayed a bigint would miss the row, since a float4 cannot hold this value.
    const select = () => run('SELECT id FROM app.t WHERE a = $1', ['16777217']);
    const other = () => run('SELECT id FROM u WHERE id = 1');
    for (const statement of [select, other]) await repeat(10, statement);
    await run('BEGIN');
    await repeat(3, select);
    await dba('ALTER SCHEMA app RENAME TO old; ALTER SCHEMA next RENAME TO app');
    // The server hears of the change when it takes a new lock.
    await other();
    return [await repeat(3, select), await run('COMMIT')];
  },
  async 'a waiting write does not deadlock a migration'({ dba, open }) {
    await dba(TABLES);
    const run = await open();
    const insert = () => run("INSERT INTO a VALUES (2, 'x')");
    await repeat(10, insert);
    await dba('BEGIN; CREATE INDEX ON a (body)');
    const waiting = insert();
    await blocked(postgres, run);
    await dba('ALTER TABLE a ADD extra int; COMMIT');
    return waiting;
  },
  async 'a transaction keeps no lock on other partitions, nor on the catalog'({ dba, open }) {
    await dba(`${TABLES} CREATE TABLE events (day int) PARTITION BY LIST (day);
      CREATE TABLE day1 PARTITION OF events FOR VALUES IN (1); CREATE TABLE day2 PARTITION OF events FOR VALUES IN (2)`);
    const run = await open();
    await run('BEGIN');
    await repeat(12, async () => [
      await run('SELECT FROM events WHERE day = 1'),
      await run('DELETE FROM a WHERE id = 7'),
    ]);
    return [await locksOf(dba, run, 'relation::regclass::text'), await run('SHOW lock_timeout')];
  },
  async "a lock timeout frees the transaction's earlier locks"({ dba, open }) {
    await dba(TABLES);
    const run = await open({ lock_timeout: '100ms' });
    await dba('BEGIN; LOCK b');
    return repeat(4, async (turn) => {
      const values = turn % 2 ? [] : undefined;
      await run(turn < 2 ? 'BEGIN' : 'BEGIN; UPDATE c SET id = 1; SAVEPOINT own');
      await run('UPDATE a SET id = 1');
      const failure = await run('SELECT FROM b WHERE id = 5', values);
      const held = await locksOf(dba, run, 'relation::regclass::text');
      const after = [await run('SELECT 1'), await run('ROLLBACK TO own'), await run('SELECT 1')];
      await run('ROLLBACK');
      return [failure, held, after];
    });
  },
  async 'a locked catalog holds nobody up'({ dba, open }) {
    await dba(TABLES);
    const [run, other] = [await open(), await open({ statement_timeout: '30s' })];
    await dba('BEGIN; LOCK pg_depend');
    await other('BEGIN');
    return repeat(4, async () => [
      await other('UPDATE b SET id = 5 RETURNING id'),
      await run('UPDATE a SET id = 5 RETURNING id'),
    ]);
  },
});
