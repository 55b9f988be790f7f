// Advice has to work when it is followed: PostgreSQL prepares the mended SQL of every case in the rules' tables.
import fs from 'node:fs';
import t from 'tap';
import { findingOf } from '../../dist/admin/findings.js';
import { mendedTextOf, prepareError } from '../support/mended.js';
import { startPostgres } from '../support/postgres.js';
import { recorder } from '../support/statistics.js';
import { connect } from '../support/wire.js';
import { read } from './allowlist-rig.js';
import { sqlOfTables } from './rules/table.js';

const postgres = await startPostgres({
  setup: `
    CREATE TYPE "Mood" AS ENUM ('secret');
    CREATE TABLE t (a int UNIQUE, b int, c int, id int, "é" text, name text, at timestamptz, doc jsonb, tags int[],
      keys text[], path jsonpath, "t$1" int);
    CREATE TABLE u (a int, b int);
    CREATE TABLE users (id int, name text, pin name);
    CREATE TABLE pets (LIKE users);
    CREATE TABLE people (id int, name text UNIQUE, note text, admin boolean, role text, pin text);
    CREATE TABLE cars (id int, make text, price int, year int, kind text, sold boolean, owner int, owner_secret text, pin int);
    CREATE TABLE cards (pin int);
    CREATE TABLE ads (car int, paid boolean);
    CREATE TABLE tags (car int, name text);
    CREATE TABLE owners (id int, city text);
    CREATE TABLE orders (id int, total int, owner text);
    CREATE TABLE log (at timestamptz, line text);
    CREATE TABLE pay (sum int, payer text, payee text);
    CREATE TABLE pg_orders (a int);
    CREATE SCHEMA app;
    CREATE TABLE app.pg_class (a int);
    CREATE FUNCTION app.pg_find(text) RETURNS boolean RETURN true;
    CREATE FUNCTION find(text) RETURNS text RETURN $1;
    CREATE FUNCTION f(int) RETURNS int RETURN $1;
    CREATE PROCEDURE p(int) BEGIN ATOMIC END`,
});
const client = await connect(postgres.port);
t.teardown(() => client.close().then(postgres.destroy));

async function reportedSql(sql) {
  const source = recorder();
  await source.send(sql);
  const { statements } = await source.statistics();
  source.stop();
  return findingOf(statements[0]).mended;
}

const folder = new URL('rules/', import.meta.url);
const cases = new Set();
for (const file of fs.readdirSync(folder).filter((name) => name.endsWith('.test.js') && name !== 'docs.test.js')) {
  for (const sql of await sqlOfTables(new URL(file, folder))) cases.add(sql);
}

t.test('the mended SQL of the rule tables can be prepared', async (t) => {
  let prepared = 0;
  for (const sql of cases) {
    if ((await reportedSql(sql)) === null) continue;
    const mended = mendedTextOf(await read(sql));
    const error = await prepareError(client, mended);
    if (!error) prepared++;
    // A few cases have a fault of their own, such as LIKE on a number, which is not ours to mend.
    else t.ok(error.code !== '42601' && error.code === (await prepareError(client, sql))?.code, mended, { error });
  }
  t.ok(prepared > 200, `${prepared} statements are prepared`);
});

t.test('where no numbering would work, there is no mended SQL', async (t) => {
  for (const sql of [
    'SELECT * FROM t ORDER BY ?',
    'SELECT * FROM t WHERE a = 5 ORDER BY $1',
    'SELECT a + 5 FROM t GROUP BY a + 5',
    'SELECT a + $1 FROM t WHERE b = 5 GROUP BY a + $1',
    'DELETE FROM t WHERE id = @id AND a = 5',
    'DELETE FROM t WHERE id = @id AND a = ?',
    'COPY (SELECT * FROM t WHERE a = 5) TO STDOUT',
    'EXECUTE p(5)',
    'SET a.b = :c',
  ]) {
    t.equal(await reportedSql(sql), null, sql);
  }
});

t.test('mended SQL gives the result of the original', async (t) => {
  for (const [expression, ...values] of [
    ["interval '2' day", '2'],
    ["interval '1.5' second", '1.5'],
    ["char 'abc'", 'abc'],
    ["bit '101'", '101'],
    ["date '2024-02-28' + 2", '2024-02-28', '2'],
    ["substring('abcdef' FROM 2 FOR 3)", 'abcdef', '2', '3'],
    ['7 * 1.5', '7', '1.5'],
    ["jsonb_build_object('n', 1)", 'n', '1'],
  ]) {
    const sql = `SELECT (${expression})::text AS result`;
    t.same(await postgres.query(await reportedSql(sql), { values }), await postgres.query(sql), expression);
  }
});
