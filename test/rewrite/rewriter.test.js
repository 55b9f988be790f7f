import t from 'tap';
import { readBind } from '../../dist/protocol/frontend.js';
import { build } from '../../dist/protocol/outlet.js';
import { originalPosition, repairText } from '../../dist/rewrite/repair.js';
import { Rewriter } from '../../dist/rewrite/rewriter.js';
import { padsTooMuch, possibleIntervals, readClientBind, writeRewrittenBind } from '../../dist/rewrite/values.js';
import { DEFAULT_DIALECT } from '../../dist/sql/dialect.js';
import { loadParser } from '../../dist/sql/parser.js';
import { Reader } from '../../dist/sql/reader.js';
import { decodeReply, msg } from '../support/messages.js';

await loadParser();
const reader = new Reader({ statement_depth: 1000, shapes: 1000, shape_bytes: 1 << 24 });
const read = (sql) => reader.read(sql, DEFAULT_DIALECT);
const [BOOL, INT8, INT4, NUMERIC] = [16, 20, 23, 1700];

function rewrite(sql, rewriter = new Rewriter()) {
  const statement = read(sql);
  const { shape } = statement;
  const ofShape = rewriter.forShape(shape, shape.sites, true, shape.parameters.count);
  return { statement, plan: ofShape.plan, result: ofShape.rewrite(statement, []) };
}

/** The values of a Bind are laid out as those of a DataRow. */
function valuesOf({ plan, statement }) {
  const bind = build((outlet) => writeRewrittenBind(outlet, '', plan, statement));
  return decodeReply(msg.frame('D', bind.subarray(9, -2))).values;
}

t.test('literals become parameters', async (t) => {
  for (const [sql, text, types, values] of [
    ["SELECT * FROM t WHERE a = 'it''s' AND b>7", 'SELECT * FROM t WHERE a = $1 AND b> $2', [0, INT4], ["it's", '7']],
    ['SELECT * FROM t WHERE a=-5 LIMIT 10', 'SELECT * FROM t WHERE a= $1 LIMIT $2', [INT4, INT4], ['-5', '10']],
    [
      'SELECT f(-2147483648, 2147483648, 1.50)',
      'SELECT f($1, $2, $3)',
      [INT4, INT8, NUMERIC],
      ['-2147483648', '2147483648', '1.50'],
    ],
    ["SELECT f(E'a\\nb', $q$'$q$)", 'SELECT f($1, $2)', [0, 0], ['a\nb', "'"]],
    ["SELECT f(date '2024-01-01')", 'SELECT f( CAST($1 AS date))', [0], ['2024-01-01']],
    [
      "/* trace */ SELECT a FROM t WHERE b LIKE'x'ORDER BY 1 -- end",
      'SELECT a FROM t WHERE b LIKE $1 ORDER BY 1',
      [0],
      ['x'],
    ],
    [
      'SELECT a FROM t WHERE b IN (1,2,3)',
      'SELECT a FROM t WHERE b IN ($1, $2, $3, $4)',
      Array(4).fill(INT4),
      ['1', '2', '3', '3'],
    ],
    ["INSERT INTO t VALUES ('a', NULL, true)", 'INSERT INTO t VALUES ($1, $2, $3)', [0, 0, BOOL], ['a', null, 'true']],
    [
      "SELECT doc -> 'k' FROM t WHERE a = --+ hint\n 5",
      "SELECT doc -> 'k' FROM t WHERE a = --+ hint\n $1",
      [INT4],
      ['5'],
    ],
  ]) {
    const rewritten = rewrite(sql);
    t.same([rewritten.result.text, rewritten.result.types, valuesOf(rewritten)], [text, types, values], sql);
  }
});

t.test("ours are numbered after the client's own, unless its list is padded", async (t) => {
  t.equal(rewrite("SELECT a FROM t WHERE b = 'x' AND c = $1").result.text, 'SELECT a FROM t WHERE b = $2 AND c = $1');
  const { result, plan } = rewrite('SELECT a FROM t WHERE b IN ($1, $2, $3) AND c = $4');
  t.equal(result.text, 'SELECT a FROM t WHERE b IN ($1, $2, $3, $4) AND c = $5');
  t.same(
    plan.sources.map(({ index }) => index),
    [0, 1, 2, 2, 3],
  );
});

t.test('statements that differ only in what is lifted share one rewritten statement', async (t) => {
  const rewriter = new Rewriter();
  const count = (texts) => new Set(texts.map((sql) => rewrite(sql, rewriter).result.name)).size;
  t.equal(count(Array.from({ length: 127 }, (_, n) => `SELECT a FROM t WHERE b IN (${Array(n + 2).fill(n + 3)})`)), 7);
  t.equal(count(['(3, 4.5)', '(NULL, 4.5)', '(3, NULL)'].map((row) => `INSERT INTO t VALUES ${row}`)), 1);
  t.equal(
    count(["'k'", "'l'", "'k'"].map((key) => `SELECT doc -> ${key} FROM t WHERE a = 5`)),
    2,
    'but not in what stays',
  );
});

t.test('a rewritten statement is reused only if its meaning cannot drift', async (t) => {
  const numbers = (count) => Array.from({ length: count }, (_, n) => n + 2);
  for (const [sql, reason] of [
    ["SELECT lower(a), 'label' FROM t WHERE b = 5"],
    ["SELECT timestamptz 'now' FROM t WHERE b = 5"],
    ["SELECT a FROM t WHERE b > timestamptz(0) 'now' AND c = 5", 'literal'],
    ['SELECT mine(a) FROM t WHERE b = 5', 'function'],
    ['SELECT abs(5)', 'no_table'],
    ['SELECT a FROM t WHERE b = NULL OR c = 5', 'literal'],
    ['CALL p(5)', 'no_table'],
    [`SELECT a FROM "it's" WHERE b = 5`, 'name'],
    [`SELECT a FROM t WHERE b IN (${numbers(1024)})`],
    [`SELECT a FROM t WHERE b IN (${numbers(1025)})`, 'size'],

    ["INSERT INTO t VALUES (nextval('ticket'), 5)", 'literal'],
    ["SELECT a FROM t WHERE tableoid = 'u'::regclass AND b = 5", 'literal'],
    ["SELECT a FROM t WHERE tenant = current_setting('app.tenant') AND b = 5"],
    ['SELECT count(*) FROM (SELECT (v).* FROM t WHERE b = 5) s', 'literal'],
    ['SELECT (v).x, t.* FROM t WHERE b = 5'],

    ["SELECT a FROM t WHERE x::int > 5 OR 'all' = 'all'", 'constant_condition'],
    ['SELECT a FROM t WHERE $1::text IS NULL OR a = $1', 'constant_condition'],
    ['SELECT a FROM t JOIN u ON $1 WHERE b = 5', 'constant_condition'],
    ['SELECT CASE WHEN 7 > 5 THEN 0 ELSE x::int END FROM t', 'constant_condition'],
    ["SELECT CASE 'a' WHEN 'b' THEN x::int END FROM t", 'constant_condition'],
    ["SELECT a FROM t WHERE x::int > NULLIF($1, '')::int", 'constant_condition'],
    ['WITH p AS (SELECT $1::text AS m) SELECT a FROM t, p WHERE x::int > 5 OR m IS NULL', 'constant_condition'],
    ['SELECT a FROM t, (VALUES ($1)) v (m) WHERE x::int > 5 OR m IS NULL', 'constant_condition'],
    ["UPDATE t SET a = NULLIF($1, '') WHERE now() > $2"],
    ['INSERT INTO t SELECT $1, a FROM u GROUP BY a HAVING count(*) > 5'],
    ['UPDATE t SET a = coalesce($1, x::int)', 'constant_condition'],
    ["SELECT CASE kind WHEN 'b' THEN 5 ELSE coalesce(a, 7) END FROM t WHERE 1 = 1 AND b > 5 + 5"],
    ['SELECT a FROM t WHERE EXISTS (SELECT FROM u LIMIT 5) AND b = ANY($1)'],
  ]) {
    const { uncacheable, reuseRisk } = rewrite(sql).result;
    t.equal(uncacheable ?? reuseRisk, reason, sql.slice(0, 80));
  }
});

t.test('it is known when a reused statement would lock its tables in another order', async (t) => {
  for (const [sql, reorders] of [
    ['SELECT 1 FROM a JOIN b USING (id), (SELECT FROM c) s WHERE id IN (SELECT id FROM d) AND id = 5', false],
    ['INSERT INTO a SELECT id FROM b WHERE id = 5 UNION SELECT id FROM c', false],
    ['WITH w AS (SELECT id FROM a) SELECT id FROM w WHERE id = 5', false],
    ['WITH w AS (SELECT id FROM a) SELECT 1 FROM b, w WHERE b.id = 5', true],
    ['WITH w AS (SELECT id FROM a) DELETE FROM a WHERE id = 5', true],
    ['UPDATE a SET id = (SELECT id FROM b) WHERE id IN (SELECT id FROM c LIMIT 5)', true],
    ['SELECT 1 FROM a JOIN b ON EXISTS (SELECT FROM c), d WHERE d.id = 5', true],
  ]) {
    t.equal(rewrite(sql).result.reuse.reordersLocks, reorders, sql);
  }
});

function clientBindOf(values) {
  const bytes = msg.bind(values, { portal: 'p', resultFormats: [1] });
  const message = { bytes, start: 0, end: bytes.length, whole: true };
  return readClientBind(message, readBind(message));
}

t.test('values that are written ahead give the same Bind', async (t) => {
  const long = `'${"it''s".repeat(40_000)}'`;
  for (const [sql, values] of [
    [`INSERT INTO t VALUES (${long}, -1, NULL, true, false, E'\\n', '', $$a$$, 1.5)`, undefined],
    [`SELECT f($2, ${long}, $1), -7 FROM t WHERE a IN ($3, $4, $5) AND b IN (1, 2, -3)`, ['a', null, 'c', 'd', 'e']],
  ]) {
    const rewriter = new Rewriter();
    const { statement, plan } = rewrite(sql, rewriter);
    const ahead = await rewriter.prepareValues(statement);
    t.equal(ahead.plan, plan);
    const bindWith = (written) =>
      build((outlet) => writeRewrittenBind(outlet, 's', plan, statement, values && clientBindOf(values), written));
    t.ok(bindWith(ahead).equals(bindWith(undefined)));
  }
});

t.test('a list is not padded with megabytes of its last value', async (t) => {
  const listOf = (item) => `SELECT a FROM t WHERE b IN (${Array.from({ length: 129 }, (_, n) => item(n)).join()})`;
  const ofParameters = rewrite(listOf((n) => `$${n + 1}`));
  for (const [length, tooMuch] of [
    [30_000, false],
    [40_000, true],
  ]) {
    const valueAt = (n) => 'x'.repeat(n === 128 ? length : 1);
    const { plan, statement } = rewrite(listOf((n) => `'${valueAt(n)}'`));
    t.equal(padsTooMuch(plan, statement), tooMuch);
    const bind = clientBindOf(Array.from({ length: 129 }, (_, n) => valueAt(n)));
    t.equal(padsTooMuch(ofParameters.plan, ofParameters.statement, bind), tooMuch);
  }
});

t.test('a stored string that may be an interval without its unit is noticed', async (t) => {
  const noticed = (value) => {
    const { plan, statement } = rewrite(`UPDATE t SET a = '${value}'`);
    return possibleIntervals(plan, statement) !== undefined;
  };
  t.same(['5', '1:30', '1 day 5', '-1.5'].map(noticed), Array(4).fill(true));
  t.same(['open', 'A123', '2024-01-01 10:00'].map(noticed), Array(3).fill(false));
});

t.test('placeholders are repaired, and a position leads back to the text of the client', async (t) => {
  for (const [sql, repaired] of [
    ['SELECT oops FROM t WHERE a = :name OR b=:name LIMIT:n', 'SELECT oops FROM t WHERE a = $1 OR b= $1 LIMIT $2'],
    [
      'SELECT a FROM t WHERE a NOT IN ?2 AND b = ?1 AND oops',
      'SELECT a FROM t WHERE a <> ALL ($2) AND b = $1 AND oops',
    ],
    ['SELECT a FROM t WHERE a IN :identifiers::int[] AND oops', 'SELECT a FROM t WHERE a = ANY ($1 ::int[]) AND oops'],
  ]) {
    const statement = read(sql);
    const edits = [...statement.shape.bareLists, ...statement.shape.numbering];
    t.equal(repairText(statement, edits), repaired);
    t.equal(originalPosition(statement, edits, repaired.indexOf('oops') + 1), sql.indexOf('oops') + 1);
  }
});
