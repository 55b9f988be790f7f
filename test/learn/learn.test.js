import fc from 'fast-check';
import t from 'tap';
import { asVersion2, withAdditions } from '../../dist/learn/edit.js';
import { Learner } from '../../dist/learn/learn.js';
import { BIT } from '../../dist/policy/verdict.js';
import { breaks, learn, observe, parse, read, times } from '../policy/allowlist-rig.js';

const rows = (count, row) => times(count, row).join(', ');

t.test('what is learned covers the traffic, reads as written, and is not learned twice', async (t) => {
  for (const [traffic, sql, constants = [], more] of [
    [['select a from t where id in ($1, $2)'], 'SELECT a FROM t WHERE id IN ($1)'],
    [['UPDATE t SET a = :a WHERE b = :b'], 'UPDATE t SET a = $1 WHERE b = $2'],
    [
      times(20, "SELECT d #> '{a}' FROM t WHERE t.s = 'a: é' AND n > -1"),
      "SELECT d #> '{a}' FROM t WHERE t.s = $1 AND n > $2",
      ["s = 'a: é'", 'n > -1'],
    ],
    [times(20, "DELETE FROM t WHERE s NOT IN ('a', 'b', 'c', 'd')"), /IN \(\$1\)/, ["s NOT IN ('a', 'b', 'c', 'd')"]],
    [
      times(20, "SELECT (a - 1) * 2, -2::int, a - -3 FROM t WHERE d > date '2024-01-01'"),
      /d > date \$5$/,
      ['- 2::int', 'a - -3', "d > date '2024-01-01'", '(a - $1) * 2', 'a - 1'],
    ],
    [
      times(20, 'SELECT coalesce(sum(x.n), 0) FROM t x WHERE n BETWEEN 3 AND 9'),
      /\$3$/,
      ['coalesce(sum(n), 0)', 'n BETWEEN 3 AND 9'],
    ],
    [times(20, "DELETE FROM t WHERE d ->> 'k' = 'v'"), /'k' = \$1$/, ["d ->> 'k' = 'v'"]],
    [times(20, 'UPDATE t SET "order" = 5, rev = rev + 1'), /rev \+ \$2$/, ['SET "order" = 5', 'rev + 1']],
    [times(20, "INSERT INTO t VALUES ($1, 'n'), ($2, 'n')"), "INSERT INTO t VALUES ($1, 'n')"],
    [
      times(24, (n) => `INSERT INTO t (a, rev) VALUES ${rows(1 + (n % 8), (row) => `($${row + 1}, 1)`)}`),
      'INSERT INTO t(a, rev) VALUES ($1, $2)',
      ['SET rev = 1'],
    ],
    [
      ['INSERT INTO t VALUES ($1, NULL, DEFAULT), (DEFAULT, NULL, DEFAULT)'],
      'INSERT INTO t VALUES ($1, NULL, DEFAULT)',
    ],
    [["SELECT a FROM t WHERE s LIKE $1 ESCAPE '!'"]],
    [times(20, 'do $$ BEGIN\n\tPERFORM 1; END $$'), 'DO $$ BEGIN\n\tPERFORM 1; END $$'],
    [
      times(20, (n) => `DELETE FROM t WHERE s = '${'ba'[n % 2]}'`),
      'DELETE FROM t WHERE s = $1',
      ["s = 'a'", "s = 'b'"],
    ],
    [times(20, (n) => `NOTIFY c, '${'ba'[n % 2]}'`), 'notify c, $1', [], { constants: { $1: ["'a'", "'b'"] } }],
    [times(20, 'DELETE FROM t WHERE id IN (0, $1)'), 'DELETE FROM t WHERE id IN ($1)', ['id IN (0)']],
    [times(9, (n) => `SELECT a FROM t OFFSET ${n}`), 'SELECT a FROM t OFFSET $1', [], { accept_inline: ['$1'] }],
    [['SELECT 1 FROM t LIMIT 5'], 'SELECT $1 FROM t LIMIT $2', [], { any_literal: ['$1', '$2'] }],
    [times(20, 'SELECT a FROM (VALUES ($1, 0)) v (a, n) ORDER BY n'), /\$2/, [], { any_literal: ['$2'] }],
    [['FETCH FORWARD 100 FROM c_17'], 'FETCH forward $1 FROM name', [], { any_literal: ['$1'] }],
    [
      times(
        9,
        (n) =>
          `INSERT INTO t SELECT a FROM (VALUES ${rows(n + 1, (row) => `($${row + 1}, ${row})`)}) v (a, n) ORDER BY n`,
      ),
      /VALUES \(\$1, \$2\)\)/,
      [],
      { any_literal: ['$2'] },
    ],
  ]) {
    const learned = await learn(traffic);
    const keys = { constants: undefined, accept_inline: undefined, any_literal: undefined, ...more };
    t.match(learned.entries, [{ sql: sql ?? traffic[0], ...keys }], traffic[0]);
    t.strictSame(learned.constants.toSorted(), constants.toSorted());
    t.ok(traffic.every((text) => learned.list.match(read(text))));
    t.equal((await learn(traffic, { known: learned.text })).text, learned.text);
  }
});

t.test('what is left out, and which flag lets it in', async (t) => {
  const refused = { failed: true, blocked: BIT['unlisted-statement'] };
  for (const [traffic, cause, flag, options] of [
    [times(30, (n) => `SELECT a FROM t WHERE b = 'hush${n}'`), 'varying', 'acceptDebt'],
    [["SELECT a FROM t WHERE b = 'hush'"], 'undecided', 'acceptDebt'],
    [times(30, "SELECT a FROM t WHERE b = 'hush'"), 'not-kept', 'acceptDebt', { learn: false }],
    [["SET app.tenant = 'hush'"], 'undecided', 'acceptDebt'],
    [["NOTIFY jobs, 'hush'"], 'undecided', 'acceptDebt'],
    [["SELECT set_config('role', 'hush', true)"], 'undecided', 'acceptDebt'],
    [['ALTER TABLE t DROP COLUMN a'], 'ddl', 'includeDdl'],
    [['CREATE TABLE u (); DROP TABLE t'], 'ddl', 'includeDdl'],
    [['DO $$ BEGIN DROP TABLE t; END $$'], 'ddl', 'includeDdl', { acceptConstants: true }],
    [['SELECT a FROM t'], 'refused', 'includeRefused', refused],
    [["DO 'hush'"], 'other'],
    [["COPY (SELECT a FROM t) TO PROGRAM 'hush'"], 'other'],
    [["TABLE t; CREATE ROLE r PASSWORD 'hush'"], 'other', undefined, { acceptConstants: true }],
    [['SELECT a FROM t'], 'failed', undefined, { failed: true }],
    [["SELEC 'hush'"], 'other', undefined, { failed: true }],
  ]) {
    t.match((await learn(traffic, options)).results, [{ outcome: 'left-out', cause }], traffic[0]);
    for (const given of ['acceptDebt', 'includeDdl', 'includeRefused']) {
      const { list, text } = await learn(traffic, { ...options, [given]: true });
      t.equal(list.match(read(traffic[0])) !== undefined, given === flag, given);
      t.notMatch(text, /hush/);
    }
  }
  t.match((await learn(times(20, 'DROP TABLE IF EXISTS scratch'))).results, [{ outcome: 'added' }], 'routine DDL');
});

t.test('--accept-constants lists what was seen once, and never what varies', async (t) => {
  const traffic = ['SELECT a FROM t WHERE kind = 0', ...times(4, (n) => `SELECT c${n} FROM t WHERE b = 'hush${n}'`)];
  t.strictSame((await learn(traffic)).constants, []);
  const { constants, entries, text } = await learn(traffic, { acceptConstants: true, acceptDebt: true });
  t.strictSame(constants, ['kind = 0']);
  t.equal(entries.filter(({ quoted, origin }) => quoted?.[0] === '$1' && origin === 'app@app').length, 4);
  t.notMatch(text, /hush/);
  t.match(text, /sql: kind = 0[^]*accept_inline[^]*SELECT a FROM/, 'constants, then what pastes values, then the rest');
  t.strictSame((await learn(traffic, { acceptConstants: true, learn: false })).constants, []);
});

t.test('a constant is confirmed over all the statements on its tables, and listed once', async (t) => {
  const traffic = times(20, (n) => `SELECT c${n} FROM t t${n} WHERE t${n}.kind = 0`);
  const others = ['SELECT a FROM t WHERE kind = 4711', 'SELECT a FROM u WHERE kind = 4712'];
  const { constants, entries, text } = await learn([...traffic, ...others]);
  t.strictSame([constants, entries.length, text.match(/kind = 0/g).length], [['kind = 0'], 20, 1]);
});

t.test('a rare literal is debt if its column varies in a statement of another form', async (t) => {
  for (const [frequent, rare, constants = []] of [
    [
      (n) => `INSERT INTO t (a, b) SELECT * FROM unnest('{${n}}'::int[], $1::text[])`,
      "INSERT INTO t (b, a) VALUES ('x', 1)",
      ["SET b = 'x'"],
    ],
    [(n) => `SELECT 1 FROM t x JOIN u ON true WHERE x.id = ${n}`, 'SELECT 1 FROM t JOIN v ON true WHERE t.id = 1'],
    [
      (n) => `SELECT 1 FROM t JOIN u ON true WHERE t.id = ${n}`,
      'SELECT 1 FROM t JOIN u ON true WHERE u.id = 1',
      ['id = 1'],
    ],
  ]) {
    const learned = await learn([...times(5, frequent), rare], { acceptConstants: true, acceptDebt: true });
    t.strictSame(learned.constants, constants, rare);
  }
});

t.test('housekeeping gets no entry, unless a value is pasted into it', async (t) => {
  const chores = ['', 'BEGIN', "SET application_name = 'x'", 'SELECT 1', "SELECT set_config('TimeZone', $1, false)"];
  const { results } = await learn(chores, { acceptDebt: true });
  t.strictSame(new Set(results.map(({ outcome }) => outcome)), new Set(['housekeeping']));
  const naming = (name) => `SET application_name = '${name}'`;
  const { list } = await learn(times(9, naming), { acceptDebt: true });
  t.ok(breaks('injected-sql', list, naming("x'; DELETE FROM t; --")));
  t.notOk(breaks('injected-sql', list, 'SET application_name = DEFAULT'));
});

t.test('an existing entry is respected', async (t) => {
  const withState = (state) => `SELECT a FROM t WHERE s = '${state}'`;
  const [{ name }] = (await learn(times(20, withState('open')))).entries;
  for (const cache of [false, true]) {
    const known = JSON.stringify({ version: 2, statements: [{ name, sql: withState('open'), cache }] });
    t.match((await learn(times(20, withState('done')), { known })).entries, [{ name: `${name}-2`, cache }]);
    t.match((await learn([withState('open')], { known, acceptDebt: true })).results, [{ outcome: 'left-out' }]);
  }
});

t.test('a version 1 file is upgraded in any layout, with its names, comments and constants', async (t) => {
  for (const before of [
    "# mine\nversion: 1 # old\n# about these\nstatements:\n  # this one\n  - name: a\n    sql: DELETE FROM t WHERE s = 'it''s'\n",
    `  Statements:\n  - name: a\n    sql: DELETE FROM t WHERE s = $1\n    constants: { $1: ["'it''s'"] }\n  Version: "1"`,
    `{ version: 1, statements: [{ name: a, sql: "DELETE FROM t WHERE s = 'it''s'" }] } # mine`,
    `{"version": 1, "statements": [{"name": "a", "sql": "DELETE FROM t WHERE s = 'it''s'"}]}`,
  ]) {
    const upgraded = asVersion2(before);
    const constants = new Learner(parse(upgraded), { maxDepth: 100 }).listConstantsOfEntries();
    const text = withAdditions(upgraded, constants, [{ name: 'b', sql: 'SELECT f($1)', accept_inline: ['$1'] }]);
    const list = parse(text);
    t.strictSame([list.version, list.entries.map(({ name }) => name)], [2, ['b', 'a']], before);
    const other = "SELECT a FROM u WHERE s = 'it''s'";
    t.strictSame(
      [breaks('inline-literal', parse(before), other), breaks('inline-literal', list, other)],
      [true, false],
    );
    for (const comment of before.match(/#.*/g) ?? []) t.match(text, comment);
    if (before[0] === '#') t.match(text, /# about these\nstatements:[^]*# this one\n {2}- name: a/);
  }
});

t.test('any constant and any name survive the file, which holds nothing unprintable', async (t) => {
  const awkward = fc.constantFrom(...'\'"\\ #:-\n\r\t\x1b\x7f\x85\u2028\u202e\ufeff\u00a0é😀$;|>', 'word ', '  ', '$1');
  const text = fc.array(awkward, { maxLength: 40, size: 'max' }).map((pieces) => pieces.join(''));
  const property = fc.asyncProperty(text, text, fc.boolean(), async (value, name, two) => {
    const sql = (constant) =>
      `SELECT "c${name.replaceAll('"', '""')}" FROM t WHERE s = '${constant.replaceAll("'", "''")}'`;
    const learned = await learn(times(20, (n) => sql(two && n % 2 ? 'other' : value)));
    const printable = !/[\p{Cc}\p{Zl}\p{Bidi_Control}]/u.test(learned.text.replaceAll('\n', ''));
    return printable && !!learned.list.match(read(sql(value))) && !learned.list.match(read(sql(`${value} `)));
  });
  await t.resolves(fc.assert(property, { seed: 5, numRuns: 300 }));
});

t.test('entries are added to a file of any layout', async (t) => {
  const entry = { name: 'b', sql: 'TABLE b' };
  const added = (indent) => `${indent}- name: b\n${indent}  sql: TABLE b\n`;
  for (const [before, after] of [
    ['version: 1\nstatements: [] # none\n', `version: 1\nstatements:  # none\n${added('  ')}`],
    ['statements:\nversion: 1', `statements:\n${added('  ')}version: 1`],
    ['version: 1\nstatements: # none', `version: 1\nstatements: # none\n${added('  ')}`],
    ['version: 1\nStatements:\n- {name: a,  sql: TABLE a} # mine'],
    ['version: 1\nstatements:\n    # mine\n    - name: a\n      sql: |\n        TABLE a'],
    ['statements:\n  - name: a\n    sql: TABLE a\n  # mine\n\n# too\nversion: 1\n...\n'],
    ['{ version: 1, statements: [{ name: a, sql: TABLE a }] } # mine'],
    ['{"version": 1, "statements": [{"name": "a", "sql": "TABLE a"}]}'],
  ]) {
    const text = withAdditions(before, [], [entry]);
    const names = (yaml) => parse(yaml).entries.map(({ name }) => name);
    t.strictSame(names(text), [...names(before), 'b'], before);
    if (after) t.equal(text, after);
    else if (before.startsWith('{"')) t.equal(JSON.parse(text).statements.length, 2);
    else if (before.startsWith('{')) t.match(text, '# mine');
    else t.equal(text.replace(/ *- name: b\n.*\n/, '').trimEnd(), before.trimEnd());
  }
});

t.test('a password that was seen once is neither served nor written', async (t) => {
  const traffic = [
    "CREATE ROLE a PASSWORD 'hunter2'",
    "DO $$ BEGIN CREATE ROLE a PASSWORD 'hunter2'; END $$",
    "COPY t FROM PROGRAM 'curl https://a:hunter2@files/t'",
  ];
  t.notMatch(JSON.stringify(await observe(traffic, { undecided: true })), /hunter2/);
  t.notMatch((await learn(traffic, { acceptConstants: true, acceptDebt: true, includeDdl: true })).text, /hunter2/);
});
