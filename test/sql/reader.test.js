import t from 'tap';
import { DEFAULT_DIALECT } from '../../dist/sql/dialect.js';
import { Reader } from '../../dist/sql/reader.js';
import { limits } from '../policy/allowlist-rig.js';
import { comparable } from './same-shape.js';

function readerWith(t, more, memory) {
  const counts = { hits: 0, misses: 0, evictions: 0, entries: 0, bytes: 0 };
  const reader = new Reader({ ...limits, ...more }, counts, memory);
  t.teardown(() => reader.stop());
  return { counts, read: (sql, dialect) => reader.read(sql, { ...DEFAULT_DIALECT, ...dialect }) };
}

t.test('the parser runs once for each shape and encoding', async (t) => {
  const { counts, read } = readerWith(t);
  const { shape } = read("SELECT f(7, 'a') -- one");
  t.equal(read('SELECT f(42, $$b$$) /* two */').shape, shape);
  t.not(read("SELECT f(7.5, 'a') -- one").shape, shape);
  t.not(read("SELECT f(7, 'a') -- one", { encoding: 'LATIN1' }).shape, shape);
  t.has(counts, { hits: 1, misses: 3, entries: 3 });
});

t.test('the shapes are bounded by count and by bytes', async (t) => {
  const [few, small] = [readerWith(t, { shapes: 5 }), readerWith(t, { shape_bytes: 20_000 })];
  for (let n = 0; n < 50; n++) for (const { read } of [few, small]) read(`SELECT a${n}`);
  t.has(few.counts, { entries: 5, evictions: 45 });
  t.ok(small.counts.bytes > 0 && small.counts.bytes <= 20_000);
});

t.test('a flood of new shapes leaves the known ones cached, and a shape that comes again gets in', async (t) => {
  const { counts, read } = readerWith(t, { shapes: 5 });
  const known = Array.from({ length: 5 }, (_, n) => read(`SELECT known${n}`).shape);
  for (let n = 0; n < 1000; n++) read(`SELECT flood${n}`);
  known.forEach((shape, n) => t.equal(read(`SELECT known${n}`).shape, shape));
  const [first, second, third] = [1, 2, 3].map(() => read('SELECT newcomer').shape);
  t.same(second, first);
  t.equal(third, second);
  t.has(counts, { entries: 5, hits: 6 });
});

t.test('of two short statements, only the one with many tokens is parsed on another thread', async (t) => {
  const { read } = readerWith(t);
  const [sparse, dense] = [
    read(`SELECT ${Array(150).fill('t.a_long_column_name')}`),
    read(`SELECT ${Array(1500).fill('a')}`),
  ];
  t.equal(sparse.shape.commands.length, 1);
  t.type(dense, Promise);
  t.equal((await dense).shape.commands.length, 1);
});

t.test('so is one whose source the grammar repeats for many columns', async (t) => {
  const { read } = readerWith(t);
  const assign = (columns, source = `(${Array(columns).fill('b')})`) =>
    `UPDATE t SET x = y, (${Array(columns).fill('a')}) /**/ = ${source}`;
  const nested = assign(12, `(WITH u AS (${assign(12, `(WITH v AS (${assign(12)}) SELECT)`)}) SELECT)`);
  for (const [sql, onThread] of [
    [assign(30), false],
    [assign(100), true],
    [nested, true],
  ]) {
    const reading = read(sql);
    t.equal(reading instanceof Promise, onThread);
    t.equal((await reading).shape.unparsable, undefined);
  }
});

t.test('a long statement is read on another thread, with the same result', async (t) => {
  const { read } = readerWith(t);
  const sql = "UPDATE t SET a = -7 WHERE b IN ('x', 'y') AND c = $1";
  for (const padding of [10_000, 300_000]) {
    const reading = read(sql + ' '.repeat(padding));
    t.type(reading, Promise);
    const { shape } = await reading;
    t.same(comparable({ ...shape, key: shape.key.trim() }), comparable(read(sql).shape));
  }
});

t.test('a statement is not parsed if that could exhaust the memory, however long its values may be', async (t) => {
  const { read } = readerWith(t, {}, 64 << 20);
  t.match((await read(`VALUES (7)${', (a)'.repeat(20_000)}`)).shape.unparsable, { reason: /more memory/ });
  t.equal((await read(`VALUES (7)${', (a)'.repeat(5000)}`)).shape.firstData, 0);
  t.equal((await read(`VALUES (7)${', (7)'.repeat(20_000)}`)).shape.firstData, 0, 'folded rows are not parsed');
  t.equal((await read(`VALUES ('${'x'.repeat(8 << 20)}')`)).shape.firstData, 0);
});

t.test('a field of the parse tree may be called constructor, as in a SQL/JSON aggregate', async (t) => {
  const { shape } = readerWith(t).read('SELECT json_arrayagg(x ORDER BY (SELECT y FROM b)) FROM a');
  t.same(shape.tables, ['a', 'b']);
  t.equal(shape.sites.reuse.reordersLocks, true);
});
