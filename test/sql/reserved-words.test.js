import t from 'tap';
import { asReadBy, RESERVED_SINCE } from '../../dist/sql/reserved-words.js';
import { maskedSql } from '../../dist/sql/outline.js';
import { breaks, learn, listOf, read, reader, times } from '../policy/allowlist-rig.js';

const VERSIONS = [14, 15, 16, 17, 18];
const on = (version, sql) => asReadBy(read(sql), version);
const readers = (sql) => VERSIONS.filter((version) => !on(version, sql).shape.unparsable);

t.test('a word is a name on the servers before the one that reserved it, and on no other', async (t) => {
  for (const [word, since] of RESERVED_SINCE) {
    for (const sql of [`SELECT f(${word} => 7)`, `CREATE FUNCTION ${word.toUpperCase()}(a int) RETURNS int RETURN a`]) {
      t.strictSame(
        readers(sql),
        VERSIONS.filter((version) => version < since),
        sql,
      );
    }
  }
  for (const [sql, expected] of [
    ['DELETE FROM system_user', [14, 15]],
    ['UPDATE t SET system_user = ? WHERE id IN ?', [14, 15]],
    ['SELECT system_user.id FROM public.system_user', [14, 15]],
    ['SELECT json_value(a), merge_action(a) FROM t', [14, 15, 16]],
    ["SELECT json_value(a), json_object('a': 1), a IS NOT JSON FROM t", [14, 15, 16]],
    ['SELECT a::json_table, json(a, b), a::json.kind FROM t', [14, 15, 16]],
    ['SELECT format json FROM t', [14, 15]],
    ['DELETE FROM "system_user"', VERSIONS],
    ["SELECT json_object('a': 1)", VERSIONS],
    ['DELETE FROM system_user WHERE', []],
    ['DELETE FROM current_user', []],
  ]) {
    t.strictSame(readers(sql), expected, sql);
  }
});

t.test('offsets and the outline are those of the text as it is written', async (t) => {
  const { shape } = on(15, "DELETE FROM System_User WHERE json_value(a) = 'x' AND b = $1");
  t.equal(maskedSql(shape.outline), 'DELETE FROM system_user WHERE json_value(a) = ? AND b = $1');
  t.equal(shape.parameters.firstAt, shape.key.indexOf('$1'));
  t.has(shape.sites.relations, [{ name: 'system_user', written: true }]);
  const broken = 'DELETE FROM system_user WHERE AND';
  t.equal(on(15, broken).shape.unparsable.at, broken.indexOf('AND'));
  t.equal(on(16, broken).shape.unparsable.at, broken.indexOf('system_user'));
});

t.test('a text that is valid either way keeps its fingerprint, and is rewritten as its server reads it', async (t) => {
  const sql = "SELECT json_value(doc, 'a') FROM system_user WHERE id = -7";
  const [old, current] = [on(15, sql).shape, on(18, sql).shape];
  t.equal(old.outline.fingerprint, current.outline.fingerprint);
  t.strictSame([old.expressions, old.composition], [current.expressions, current.composition]);
  t.strictSame([old.tables, current.tables], [['system_user'], []]);
  t.strictSame(
    [old, current].map(({ sites }) => sites.reuse.routines.includes('json_value')),
    [true, false],
  );
  t.notOk(breaks('inline-literal', listOf(), on(15, "SELECT json_value(doc, 'a') FROM t")), 'a path is no data');
  t.ok(on(16, "SELECT json_value(doc, 'a') FROM t").shape.commands[0].opaque, "a user's function may set anything");
  t.ok(breaks('inline-literal', listOf(), on(15, "SELECT 1 FROM pg_class, system_user WHERE name = 'x'")));
  const signed = 'SELECT 1 FROM pg_class, system_user WHERE id = -7';
  t.equal(on(15, signed).shape.outline.fingerprint, on(18, signed).shape.outline.fingerprint);
});

t.test('a join of the table system_user with the catalog is no catalog read, whatever holds it', async (t) => {
  const query = "SELECT * FROM system_user u, pg_roles WHERE name = 'x'";
  for (const holder of ['DECLARE c CURSOR FOR @', 'COPY (@) TO STDOUT', 'EXPLAIN @', 'SELECT; @']) {
    const sql = holder.replace('@', query);
    const [old, current, plain] = [on(15, sql), on(18, sql), on(15, sql.replace('system_user', 'users'))];
    t.ok(old.shape.firstData >= 0, sql);
    t.strictSame(old.shape.roles, plain.shape.roles, 'as for any table');
    t.equal(current.shape.firstData, -1, 'the function is still excused');
  }
});

t.test('common uses of these words are parsed once', async (t) => {
  for (const sql of ['SELECT json, a::json, CAST(a AS json) FROM json_table', 'SELECT json_agg(a) FROM t']) {
    t.equal(read(sql).shape.byGrammar, undefined, sql);
  }
});

t.test('a long statement, which another thread reads', async (t) => {
  t.teardown(() => reader.stop());
  const statement = await read(`DELETE FROM system_user${' '.repeat(10_000)}`);
  t.strictSame(asReadBy(statement, 15).shape.tables, ['system_user']);
  t.ok(asReadBy(statement, 16).shape.unparsable);
});

t.test('without a version, the error names the cause', async (t) => {
  t.match(on(NaN, 'DELETE FROM system_user').shape.unparsable.reason, /reserves.*server_version/);
  t.equal(on(NaN, 'DELETE FROM system_user WHERE').shape.unparsable.reason, 'syntax error');
  t.equal(on(NaN, 'SELECT system_user').shape.unparsable, undefined);
});

t.test('learn and the allowlist, which have no server, cover such statements', async (t) => {
  for (const sql of [
    "DELETE FROM system_user WHERE state = 'gone' AND id = $1",
    "UPDATE system_user SET doc = '{}'::json, system_user = 'root' WHERE id = $1",
    "SELECT id FROM t WHERE json_value(doc) = 'a'",
    "SELECT id FROM system_user WHERE json_value(doc, 'a') = 'b' AND system_user = 'c'",
    "DELETE FROM system_user WHERE json_value(doc, 'a') = 'b' AND system_user = 'c'",
  ]) {
    const { list } = await learn(times(20, sql));
    t.ok(breaks('inline-literal', listOf(), on(15, sql)));
    t.notOk(breaks('inline-literal', list, on(15, sql)), sql);
    t.ok(breaks('inline-literal', list, on(15, sql.replace(/'\w+'(?!.*')/, "'other'"))), 'but not another value');
  }
  const pasted = (name) => `DELETE FROM system_user WHERE name = '${name}'`;
  const { list } = await learn(times(20, pasted), { acceptDebt: true });
  t.notOk(breaks('inline-literal', list, on(15, pasted('x'))));
  t.ok(breaks('injected-sql', list, on(15, pasted("x' OR 'a' = 'a"))));
});
