import t from 'tap';
import { DEFAULT_DIALECT } from '../../dist/sql/dialect.js';
import { maskedSql } from '../../dist/sql/outline.js';
import { commandName, errorPosition, slotText } from '../../dist/sql/statement.js';
import { observe, read, reader, times } from '../policy/allowlist-rig.js';

t.test('statements that differ in a generated name share one shape', async (t) => {
  for (const template of [
    'SAVEPOINT @',
    'RELEASE @;',
    'release /* c */ savepoint @ -- d',
    'ROLLBACK TO @',
    'ROLLBACK WORK TO SAVEPOINT @',
    "BEGIN; SAVEPOINT @; UPDATE t SET a = 'x'; RELEASE @",
    'DECLARE @ NO SCROLL CURSOR WITH HOLD FOR SELECT a FROM t WHERE b > $1',
    'FETCH @',
    'FETCH FORWARD 100 FROM @',
    'FETCH FORWARD ALL IN @',
    'MOVE ABSOLUTE -1 FROM @',
    'CLOSE @',
    "UPDATE t SET a = 'x'WHERE CURRENT OF @ RETURNING a",
    'PREPARE @ (int) AS SELECT $1',
    'PREPARE @ AS SELECT 1',
    'EXECUTE @(7)',
    'EXPLAIN (ANALYZE) EXECUTE @',
    'DEALLOCATE @',
    'DEALLOCATE PREPARE @',
  ]) {
    const [first, ...others] = ['s_1', 'Other$2', '"a ""b""; c"'].map((name) => read(template.replaceAll('@', name)));
    t.equal(first.shape.unparsable, undefined, template);
    t.ok(others.every(({ shape }) => shape === first.shape));
    t.notMatch(maskedSql(first.shape.outline), /s_1/);
  }
});

t.test('keywords and other names stay', async (t) => {
  for (const sql of [
    'CLOSE ALL',
    'DEALLOCATE ALL',
    'DEALLOCATE PREPARE ALL',
    'ROLLBACK AND CHAIN',
    'SELECT "x; SAVEPOINT a; y" FROM t',
    'SELECT current of FROM t',
    'SELECT savepoint a FROM t',
    'EXECUTE U&"a"',
    `EXECUTE ${'a'.repeat(64)}`,
  ]) {
    t.equal(read(sql).shape.key, sql);
  }
  t.equal(maskedSql(read("PREPARE TRANSACTION 'a'").shape.outline), 'PREPARE transaction ?');
});

t.test('the name is read from the text as the server reads it', async (t) => {
  const names = (statement) => statement.shape.commands.map((command) => commandName(statement, command));
  const sql = `PREPARE Ab AS SELECT 'x'; EXECUTE "A""b"('y'); DEALLOCATE ALL; EXECUTE U&"\\0061"; DEALLOCATE prepare`;
  t.same(names(read(sql)), ['ab', 'A"b', '', 'a', 'prepare']);
  t.same(names(reader.read('EXECUTE A\x83A', { ...DEFAULT_DIALECT, encoding: 'SJIS' })), ['a\x83A']);
});

t.test('literals and error positions around a name keep their places', async (t) => {
  const statement = read(`/* c */ EXECUTE long_name('x'); CLOSE c; SELECT f(42)`);
  const { marks } = statement.shape;
  t.same(
    Array.from(marks, (_, slot) => slotText(statement, slot)),
    ['/* c */', 'long_name', "'x'", 'c', '42'],
  );
  t.equal(errorPosition(statement, marks[4]), statement.text.indexOf('42') + 1);
});

t.test('thousands of savepoints evict no statement from the statistics', async (t) => {
  const { statements, totals } = await observe(['DELETE FROM t', ...times(6000, (n) => `SAVEPOINT s${n}`)]);
  t.same([statements.length, totals.evicted], [2, 0]);
});
