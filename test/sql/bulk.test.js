import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { QUERY_USE } from '../../dist/policy/rule.js';
import { ALL_RULES, judge, rulesIn } from '../../dist/policy/verdict.js';
import { makePlan } from '../../dist/rewrite/plan.js';
import { Rewriter } from '../../dist/rewrite/rewriter.js';
import { fold } from '../../dist/sql/bulk/sample.js';
import { makeTemplate } from '../../dist/sql/bulk/template.js';
import { DEFAULT_DIALECT, encode } from '../../dist/sql/dialect.js';
import { lex } from '../../dist/sql/lexer.js';
import { Reader } from '../../dist/sql/reader.js';
import { errorPosition } from '../../dist/sql/statement.js';
import { holds } from '../fuzz/property.js';
import { breaks, limits, parse, times } from '../policy/allowlist-rig.js';
import { assertSameShape } from './same-shape.js';

const reader = new Reader(limits);
t.teardown(() => reader.stop());

/** Each `$#` becomes the next parameter. */
const numbered = (sql, last = 0) => sql.replaceAll('$#', () => `$${++last}`);
const read = (sql) => reader.read(encode(numbered(sql)), DEFAULT_DIALECT);
const cellsIn = (text) => text.split(/ {2,}|\n */);

function isFolded({ shape }) {
  const folded = fold(shape.key);
  return folded !== undefined && makeTemplate(folded.sample, 'UTF8', limits.statement_depth) !== null;
}

/** What the client and the server would see of a statement. */
function effectsOf(statement) {
  const { shape } = statement;
  const values = Math.min(shape.parameters.count, 65_535);
  const errors = [QUERY_USE, { ...QUERY_USE, message: 'Bind', values }].map((use) =>
    rulesIn(judge(statement, use, ALL_RULES)).map((rule) => {
      const { at, ...texts } = rule.explain(statement, use);
      return { id: rule.id, ...texts, position: errorPosition(statement, at) };
    }),
  );
  const rewritable = shape.sites && shape.parameters.zeroAt < 0 && values === shape.parameters.count;
  return { errors, plan: rewritable && makePlan(shape, shape.sites, { lift: true, boundValues: values }) };
}

/** Reads the text, and throws unless that gives what the parser makes of all of it. */
async function readChecked(sql) {
  const statement = await read(sql);
  if (statement.shape.key === '') return statement;
  const parsed = assertSameShape(statement.shape, limits.statement_depth);
  assert.deepEqual(effectsOf(statement), effectsOf({ ...statement, shape: parsed }));
  return statement;
}

/** Each is what one column, or one list, may hold. */
const FAMILIES = [
  '7  -7  - 7  2147483648  -2147483648  3000000000  1.5  -1e3  0x1F  NULL',
  "'a'  'é'  '%'  E'a\\n'  $$b$$  U&'a'  B'1'  NULL  null  DEFAULT",
  'TRUE  false  NULL',
  "$#  $#  NULL  7  'a'",
  '$#',
  '$#::int  $# :: int  NULL::int  7::int  NULL',
  `'a'::uuid  'b'::uuid`,
  `'a'::"Kind"  'a'::s.kind  'a'::text[]  '1'::numeric(10, 2)  CAST('a' AS text)  't'::regclass  NULL`,
  "date '2024-01-01'  timestamp with time zone 'now'  interval '1' day  char 'ab'  NULL",
  "now()  current_date  DEFAULT  NULL  nextval('s')  f($#, 7)  f(7, $#)  lower('A')  date_trunc('day', now())",
  "ARRAY[1, -2]  ARRAY[3]  ARRAY[$#, $#]  ARRAY['a', NULL]  '{}'  NULL  f(1, 2, 3, 4, 5, 6, 7, 8)",
  "(7, 'a')  ($#, $#)  (-7, NULL)  ROW(7, 'a')",
  "(7)  -(7)  - -7  +7  -7::int  1 + 2  '%' || $#  concat('%', $#)  (NULL)  (TRUE)  coalesce($#, 7)  N'a'  'a'",
].map(cellsIn);
const ODD_CELLS =
  cellsIn(`(SELECT max(id) FROM u)  7 /* c */  7 -- c\r  7, 8  7), (8  7)  7 7  ?  :name  %s  @a  ?1  $0  $1
  $900  $12345678901  1=1  a  u.a  CASE WHEN a THEN 1 END  7 IN (7)  interval $#  count(*) OVER ()  "a$1"  a$1  7; SELECT (7
  é()  json_object('a', 'b')  system_user  x.values(NULL)  ARRAY(SELECT 1)  7 = NULL  '$1'  current_query()  set_config('a', 'b', true)  f(a => 7)  7]  *`);

const FRAMES = cellsIn(`INSERT INTO t (a, b, c) VALUES <rows>
  /* a */ insert into "é" values<rows> /* b */ ON CONFLICT (a) DO UPDATE SET b = -7, c = NULL, d = $# RETURNING a -- c
  UPDATE t SET a = v.a, b = TRUE FROM (VALUES <rows>) v (a, b) WHERE t.b = v.b AND c IN ($#) AND d IN ($#, $#)
  INSERT INTO t SELECT a FROM (VALUES <rows>) v (a, n) ORDER BY n
  WITH v AS (VALUES <rows>) SELECT * FROM v, t WHERE a = date '2024-01-01' AND b NOT IN (<list>) LIMIT 7
  SELECT * FROM t WHERE (a, b) IN (VALUES <rows>)
  SELECT * FROM t x WHERE k = $# AND lower(f(x.a)) IN (<list>) AND b = $1 ORDER BY 1
  DELETE FROM t WHERE a IN (<list>) OR a IN (<list>) OR a IN (<list>)
  SELECT * FROM t WHERE a = ANY (ARRAY[<list>]::int[]) AND b = 'x'
  INSERT INTO t (a, b) SELECT * FROM unnest(ARRAY[<list>], array [<list>])
  INSERT INTO t VALUES (7, ARRAY[<list>])
  SAVEPOINT a; INSERT INTO t VALUES <rows>; INSERT INTO u VALUES <rows>; RELEASE b
  MERGE INTO t USING (VALUES <rows>) v ON a = 7 WHEN NOT MATCHED THEN INSERT VALUES (7, NULL)
  SELECT * FROM pg_class WHERE oid IN (<list>)
  SELECT current_setting('a') IN (<list>)
  EXPLAIN VALUES <rows> ORDER BY 1 LIMIT 7
  CALL p(ARRAY[<list>])
  ALTER TABLE t ADD CHECK (a IN (<list>))`);
const ODD_FRAMES = cellsIn(`SELECT a IN (<list>), count(*) FROM t GROUP BY a IN (<list>)
  SELECT CASE WHEN a IN (<list>) THEN 1 WHEN a IN (<list>) THEN 2 END FROM t
  INSERT INTO t VALUES (ARRAY[<list>]), (ARRAY[<list>]), (NULL)
  SELECT ARRAY[ARRAY[<list>], ARRAY[<list>]]
  SELECT * FROM t WHERE a IN ((VALUES <rows>), 7) OR b IN (f((VALUES <rows>)))
  SELECT * FROM t WHERE 7 IN (VALUES <rows>)
  SELECT a FROM (VALUES <rows>) v (a, n) WHERE a IN (<list>) ORDER BY n
  SELECT $1 AS a FROM t WHERE b IN (<list>) GROUP BY $1
  SELECT * FROM t WHERE a IN (<list>) ORDER BY $#
  SELECT * FROM t WHERE a IN (<list>) AND b = ? AND c IN $#
  SELECT * FROM t WHERE a IN (<list>) AND b = @b
  INSERT INTO system_user VALUES <rows>
  INSERT INTO t VALUES <rows> RETURNING (SELECT max(u.a) FROM u)
  PREPARE p AS INSERT INTO t VALUES <rows>
  CREATE TABLE p PARTITION OF t FOR VALUES IN (<list>)
  SELECT position('a' IN (<list>)), x.values <rows>, x.array[<list>]
  SELECT "values <rows>" FROM t
  INSERT INTO t VALUES <rows> ON CONFLICTT
  INSERT INTO t VALUES <rows>, (`);

const column = fc
  .constantFrom(...FAMILIES)
  .chain((family) => fc.subarray(family, { minLength: 1, maxLength: Math.min(4, family.length) }));
const picks = (minLength) => fc.array(fc.nat(9999), { minLength, maxLength: minLength + 12 });
const oddCell = fc.oneof(
  { weight: 6, arbitrary: fc.constant([]) },
  fc.tuple(fc.nat(30), fc.constantFrom(...ODD_CELLS)),
);
const run = fc.record({
  columns: fc.array(column, { minLength: 1, maxLength: 3 }),
  rows: picks(8),
  items: picks(32),
  odd: oddCell,
  comma: fc.constantFrom(',', ', ', ' ,\n  '),
});

function write(kind, { columns, rows, items, odd: [oddAt, oddText], comma }) {
  const cell = (pick, row, at) =>
    row === oddAt && at === 0 ? oddText : columns[at][Math.floor(pick / 7 ** at) % columns[at].length];
  if (kind === 'list') return items.map((pick, row) => cell(pick, row, 0)).join(comma);
  return rows.map((pick, row) => `(${columns.map((_, at) => cell(pick, row, at)).join(comma)})`).join(comma);
}

t.test('a folded statement reads as it would unfolded', async (t) => {
  const frame = fc.oneof({ weight: 3, arbitrary: fc.constantFrom(...FRAMES) }, fc.constantFrom(...ODD_FRAMES));
  let [all, folded] = [0, 0];
  await holds(t, 300, [frame, run, run, fc.boolean()], async (text, first, other, alike) => {
    let runs = 0;
    const second = alike ? { ...first, items: other.items, rows: other.rows } : other;
    const sql = text.replace(/<(rows|list)>/g, (_, kind) => write(kind, runs++ === 0 ? first : second));
    folded += isFolded(await readChecked(sql));
    all++;
  });
  t.ok(folded > all / 4, `${folded} of ${all} were folded`);
});

const fill = (frame, cells, length = 40) =>
  frame
    .replaceAll('<rows>', () => times(length, (n) => `(${cells[n % cells.length]}, ${n})`).join(', '))
    .replaceAll('<list>', () => times(length, (n) => cells[n % cells.length]).join(', '));

t.test('every usual kind of bulk statement is folded', async (t) => {
  for (const frame of FRAMES) t.ok(isFolded(await readChecked(fill(frame, ['7', '-1.5', "'a'", 'NULL']))), frame);
  for (const cells of FAMILIES.slice(0, -1)) t.ok(isFolded(await readChecked(fill(FRAMES[1], cells))), cells.join());
  for (const cell of ['$#', '$#::int', "'a'::uuid", '($#, $#)', "date '2024-01-01'"])
    t.ok(isFolded(await readChecked(fill(FRAMES[6], [cell]))), cell);
  t.ok(isFolded(await readChecked(fill(FRAMES[8], ['[7, NULL]', '[NULL, 7]']))), 'an array of arrays');
});

t.test('an odd cell, or an odd place, changes nothing either', async (t) => {
  for (const odd of ODD_CELLS)
    for (const frame of [FRAMES[0], FRAMES[8]]) await readChecked(fill(frame, [...times(20, '$#'), odd]));
  for (const frame of ODD_FRAMES) for (const cell of ['7', '$#']) await readChecked(fill(frame, [cell]));
  t.pass('all read as they would unfolded');
});

t.test('the parser runs once for all lengths and patterns of NULLs', async (t) => {
  const counts = { hits: 0, misses: 0, evictions: 0, entries: 0, bytes: 0 };
  const fresh = new Reader(limits, counts);
  for (let rows = 20; rows < 60; rows++) {
    const row = (n) => `(${n}, ${(n * rows) % 7 === 3 ? 'NULL' : "'a'"}, ${n === rows - 5 ? 'null' : '$#'})`;
    const { shape } = fresh.read(numbered(`INSERT INTO t VALUES ${times(rows, row)}`), DEFAULT_DIALECT);
    assertSameShape(shape, limits.statement_depth);
  }
  t.has(counts, { misses: 1, hits: 39 });
});

t.test('an allowlist checks every row, also of a statement that was read before there was one', async (t) => {
  const early = new Reader(limits);
  early.setComposing(false);
  const sql = 'INSERT INTO listed (a, b) VALUES ($1, 7)';
  const list = (version) =>
    parse(JSON.stringify({ version, statements: [{ name: 'load', sql, accept_inline: ['$1'] }] }));
  const load = (rows, odd) =>
    early.read(
      `INSERT INTO listed (a, b) VALUES ${times(rows, (n) => (n === 150 ? odd : `(${n}, 7)`))}`,
      DEFAULT_DIALECT,
    );
  const [rows, other, negative, blank] = ['(1, 7)', '(1, 8)', '(1, -7)', '(NULL, 7)'].map((odd, n) =>
    load(200 + n, odd),
  );
  t.notOk(breaks('inline-literal', list(2), rows));
  t.ok(breaks('inline-literal', list(2), negative));
  t.ok(breaks('inline-literal', list(2), other));
  t.ok(list(2).match(blank));
  t.notOk(list(1).match(blank), 'version 1 tells a NULL from a value');
});

t.test('a wide or long statement is folded on another thread, with the same result', async (t) => {
  const cells = ['-7', "date '2024-01-01'", 'TRUE', 'NULL', '$#', `'${'é'.repeat(200)}'`];
  const wide = `INSERT INTO t (${times(400, (n) => `column_${n}`)}) VALUES ${times(20, `(${times(400, '7')})`)}`;
  for (const sql of [wide, fill(FRAMES[1], cells, 4200), fill(FRAMES[11], cells.slice(5), 400)]) {
    t.ok(isFolded(await readChecked(sql)));
  }
  t.ok((await readChecked(fill('INSERT INTO system_user VALUES <rows>', cells, 400))).shape.byGrammar);
});

t.test('a short sample with many cells is parsed on another thread', async (t) => {
  const reading = read(`INSERT INTO many_cells VALUES ${Array(8).fill(`(${Array(400).fill(7)})`)}`);
  t.type(reading, Promise);
  t.ok(isFolded(await reading));
});

t.test('a list that padding would make longer than its statement is not folded', async (t) => {
  // The padded sample would be longer than a string can be.
  const { key } = lex(`SELECT FROM t WHERE a IN ($1+${'a'.repeat(18_000_000)}${',b'.repeat(31)})`, DEFAULT_DIALECT);
  t.equal(fold(key), undefined);
});

t.test('a parameter is pointed at where it first stands in the text, folded or not', async (t) => {
  for (const length of [2, 40]) {
    const { shape } = await read(`SELECT f(a, $1) FROM t WHERE b IN (${Array(length).fill(7)}) GROUP BY f(a, $1)`);
    t.equal(shape.parameters.highestAt, 'SELECT f(a, '.length);
  }
});

t.test('a plan that is made ahead, in steps, is the one that is made at once', async (t) => {
  const { shape } = await read(fill(FRAMES[1], ['-7', 'NULL', '$#'], 5000));
  const [ahead, atOnce] = [new Rewriter(), new Rewriter()];
  await ahead.prepare(shape, true);
  const plans = [ahead, atOnce].map(
    (rewriter) => rewriter.forShape(shape, shape.sites, true, shape.parameters.count).plan,
  );
  assert.deepEqual(...plans);
  t.equal(plans[0].sources.length, 10_003);
});

t.test('a long text has the key and the spans of its parts', async (t) => {
  const part = `f(7, 'a', \x83\x5c, -1.5) /* c */${' '.repeat(300)}1,2,"b",`;
  for (const encoding of ['LATIN1', 'SJIS']) {
    const [one, many] = [part, part.repeat(3000)].map((text) => lex(text, { ...DEFAULT_DIALECT, encoding }));
    t.ok(many.key === one.key.repeat(3000));
    assert.deepEqual([...many.spans], times(3000, (n) => one.spans.map((at) => at + n * part.length)).flat());
  }
});

t.test('an allowlist that works ahead on many rows finds the same literal', async (t) => {
  const file = {
    version: 2,
    statements: [{ name: 'load', sql: "INSERT INTO t VALUES ($1, 'new')", accept_inline: ['$1'] }],
  };
  const rows = 60_000;
  for (const odd of [-1, 0, 24_999, 25_000, rows - 1]) {
    const statement = await read(`INSERT INTO t VALUES ${times(rows, (n) => `(${n},'${n === odd ? 'old' : 'new'}')`)}`);
    const [ahead, plain] = [parse(JSON.stringify(file)), parse(JSON.stringify(file))];
    await ahead.prepare(statement);
    t.equal(ahead.match(statement)?.name, odd < 0 ? 'load' : undefined);
    t.equal(ahead.acceptsLiterals(statement), plain.acceptsLiterals(statement));
    t.equal(ahead.firstUnlistedLiteral(statement), plain.firstUnlistedLiteral(statement));
  }
});
