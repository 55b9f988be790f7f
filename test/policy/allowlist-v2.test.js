import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { loadAllowlist } from '../../dist/config/allowlist-file.js';
import { QUERY_USE } from '../../dist/policy/rule.js';
import { inlineLiteral } from '../../dist/policy/rules/inline-literal.js';
import { scratch } from '../support/util.js';
import { breaks, limits, parse, read } from './allowlist-rig.js';

const FROZEN = fs.readFileSync(new URL('fixtures/allowlist-v2.yaml', import.meta.url), 'utf8');
const RULES = ['injected-sql', 'inline-literal', 'unlisted-statement'];

const fileOf = (version, statements, constants = []) =>
  parse(
    JSON.stringify({
      version,
      constants: constants.map((sql) => ({ sql })),
      statements: statements.map((entry, at) => ({ name: `e${at}`, ...(entry.sql ? entry : { sql: entry }) })),
    }),
  );

t.test('the frozen version 2 file keeps its meaning, however it is saved', async (t) => {
  const saved = {
    plain: FROZEN,
    bom: `\ufeff${FROZEN}`,
    crlf: FROZEN.replaceAll('\n', '\r\n'),
    utf16: Buffer.from(`\ufeff${FROZEN}`, 'utf16le'),
    capitals: FROZEN.replace(/\b(version|constants|sql|quoted|any_literal|comments|true|state)\b/g, (key) =>
      key.toUpperCase(),
    ),
  };
  const directory = scratch(saved);
  for (const file of Object.keys(saved)) {
    const list = loadAllowlist(path.join(directory, file), limits);
    for (const [sql, broken, listing] of [
      ["SELECT id FROM items WHERE name = 'a' AND qty > 1 LIMIT 5", [], { rewrite: false, cache: undefined }],
      ['SELECT qty FROM items WHERE id = 7 -- by hand', [], { rewrite: true, cache: true }],
      ['INSERT INTO items (name, rev) VALUES ($1, 1), (NULL, 1)', [], { name: 'new-item' }],
      ["DECLARE c_9 CURSOR FOR SELECT id FROM items WHERE created > now() - interval '1 day'", [], { cache: false }],
      ["SELECT coalesce(sum(i.qty), 0) FROM items i WHERE i.state = 'open' OR state IN ('it''s')", RULES.slice(2)],
      ["SELECT id FROM items WHERE qty > 1 AND name = 'a' LIMIT 5", RULES.slice(2)],
      ['INSERT INTO items (name, rev) VALUES ($1, 2)', RULES.slice(1)],
      ["SELECT id FROM items WHERE name = 'a' OR true AND qty > 1 LIMIT 5", RULES],
    ]) {
      t.strictSame(
        RULES.filter((rule) => breaks(rule, list, sql)),
        broken,
        `${file}: ${sql}`,
      );
      if (listing) t.has(list.match(read(sql)), listing);
    }
  }
});

t.test('a constant belongs to its expression', async (t) => {
  const select = (text) => `SELECT a FROM t x WHERE ${text}`;
  for (const [constant, passing, refused] of [
    [
      'kind = 0',
      ['x.kind = 0', 'NOT (public.t.KIND=0 OR b)'],
      ['kind = 7', 'owner = 0', 'kind > 0', "kind = '0'", 'kind = -0'],
    ],
    ['rev + 1', ['x.rev + 1 > $1'], ['rev + 1 > 1', 'rev - 1 > $1']],
    ['n BETWEEN 1 AND 5', ['n BETWEEN 1 AND $1'], ['n BETWEEN 5 AND 1']],
    ["s IN ('a', 'b')", ["s IN ('b')", "s IN ($1, 'a', E'b')"], ["s NOT IN ('a')", "s IN ('a', 'c')"]],
    [
      'CASE WHEN paid THEN 1 ELSE 0 END',
      ['a = CASE WHEN x.paid THEN 1 ELSE 0 END'],
      ['a = CASE WHEN paid THEN 0 ELSE 1 END'],
    ],
    ['SET kind = 0', [], ['kind = 0']],
  ]) {
    const list = fileOf(2, [], [constant]);
    for (const text of [...passing, ...refused]) {
      t.equal(breaks('inline-literal', list, select(text)), refused.includes(text), `${constant}: ${text}`);
    }
  }
  const stored = fileOf(2, [], ['SET kind = 0']);
  for (const sql of [
    'UPDATE t SET a = $1, kind = 0::int2',
    'INSERT INTO t (a, kind) VALUES ($1, 0), ($2, 0)',
    'INSERT INTO t (kind, a) SELECT 0, a FROM u',
    'INSERT INTO t (a) VALUES ($1) ON CONFLICT (a) DO UPDATE SET kind = 0',
    'MERGE INTO t USING u ON true WHEN NOT MATCHED THEN INSERT (a, kind) VALUES ($1, 0)',
  ]) {
    t.strictSame(
      [sql, sql.replaceAll('kind', 'role')].map((text) => breaks('inline-literal', stored, text)),
      [false, true],
      sql,
    );
  }
});

t.test('the error points at the literal that is not listed', async (t) => {
  const allowlist = fileOf(2, [], ['kind = 0']);
  const { hint } = inlineLiteral.explain(read('DELETE FROM t WHERE kind = 0 AND owner = 7'), {
    ...QUERY_USE,
    allowlist,
  });
  t.match(hint, /AND owner = \$2$/);
});

t.test('what ORMs generate matches an entry of version 2, and version 1 stays as strict as it was', async (t) => {
  const insert = (rows) => `INSERT INTO t (a, b) VALUES ${rows}`;
  const update = (arms) => `UPDATE t SET a = CASE ${arms} END`;
  const ARM = 'WHEN id = $1 THEN $2';
  for (const [entry, generated, others] of [
    [
      insert('($1, $2), ($3, DEFAULT)'),
      [insert('($1, DEFAULT), (NULL, $2), ($3, $4)'), insert('(NULL, NULL)')],
      [insert('($1, current_user)'), insert('($1, NULL), ($2, true)'), insert('($1, NULL OR true)'), insert('($1, 7)')],
    ],
    [
      insert('($1::text, $2::timestamp with time zone)'),
      [insert('($1::text, NULL), (DEFAULT, $2::timestamp with time zone)'), insert('(NULL, NULL)')],
      [insert('($1::text, $2)'), insert('($1::text, NULL), ($2::text, now())')],
    ],
    [insert('($1, NULL)'), [insert('($1, $2)'), insert('($1, $2::int)')], [insert('($1, $2::int + a)')]],
    [insert("($1, 'new')"), [], [insert("($1, 'new'), ($2, NULL)"), insert('($1, DEFAULT)')]],
    [
      'UPDATE t SET a = $1, b = NULL WHERE c',
      ['UPDATE t SET a = NULL, b = $1 WHERE c'],
      ['UPDATE t SET a = b, b = NULL WHERE c'],
    ],
    [
      update(`${ARM} ${ARM}`),
      [update(ARM), update(`${ARM} WHEN id = $3 THEN NULL ${ARM}`)],
      [update(`${ARM} WHEN true THEN $3`), update(`${ARM} ELSE $3`)],
    ],
    ['EXECUTE one($1)', ['EXECUTE other($1)'], ['EXECUTE one($1, $2)']],
    ['FETCH 10 FROM c1', ['FETCH 10 FROM "c 2"'], ['FETCH ALL FROM c1']],
  ]) {
    const [first, second] = [1, 2].map((version) => fileOf(version, [entry]));
    for (const sql of [entry, ...generated, ...others]) {
      t.strictSame([!!first.match(read(sql)), !!second.match(read(sql))], [sql === entry, !others.includes(sql)], sql);
    }
  }
});

t.test('in version 1, only a whole entry lifts inline-literal', async (t) => {
  const entries = [
    { sql: 'SELECT a FROM t WHERE b = $1 AND c = $2', accept_inline: ['$1', '$2'] },
    "SELECT a FROM u WHERE s = 'open'",
  ];
  const swapped = 'SELECT a FROM t WHERE c = 1 AND b = 2';
  t.strictSame(
    [1, 2].map((version) => breaks('inline-literal', fileOf(version, entries), swapped)),
    [true, false],
  );
  t.ok(breaks('inline-literal', fileOf(1, entries), "SELECT b FROM u WHERE s = 'open'"));
  t.notOk(breaks('injected-sql', fileOf(1, entries), swapped));
  t.ok(breaks('injected-sql', fileOf(1, entries), 'SELECT a FROM t WHERE b = b OR true AND c = 1'));
});

t.test('a file still loads whose constants have since stopped being data', async (t) => {
  const list = parse(`
    version: 2
    constants:
      - sql: concat('%', $1, '%')
      - sql: current_setting('app.since')::date > date '2024-01-01'
    statements:
      - name: since
        sql: SELECT current_setting('app.since')::date > date $1
      - name: positive
        sql: SELECT * FROM t WHERE a = @ a`);
  t.same(list.size, { entries: 2, constants: 3 });
  t.ok(list.match(read("SELECT current_setting('app.since')::date > date '2024-01-01'")));
});
