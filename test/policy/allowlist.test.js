import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { loadAllowlist } from '../../dist/config/allowlist-file.js';
import { QUERY_USE } from '../../dist/policy/rule.js';
import { unlistedStatement } from '../../dist/policy/rules/unlisted-statement.js';
import { codeBlocks, readDoc } from '../support/markdown.js';
import { scratch } from '../support/util.js';
import { breaks, limits, listOf, parse, read, reader } from './allowlist-rig.js';

const FROZEN = fs.readFileSync(new URL('fixtures/allowlist-v1.yaml', import.meta.url), 'utf8');

/** An entry, the statements that it covers, and some that it does not. */
const CASES = [
  [
    "SELECT a FROM t WHERE id = $1 AND s = 'open'",
    [
      "select a\nfrom T where id=$1 and s='open' /* trace */;",
      "SELECT a FROM t WHERE id = ? AND s = E'open'",
      'SELECT a FROM t WHERE id = :id AND s = $x$open$x$',
    ],
    [
      "SELECT a FROM t WHERE id = $1 AND s = 'Open'",
      "SELECT a FROM t WHERE id = $1 AND s = 'open '",
      "SELECT a FROM t WHERE id = 1 AND s = 'open'",
      'SELECT a FROM t WHERE id = $1 AND s = $2',
      `SELECT a FROM "T" WHERE id = $1 AND s = 'open'`,
      "SELECT a FROM t WHERE id = $1 AND s = 'open' OR true",
      "SELECT a FROM t WHERE id = $1 -- AND s = 'open'",
      "SELECT a FROM t WHERE id = $1 AND s = 'open'; COMMIT",
      "SELECT a FROM t WHERE id = $1 AND s = 'open'; SELECT a FROM t WHERE id = $1 AND s = 'open'",
      "SELECT a FROM t WHERE id = $1 AND s = 'open",
    ],
  ],
  [
    'SELECT a FROM t WHERE n = -1 ORDER BY 1 LIMIT 10',
    ['SELECT a FROM t WHERE n = - 1 ORDER BY 1 LIMIT 10'],
    [
      'SELECT a FROM t WHERE n = 1 ORDER BY 1 LIMIT 10',
      "SELECT a FROM t WHERE n = '-1' ORDER BY 1 LIMIT 10",
      'SELECT a FROM t WHERE n = -1 ORDER BY 2 LIMIT 10',
      'SELECT a FROM t WHERE n = -1 ORDER BY 1 LIMIT 11',
    ],
  ],
  [
    'DELETE FROM t WHERE id IN ($1, $2)',
    ['DELETE FROM t WHERE id IN ($1)', 'DELETE FROM t WHERE id IN ($1,$2,$3,$4)'],
    ['DELETE FROM t WHERE id IN ($1, 2)', 'DELETE FROM t WHERE id IN ($1, id)', 'DELETE FROM t WHERE id IN (TABLE u)'],
  ],
  [
    "DELETE FROM t WHERE s NOT IN ('a', 'b')",
    ["DELETE FROM t WHERE s NOT IN ('a','b')"],
    ["('a')", "('a', 'a')", "('a', 'c')", "('a', 'b', 'b')", "('a', 'b', $1)"].map(
      (list) => `DELETE FROM t WHERE s NOT IN ${list}`,
    ),
  ],
  [
    "INSERT INTO t VALUES ($1, 'new')",
    ["INSERT INTO t VALUES ($1, 'new'), ($2, 'new')"],
    ["INSERT INTO t VALUES ($1, 'new'), ($2, 'old')", "INSERT INTO t VALUES ($1, 'new'), (2, 'new')"],
  ],
  [
    { sql: 'UPDATE t SET a = $2 WHERE b = $1', accept_inline: ['$1'] },
    ["UPDATE t SET a = $1 WHERE b = 'x'", 'UPDATE t SET a = $1 WHERE b = -5', 'UPDATE t SET a = $1 WHERE b = $2'],
    ["UPDATE t SET a = 'x' WHERE b = $1", "UPDATE t SET a = $1 WHERE b = 'x' OR 'a' = 'a'"],
  ],
  [
    { sql: 'SELECT a FROM t WHERE s IN ($1)', constants: { $1: ["'é'", '-2'] } },
    ["SELECT a FROM t WHERE s IN ('é', -2, $1)", 'SELECT a FROM t WHERE s IN (-2)'],
    ["SELECT a FROM t WHERE s IN ('é', 2)", "SELECT a FROM t WHERE s IN ('e')"],
  ],
  [
    { sql: 'SELECT a::varchar($1) FROM t WHERE d > date $2 AND n = -3', accept_inline: ['$1', '$2'] },
    ["SELECT a::varchar(9) FROM t WHERE d > date '2024-01-01' AND n = -3"],
    ["SELECT a::varchar(9) FROM t WHERE d > date '2024-01-01' AND n = 3"],
  ],
  [{ sql: 'SET app.tenant = $1', accept_inline: ['$1'] }, ["SET app.tenant = '7'"], ["SET app.admin = '7'"]],
  [{ sql: 'NOTIFY c, $1', constants: { $1: ["'a'"] } }, ["NOTIFY c, 'a'"], ["NOTIFY c, 'b'"]],
  ['BEGIN; LOCK t', ['begin;lock t;'], ['LOCK t', 'BEGIN; LOCK t; LOCK t']],
];

t.test('what an entry covers', async (t) => {
  for (const [entry, covered, others] of CASES) {
    const list = listOf(entry);
    // Twice, since the second answer comes from what is remembered of the shape.
    for (const sql of [...covered, ...others, ...covered]) t.equal(!!list.match(read(sql)), covered.includes(sql), sql);
  }
});

t.test('a constant is compared by what it means to the server', async (t) => {
  const list = listOf("SELECT a FROM t WHERE s = 'é'", String.raw`SELECT a FROM t WHERE s = 'a\\b'`);
  const match = (value, dialect) =>
    list.match(reader.read(`SELECT a FROM t WHERE s = '${value}'`, { standardStrings: true, ...dialect }))?.name;
  t.equal(match('\xe9', { encoding: 'LATIN1' }), 'e0');
  t.equal(match('\xc3\xa9', { encoding: 'LATIN1' }), undefined);
  t.equal(match('a\\\\b', { encoding: 'UTF8' }), 'e1');
  t.equal(match('a\\\\b', { encoding: 'UTF8', standardStrings: false }), undefined);
});

t.test('the frozen version 1 file keeps its meaning, however it is saved', async (t) => {
  const saved = {
    plain: FROZEN,
    bom: `\ufeff${FROZEN}`,
    crlf: FROZEN.replaceAll('\n', '\r\n'),
    utf16: Buffer.from(`\ufeff${FROZEN}`, 'utf16le'),
    capitals: FROZEN.replace(/\b(version|statements|sql|accept_inline|rewrite|false)\b/g, (key) => key.toUpperCase()),
  };
  const directory = scratch(saved);
  for (const file of Object.keys(saved)) {
    const list = loadAllowlist(path.join(directory, file), limits);
    const answers = [
      "SELECT name FROM items WHERE id = $1 AND state = 'open'",
      "SELECT id FROM items WHERE state = 'it''s' AND qty > -1",
      "SELECT id FROM items WHERE state = 'open' AND qty > -1",
      "SELECT id FROM items WHERE name = 'ann' AND qty = $1",
      "SELECT id FROM items WHERE name = 'ann' AND qty = 1",
      'SELECT qty FROM items WHERE id IN ($1, $2)',
    ].map((sql) => list.match(read(sql)));
    t.strictSame(
      answers.map((entry) => entry && [entry.name, entry.rewrite, entry.cache]),
      [
        ['open-item', true, undefined],
        ['items-by-state', true, undefined],
        undefined,
        ['legacy-search', false, undefined],
        undefined,
        ['skewed-report', true, false],
      ],
      file,
    );
  }
});

t.test('a mistake is reported with its line', async (t) => {
  const entry = (...lines) => `version: 1\nstatements:\n  - name: a\n${lines.map((line) => `    ${line}\n`).join('')}`;
  for (const [text, expected] of [
    ['', /^allow.yaml:1: version is missing/],
    ['version: 3\nstatements: []', /:1: version: .*reads versions 1 and 2 only/],
    ['version: 1\nconstants: [{ sql: a = 1 }]\nstatements: []', /:2: a list of constants needs version: 2/],
    ['version: 2\nconstants:\n  - sql: a = b\nstatements: []', /:3: sql of a constant: it holds no constant/],
    [
      "version: 2\nconstants:\n  - sql: a = = 'secret'\nstatements: []",
      /^allow.yaml:3: sql of a constant: syntax error$/,
    ],
    ['version: 2\nconstants:\n  - sql: a = 1; SELECT\nstatements: []', /:3: .*expected one expression/],
    ['version: 2\nconstants:\n  - sql: a = ‘b’\nstatements: []', /:3: .*straight quotes/],
    [entry('sql: SELECT $1', 'quoted: [$1]'), /:5: quoted of "a": \$1 is not in accept_inline/],
    [entry(), /:3: statements\[0\].sql is missing/],
    [entry('sql: SELECT 1', 'cach: false'), /:5: unknown key .*did you mean "cache"/],
    [entry("sql: SELEC 'secret'"), /^allow.yaml:4: sql of "a": syntax error$/],
    [entry("sql: SELECT 'secret"), /:4: sql of "a": unterminated quoted string$/],
    [entry('sql: "SELECT \\0s"'), /:4: .*zero byte/],
    [entry('sql: -- nothing'), /:4: .*holds no statement/],
    [entry('sql: SELECT a FROM t WHERE b = :b'), /:4: .*not in the :name style/],
    [entry('sql: NOTIFY c, $1'), /:4: .*at \$1; .*accept_inline/],
    [entry("sql: SELECT doc #> '{a}' FROM t"), /:4: YAML takes the # for a comment/],
    [entry('sql: SELECT $1', 'accept_inline: [$2]'), /:5: accept_inline of "a": the statement has no parameter \$2/],
    [entry('sql: SELECT $1', "constants: { $1: ['open'] }"), /:5: constants of "a": item 1 of \$1 is not one SQL/],
    [`${entry('sql: SELECT 1')}  - { name: a, sql: SELECT 2 }`, /:5: name of "a": it is taken, at allow.yaml:3/],
  ]) {
    t.throws(() => parse(text), { name: 'UserError', message: expected }, String(expected));
  }
});

t.test('housekeeping needs no entry', async (t) => {
  const unlisted = (sql) => unlistedStatement.test(read(sql), QUERY_USE);
  for (const sql of [
    '',
    '-- ping',
    'BEGIN ISOLATION LEVEL SERIALIZABLE',
    'SAVEPOINT a; RELEASE a; ROLLBACK TO a; COMMIT',
    "SET application_name = 'x'; SET extra_float_digits = 3",
    `SET TIME ZONE 'UTC'; SET "DateStyle" = ISO; SET NAMES 'UTF8'`,
    'SET SESSION CHARACTERISTICS AS TRANSACTION READ ONLY; SET TRANSACTION READ WRITE',
    'SHOW TRANSACTION ISOLATION LEVEL',
    'DISCARD ALL',
    'DEALLOCATE ALL',
    'SELECT pg_advisory_unlock_all();\nCLOSE ALL;\nUNLISTEN *;\nRESET ALL;',
    '/* ping */ SELECT 1',
    'select pg_catalog.version()',
    "SELECT set_config('TimeZone', $1, false)",
    "BEGIN; /* a */ SELECT pg_catalog.set_config('lock_timeout', '1s', true), set_config('jit', $1::text, $2)",
  ]) {
    t.notOk(unlisted(sql), sql);
  }
  for (const sql of [
    'SET ROLE admin',
    'RESET ROLE',
    'SET SESSION AUTHORIZATION admin',
    'SET search_path = other',
    "SET SCHEMA 'other'",
    'SET row_security = off',
    "SET app.tenant = '1'",
    "SELECT set_config('role', 'admin', false)",
    'SELECT set_config($1, $2, false)',
    "SELECT set_config('jit', 'off', false), set_config('role', 'admin', false)",
    "SELECT set_config('jit', 'off', false); SELECT set_config('role', 'admin', false)",
    "SELECT set_config('TimeZone', (SELECT pin FROM cards), false)",
    "SELECT set_config('TimeZone', 'UTC', false) FROM cards",
    'SELECT * FROM pg_authid',
    'SELECT 1 FROM t',
    'SELECT value',
    'SELECT version(), f()',
    'COMMIT; /* x */ LISTEN jobs',
    'BEGIN; DELETE FROM t',
    'SELECT 1; DELETE FROM t',
    'COMMIT garbage garbage',
  ]) {
    t.ok(unlisted(sql), sql);
  }
});

t.test('the examples of docs/allowlist.md hold', async (t) => {
  const page = readDoc('allowlist.md');
  t.equal(parse(codeBlocks(page).find(({ text }) => text.startsWith('version')).text).entries.length, 3);
  for (const row of /^\| Item.*\n.*\n((?:\|.*\n)+)/m.exec(page)[1].trim().split('\n')) {
    const [, [sql], passing, others] = row
      .split('|')
      .map((cell) => [...cell.matchAll(/`(.+?)`/g)].map(([, text]) => text));
    const list = parse(JSON.stringify({ version: 2, constants: [{ sql }], statements: [] }));
    for (const text of [...passing, ...others]) {
      t.equal(breaks('inline-literal', list, `SELECT a FROM t WHERE ${text}`), others.includes(text), text);
    }
  }
  const rows = /^\| In the entry.*\n.*\n((?:\|.*\n)+)/m.exec(page)[1].trim().split('\n');
  for (const row of rows) {
    const statements = (cell) => [...cell.matchAll(/`(.+?)`/g)].map(([, test]) => `SELECT a FROM t WHERE ${test}`);
    const [, [entry], covered, others] = row.split('|').map(statements);
    for (const sql of [...covered, ...others]) t.equal(!!listOf(entry).match(read(sql)), covered.includes(sql), sql);
  }
});
