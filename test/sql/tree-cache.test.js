// A tree from the cache must give the very shape that the parser's own gives.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { analyze } from '../../dist/sql/analyze.js';
import { DEFAULT_DIALECT, encode } from '../../dist/sql/dialect.js';
import { lex } from '../../dist/sql/lexer.js';
import { loadParser } from '../../dist/sql/parser.js';
import { tokenize } from '../../dist/sql/tokens.js';
import { TreeCache } from '../../dist/sql/tree-cache.js';
import { holds } from '../fuzz/property.js';
import { assertSameShape } from './same-shape.js';

await loadParser();
const DEPTH = 100;
const keyOf = (sql) => lex(encode(sql), DEFAULT_DIALECT).key;

/** Each `#` is a name. */
const STATEMENTS = [
  "SELECT #.# AS #, count(*) FROM #.# # JOIN # USING (#) WHERE #.# = 'x' GROUP BY # ORDER BY # LIMIT 5",
  'WITH # AS (SELECT # FROM #) SELECT * FROM #, # WHERE # IN ($1, $2) FOR UPDATE OF #',
  "INSERT INTO # (#, #) VALUES (1, '2'::#) ON CONFLICT (#) DO UPDATE SET # = excluded.# RETURNING #",
  "UPDATE # SET (#, #) = (SELECT #(7), # '1') WHERE (#).#[1] > 3",
  'SELECT # + 1, extract(# FROM #) FROM # GROUP BY # + 1',
  'SELECT # FROM (VALUES ($1, 0), ($2, 1)) # (#, #) ORDER BY #',
  'SELECT json_object(1: 2 RETURNING bytea FORMAT JSON ENCODING #)',
  'SELECT # FROM system_user WHERE # = 1',
  'SELECT # FROM # WHERE # = ? AND # IN ?',
  'SELECT # FROM # WHERE #=?1; DELETE FROM # WHERE # = 2',
  'SET #.# = 1',
  'SHOW #',
  'CREATE TABLE # (# #) PARTITION BY # (#)',
  'SELECT # # # FROM #',
];
const NAMES = [
  ...'a a1 A1 b22 _0 t$1 column2 int4 md5 utf8 pg_temp_3 pg_class range generated_name_1'.split(' '),
  ...['"a1"', '"A 1"', '"1"', '"a""1"', '"é1"', 'é1', 'U&"\\0061"', 'U&"generated_nam\\0065_1"', '"\\1"'],
  ...[62, 63, 64].flatMap((length) => ['1'.padStart(length, 'n'), `"${'1'.padStart(length, 'n')}"`]),
];

t.test('any names give the shape that the parser gives', async (t) => {
  const { parse: parser } = new TreeCache();
  const name = fc.oneof(
    { arbitrary: fc.constantFrom(...NAMES), weight: 1 },
    { arbitrary: fc.constantFrom('a1', 'b22', '"C3"', 'int4', 'utf8', 'column2'), weight: 12 },
  );
  const names = fc.array(name, { minLength: 12, maxLength: 12 });
  await holds(t, 2500, [fc.constantFrom(...STATEMENTS), names], (sql, chosen) => {
    let next = 0;
    const key = keyOf(sql.replaceAll('#', () => chosen[next++]));
    assertSameShape(analyze(key, 'UTF8', DEPTH, { parser }), DEPTH);
  });
});

/** Whether the third and the fourth of a series of statements get one tree. */
function sharesTree(sqlFor) {
  const { parse } = new TreeCache();
  const parsed = [1, 20, 300, 4000].map((n) => parse(tokenize(keyOf(sqlFor(n))), [], DEPTH));
  assert(parsed.every(({ statements }) => statements));
  return parsed[2].statements[0].nodes === parsed[3].statements[0].nodes;
}

t.test('the parser is spared only where it would just copy the names', async (t) => {
  t.ok(sharesTree((n) => `SELECT a AS c${n} FROM t WHERE b = ${n}`));
  t.ok(sharesTree((n) => `SELECT "T${n}".a FROM tenant_${n}.orders "T${n}"`));
  t.notOk(sharesTree((n) => `SET a${n}.b = 1`));
  t.notOk(sharesTree((n) => `SELECT a AS ${'c'.repeat(63)}${n} FROM t1`));
  t.notOk(sharesTree((n) => `SELECT a${n}, json_object(1: 2 RETURNING bytea FORMAT JSON ENCODING utf8)`));
});

t.test('a tree that is far larger than its text is not kept', async (t) => {
  const update = (columns) => (n) => {
    const list = Array.from({ length: columns }, (_, at) => `c${at}`);
    return `UPDATE t${n} SET (${list}) = (${list})`;
  };
  t.ok(sharesTree(update(2)));
  t.notOk(sharesTree(update(30)));
});

t.test('a shape stays as it is when its tree serves the next key', async (t) => {
  const { parse: parser } = new TreeCache();
  const keys = [1, 2, 3, 4].map((n) => keyOf(`SELECT f${n}(a) FROM s${n}.t${n} WHERE x${n} = '1'::type${n}`));
  for (const shape of keys.map((key) => analyze(key, 'UTF8', DEPTH, { parser })))
    t.doesNotThrow(() => assertSameShape(shape, DEPTH));
});
