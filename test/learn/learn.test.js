import fc from 'fast-check';
import t from 'tap';
import { NEW_ALLOWLIST, withEntries } from '../../dist/learn/write.js';
import { learnFrom } from '../../dist/learn/learn.js';
import { limits, listOf, observe, parse, read, times } from '../policy/allowlist-rig.js';

async function learn(traffic, { known = listOf(), acceptDebt = false, ...observing } = {}) {
  const { statements } = await observe(traffic, observing);
  const lessons = learnFrom(statements, known, { acceptDebt, maxDepth: limits.statement_depth });
  const entries = lessons.flatMap(({ entry }) => entry ?? []);
  const text = withEntries(NEW_ALLOWLIST, entries);
  return { lessons, entries, text, list: parse(text) };
}

t.test('what is learned covers the traffic, reads as written, and is not learned twice', async (t) => {
  for (const [traffic, sql, more] of [
    [['select a from t where id in ($1, $2)'], 'SELECT a FROM t WHERE id IN ($1)'],
    [['UPDATE t SET a = :a WHERE b = :b'], 'UPDATE t SET a = $1 WHERE b = $2'],
    [times(20, "SELECT d #> '{a}' FROM t WHERE s = 'a: é' AND n > -1")],
    [times(20, "SELECT a FROM t WHERE s NOT IN ('a', 'b', 'c', 'd')")],
    [times(20, "SELECT a - 1, -2::int, a - -3 FROM t WHERE d > date '2024-01-01'"), /- 1, - 2::int, a - -3/],
    [times(20, "INSERT INTO t VALUES ($1, 'n'), ($2, 'n')"), "INSERT INTO t VALUES ($1, 'n')"],
    [times(20, 'do $$ BEGIN\n\tPERFORM 1; END $$'), 'DO $$ BEGIN\n\tPERFORM 1; END $$'],
    [
      times(20, (n) => `DELETE FROM t WHERE s = '${'ba'[n % 2]}'`),
      'DELETE FROM t WHERE s = $1',
      { constants: { $1: ["'a'", "'b'"] } },
    ],
    [times(20, 'DELETE FROM t WHERE id IN (0, $1)'), 'DELETE FROM t WHERE id IN ($1)', { constants: { $1: ['0'] } }],
    [times(9, (n) => `SELECT a FROM t OFFSET ${n}`), 'SELECT a FROM t OFFSET $1', { accept_inline: ['$1'] }],
  ]) {
    const { entries, list } = await learn(traffic);
    t.match(entries, [{ sql: sql ?? traffic[0], constants: undefined, accept_inline: undefined, ...more }], traffic[0]);
    t.ok(traffic.every((text) => list.match(read(text))));
    t.match((await learn(traffic, { known: list })).lessons, [{ outcome: 'listed' }]);
  }
});

t.test('what is left out, and what --accept-debt lets in', async (t) => {
  for (const [traffic, reason, asDebt, options] of [
    [times(30, (n) => `SELECT a FROM t WHERE b = 'secret${n}'`), /varies/, true],
    [["SELECT a FROM t WHERE b = 'secret'"], /undecided/, true],
    [times(30, "SELECT a FROM t WHERE b = 'secret'"), /learn is off/, true, { learn: false }],
    [["SET app.tenant = 'secret'"], /undecided/, true],
    [["NOTIFY jobs, 'secret'"], /undecided/, true],
    [["SELECT set_config('role', 'secret', true)"], /undecided/, true],
    [["DO 'secret'"], /could be code/, false],
    [["COPY (SELECT a FROM t) TO PROGRAM 'secret'"], /could be code/, false],
    [["SELECT a FROM t; ALTER ROLE r PASSWORD 'secret'"], /could be code/, false],
    [['SELECT a FROM t'], /only ever failed/, false, { failed: true }],
    [["SELEC 'secret'"], /could not be read/, false, { failed: true }],
  ]) {
    t.match((await learn(traffic, options)).lessons, [{ outcome: 'left-out', reason, debt: asDebt }], traffic[0]);
    const { list, text } = await learn(traffic, { ...options, acceptDebt: true });
    t.equal(list.match(read(traffic[0])) !== undefined, asDebt);
    t.notMatch(text, /secret/);
  }
});

t.test('housekeeping gets no entry', async (t) => {
  const { lessons } = await learn(['', 'BEGIN', "SET application_name = 'x'", 'SELECT 1', "SET TIME ZONE 'UTC'"]);
  t.strictSame(new Set(lessons.map(({ outcome }) => outcome)), new Set(['housekeeping']));
});

t.test('an existing entry is respected', async (t) => {
  const withState = (state) => `SELECT a FROM t WHERE s = '${state}'`;
  const [first] = (await learn(times(20, withState('open')))).entries;
  const known = listOf({ ...first, cache: false });
  t.match((await learn(times(20, withState('done')), { known })).entries, [{ name: `${first.name}-2`, cache: false }]);
  t.match((await learn([withState('open')], { known, acceptDebt: true })).lessons, [{ outcome: 'left-out' }]);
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
    const text = withEntries(before, [entry]);
    const names = (yaml) => parse(yaml).entries.map(({ name }) => name);
    t.strictSame(names(text), [...names(before), 'b'], before);
    if (after) t.equal(text, after);
    else if (before.startsWith('{"')) t.equal(JSON.parse(text).statements.length, 2);
    else if (before.startsWith('{')) t.match(text, '# mine');
    else t.equal(text.replace(/ *- name: b\n.*\n/, '').trimEnd(), before.trimEnd());
  }
});
