import fc from 'fast-check';
import t from 'tap';
import { configSchema } from '../../dist/config/schema.js';
import { buildStatistics } from '../../dist/telemetry/statistics/build.js';
import { mergeRecords, withoutValues } from '../../dist/telemetry/statistics/merge-records.js';
import { learn, parse, times } from '../policy/allowlist-rig.js';
import { recorder, senderOf } from '../support/statistics.js';

const where = (condition) => `SELECT a FROM t WHERE ${condition}`;
const listOf = (statements, constants = []) =>
  parse(
    JSON.stringify({
      version: 2,
      constants: constants.map((sql) => ({ sql })),
      statements: statements.map((entry, at) => ({ name: `e${at}`, ...(entry.sql ? entry : { sql: entry }) })),
    }),
  );
const all = async (source, field) => (await source.statistics()).statements.map((one) => one[field]);

/** Such as `3 inline-literal`, `0 listed` or `5 inline-literal uncertain`. */
const standing = ({ wouldBlock, breaks, listed, uncertain }) =>
  [wouldBlock, ...Object.keys(breaks), ...(listed ? ['listed'] : []), ...(uncertain ? ['uncertain'] : [])].join(' ');
const standings = async (source) => (await source.statistics()).statements.map(standing);

t.test('a reload of rules and overrides judges what was sent before it', async (t) => {
  const source = recorder({
    rules: { 'stacked-statements': 'warn' },
    overrides: [{ match: { user: 'migrator' }, mode: 'warn' }],
  });
  await source.send(where('x = 5'));
  await source.send(where('y = 5'), { sender: senderOf({ user: 'migrator' }) });
  await source.send('DELETE FROM a; DELETE FROM b');
  t.same(await all(source, 'wouldBlock'), [1, 0, 0]);
  for (const [config, expected] of [
    [{}, [1, 1, 1]],
    [{ enforce: false }, [1, 1, 1]],
    [{ mode: 'off' }, [1, 1, 1]],
    [{ rules: { 'inline-literal': 'warn' } }, [0, 0, 1]],
    [{ rules: { 'inline-literal': 'rewrite' } }, [0, 0, 1]],
    [{ overrides: [{ match: { client: '10.0.0.0/8', user: 'app' }, mode: 'off' }] }, [0, 1, 0]],
    [{ rules: { 'inline-literal': 'off', 'stacked-statements': 'off', 'unlisted-statement': 'block' } }, [1, 1, 1]],
  ]) {
    source.reload(config);
    t.same(await all(source, 'wouldBlock'), expected, JSON.stringify(config));
  }
  t.same(await all(source, 'breaks'), Array(3).fill({ 'unlisted-statement': 1 }));
  t.same((await all(source, 'rules'))[0], { 'inline-literal': 1 }, 'what happened stays as it was');
});

t.test('overrides go by the start-up name, and senders by the present one', async (t) => {
  const source = recorder();
  await source.send(where('x = 5'));
  await source.send(where('x = 5'), { application: 'etl' });
  t.same(
    (await all(source, 'senders'))[0].map(({ application }) => application),
    ['etl', 'web'],
  );
  source.reload({ overrides: [{ match: { application: 'etl' }, mode: 'off' }] });
  t.same(await all(source, 'wouldBlock'), [2]);
  source.reload({ overrides: [{ match: { application: 'web' }, mode: 'off' }] });
  t.same(await all(source, 'wouldBlock'), [0]);
});

t.test('a new allowlist is compared with the hashes of the values', async (t) => {
  const many = times(5, (n) => where(`x = 'v${n}'`));
  const pasted = { sql: where('x = $1'), accept_inline: ['$1'], quoted: ['$1'] };
  for (const [traffic, list, expected] of [
    [[where("x = 'a'")], listOf([where("x = 'a'")]), '0 listed'],
    [[where('x = $q$é$q$')], listOf([where("x = 'é'")]), '0 listed'],
    [[where("x = 'b'")], listOf([where("x = 'a'")]), '1 inline-literal'],
    [[where('x = -5'), where('x = 7')], listOf([], ['x = -5', 'x = 7']), '0 listed'],
    [[where('x = 5')], listOf([], ['x = -5', 'y = 5']), '1 inline-literal'],
    [[where('x = 5'), where('x = 7')], listOf([], ['x = 5']), '2 inline-literal'],
    [[where("x IN ('b', 'a')")], listOf([], ["x IN ('a', 'b', 'c')"]), '0 listed'],
    [[where("x IN ('b', 'd')")], listOf([], ["x IN ('a', 'b', 'c')"]), '1 inline-literal'],
    [["INSERT INTO t (x) VALUES ('a'), ('b')"], listOf([], ["SET x = 'a'", "SET x = 'b'"]), '0 listed'],
    [["INSERT INTO t (x) VALUES ('a'), ('c')"], listOf([], ["SET x = 'a'", "SET x = 'b'"]), '1 inline-literal'],
    [[where("1=1 AND x LIKE '%' || $1 AND y = 'a' LIMIT 5")], listOf([], ["y = 'a'"]), '0 listed'],
    [[where('x = $1')], listOf([where('x = $1')]), '0 listed'],
    [[where('x = $1')], listOf([where('y = $1')]), '0'],
    [['SAVEPOINT s1'], listOf([]), '0'],
    [many, listOf([pasted]), '0 listed'],
    [many, listOf([], ["x = 'v1'"]), '5 inline-literal'],
    [
      many,
      listOf(
        [],
        times(5, (n) => `x = 'v${n}'`),
      ),
      '5 inline-literal uncertain',
    ],
    [[where("x = 'a' OR 'b' = 'b'")], listOf([pasted]), '1 injected-sql inline-literal'],
    [[where("x = 'a' -- '")], listOf([pasted]), '0 listed uncertain'],
    [["SELECT 'open"], listOf([pasted]), '1 unparsable uncertain'],
  ]) {
    const source = recorder();
    for (const sql of traffic) await source.send(sql);
    source.reload({ list });
    t.same(await standings(source), [expected], traffic[0]);
  }
});

t.test('a version 1 list tells apart what the statistics do not', async (t) => {
  const sql = 'SELECT CASE WHEN a = 5 THEN 6 WHEN a = 7 THEN 8 END FROM t';
  const source = recorder();
  await source.send(sql);
  source.reload({ list: parse(JSON.stringify({ version: 1, statements: [{ name: 'e', sql }] })) });
  t.same(await standings(source), ['1 inline-literal uncertain']);
  await source.send(sql);
  t.same(await standings(source), ['0 listed']);
});

t.test('a list that shrinks, or goes, brings the refusals back', async (t) => {
  const source = recorder({ list: listOf([], ['x = 5', 'y = 5']) });
  await source.repeat(2, where('x = 5'));
  await source.send(where('y = 5'));
  t.same(await standings(source), ['0 listed', '0 listed']);
  source.reload({ list: listOf([], ['x = 5']) });
  t.same(await standings(source), ['0 listed', '1 inline-literal']);
  source.reload({});
  t.same(await standings(source), ['2 inline-literal', '1 inline-literal']);
});

t.test('what cannot be judged again keeps its verdict until it is next sent', async (t) => {
  const source = recorder({ rules: { 'stacked-statements': 'off' } });
  await source.send('DELETE FROM a; DELETE FROM b');
  source.reload({});
  t.same(await standings(source), ['0 uncertain']);
  await source.send('DELETE FROM a; DELETE FROM b');
  t.same(await standings(source), ['1 stacked-statements']);

  const pods = recorder();
  const from = (n) => ({ sender: senderOf({ client: `10.0.0.${n}` }) });
  for (const n of [1, 2]) await pods.send(where('x = 5'), from(n));
  pods.reload({ overrides: [{ match: { client: '10.0.0.1' }, mode: 'off' }] });
  t.same(await standings(pods), ['2 inline-literal uncertain']);
  for (const n of [2, 3]) await pods.send(where('x = 5'), from(n));
  t.same(await standings(pods), ['2 inline-literal'], 'only the two new calls count');
});

t.test('a crowd of senders and many reloads stay within bounds, and lose no call', async (t) => {
  const source = recorder();
  for (let n = 0; n < 200; n++) {
    if (n % 10 === 0) source.reload({ list: listOf([], [`y = ${n}`]) });
    await source.send(where('x = 5'), { sender: senderOf({ application: `pod-${n}` }) });
  }
  const [{ groups }] = (await source.table.record()).statements;
  t.ok(groups.length <= 8);
  t.same(await standings(source), ['200 inline-literal']);
  source.reload({ overrides: [{ match: { user: 'app' }, mode: 'off' }] });
  t.same(await standings(source), ['0']);
});

t.test('stored records of replicas add up to a constant, and a list that is learned later covers them', async (t) => {
  const first = recorder({ learn: true });
  const second = recorder({ learn: true }, first.table.key);
  const sql = where("x = 'secret'");
  for (const source of [first, second]) await source.repeat(15, sql);
  const merged = await mergeRecords([await first.table.record(), await second.table.record()]);
  const stored = JSON.stringify({ ...merged, statements: merged.statements.map(withoutValues) });
  t.notMatch(stored, /secret/);
  const viewer = { id: 'a', since: 0, config: configSchema.parse({}), key: first.table.key };
  const view = async (allowlist) =>
    (await buildStatistics([JSON.parse(stored)], { ...viewer, allowlist })).statements[0];
  t.hasStrict(await view(), { calls: 30, wouldBlock: 30, positions: [{ state: 'constant' }] });
  t.equal(standing(await view((await learn(times(20, sql))).list)), '0 listed');
});

t.test('judging again gives what sending again would', async (t) => {
  const value = fc.constantFrom("'a'", "'b'", "'it''s'", '5', '-5', '$1', 'NULL');
  const statement = fc.oneof(
    fc.tuple(value, value).map(([x, y]) => where(`x = ${x} AND y > ${y}`)),
    value.map((x) => where(`1=1 AND x IN (${x}, ${x}) ORDER BY 1 LIMIT 10`)),
    value.map((x) => `UPDATE t SET x = ${x}, n = n + 1`),
    value.map((x) => `INSERT INTO t (x, y) VALUES (${x}, 'a')`),
    value.map((x) => `SELECT CASE WHEN x = ${x} THEN 1 ELSE 0 END, date '2020-01-01' FROM t`),
    fc.constantFrom('BEGIN', 'SELECT 1', "SET search_path = 'a'", 'FETCH 5 FROM c', "NOTIFY jobs, 'a'"),
  );
  const property = fc.asyncProperty(
    fc.array(statement, { maxLength: 12 }),
    statement,
    fc.boolean(),
    async (learned, sql, strict) => {
      const { list } = await learn(learned, { acceptConstants: true });
      const config = { list, rules: strict ? { 'unlisted-statement': 'block' } : {} };
      const [before, after] = [recorder(), recorder(config)];
      for (const source of [before, after]) await source.send(sql);
      before.reload(config);
      const [again, sent] = [await standings(before), await standings(after)];
      if (again[0] !== sent[0]) throw new Error(`${again} is not ${sent}`);
    },
  );
  await t.resolves(fc.assert(property, { seed: 13, numRuns: 150 }));
});
