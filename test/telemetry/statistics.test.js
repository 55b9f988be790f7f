import { text } from 'node:stream/consumers';
import v8 from 'node:v8';
import fc from 'fast-check';
import t from 'tap';
import { hashSpan, newHashKey } from '../../dist/telemetry/statistics/hash.js';
import { mergeStatistics, withoutCandidates } from '../../dist/telemetry/statistics/merge.js';
import { recorder, senderOf } from '../support/statistics.js';

const where = (condition) => `SELECT a FROM t WHERE ${condition}`;
const only = async (source, ...others) => (await source.statistics(...others)).statements[0];
const states = ({ positions }) => positions.map(({ state }) => state).join(' ');

t.test('an expression is judged over all statements on its table', async (t) => {
  const stateOf = async (traffic, last = 'z') => {
    const source = recorder();
    for (const [calls, sql, outcome] of traffic) await source.repeat(calls, sql, outcome);
    return states((await source.statistics()).statements.find(({ outline }) => outline.startsWith(`SELECT ${last} `)));
  };
  const select = (column, value, table = 't') => `SELECT ${column} FROM ${table} WHERE x = ${value}`;
  const rare = [1, select('z', 7)];
  const each = (calls) => ['a', 'b', 'c', 'd'].map((column, n) => [calls, select(column, n)]);
  for (const [traffic, expected] of [
    [[[19, select('a', 7)], rare], 'constant'],
    [[[30, select('a', 8)], rare], 'undecided'],
    [[[19, select('a', 7, 'u')], rare], 'undecided'],
    [[...each(1), rare], 'varying'],
    [[...each(3), rare], 'undecided'],
    [[[4, (n) => select('a', n)], rare], 'varying'],
    [[[4, (n) => select('a', n), { failed: true }], rare], 'undecided'],
    [
      [
        [4, (n) => select('a', n)],
        [20, select('z', 7)],
      ],
      'constant',
    ],
  ]) {
    t.equal(await stateOf(traffic), expected);
  }
});

t.test('an expression may vary only over several replicas', async (t) => {
  const answers = [];
  for (const n of [1, 2, 3, 4]) {
    const source = recorder({ learn: true, undecided: true });
    await source.send(`SELECT c${n} FROM t WHERE x = 'secret${n}'`);
    answers.push(await source.statistics());
  }
  t.match(mergeStatistics(answers.slice(0, 2)).statements[0].positions, [{ candidates: [["'secret1'"]] }]);
  t.strictSame(mergeStatistics(answers).statements.map(states), Array(4).fill('varying'));
  t.notMatch(JSON.stringify(mergeStatistics(answers)), /secret/);
});

t.test('or be a constant only over several replicas', async (t) => {
  const answers = [];
  for (const column of ['a', 'b']) {
    const source = recorder({ learn: true, undecided: true });
    await source.repeat(10, `SELECT ${column} FROM t WHERE x = 'open' AND ${column} = 'secret'`);
    answers.push(await source.statistics());
  }
  const merged = withoutCandidates(mergeStatistics(answers));
  t.strictSame(merged.statements.map(states), Array(2).fill('constant undecided'));
  t.strictSame(merged.statements[0].positions[0].constants, [["'open'"]]);
  t.notMatch(JSON.stringify(merged), /secret/);
});

t.test('which positions vary', async (t) => {
  for (const [calls, sql, expected] of [
    [19, () => `x = 'a'`, 'undecided'],
    [20, () => `x = 'a'`, 'constant'],
    [60, (n) => `x = 'v${n % 3}'`, 'constant'],
    [4, (n) => `x = 'v${n}'`, 'varying'],
    [61, (n) => `x = ${n === 60 ? 9 : n % 3}`, 'varying'],
    [20, (n) => `x = ${[7, -7, 8, -8][n % 4]}`, 'varying'],
    [20, (n) => `x = 'a' AND y = ${n + 2} AND z = $1 LIMIT 5`, 'constant varying parameter constant'],
    [20, (n) => `x = /* trace ${n} */ 'a'${' '.repeat(n)}`, 'constant'],
    [20, () => `x IN ('a', 'b', 'c', 'd', 'e')`, 'constant'],
    [20, (n) => `x IN (${n + 2}, 5, 5)`, 'varying'],
    [20, (n) => `x IN (${Array(n + 1).fill(5)})`, 'varying'],
    [20, (n) => `x IN ('a', 'b') AND y = '${'long'.repeat(500)}${n}'`, 'constant varying'],
  ]) {
    const source = recorder();
    await source.repeat(calls, (n) => where(sql(n)));
    const { statements } = await source.statistics();
    t.same(statements.map(states), [expected], `${calls} of ${sql(1).slice(0, 60)}`);
  }
});

t.test('counts, times and senders', async (t) => {
  const source = recorder({ overrides: [{ match: { user: 'strict' }, mode: 'block' }] });
  const now = performance.now();
  await source.send(where('x = 5'), { seconds: 0.5, now: now - 60_000, fallback: 'pipeline' });
  await source.send('select A from T where x=6', { seconds: 0.25, now: now - 30_000, failed: true });
  await source.send(where('x = 7'), { seconds: 0, now, sender: senderOf({ user: 'strict' }), slowPlan: true });
  const { statements, totals, timeline } = await source.statistics();
  t.equal(statements.length, 1);
  const [one] = statements;
  t.hasStrict(one, { calls: 3, failed: 2, blocked: 1, seconds: 0.75, maxSeconds: 0.5, slowPlan: true, wouldBlock: 3 });
  t.strictSame([one.rules, one.fallbacks], [{ 'inline-literal': 3 }, { pipeline: 1 }]);
  t.strictSame(one.senders, [senderOf({ calls: 2 }), senderOf({ user: 'strict', calls: 1 })]);
  t.equal(Math.round((one.lastSeen - one.firstSeen) / 1000), 60);
  t.hasStrict(totals, { calls: 3, violations: 3 });
  t.strictSame(
    timeline.map(({ rules }) => rules),
    Array(3).fill({ 'inline-literal': 1 }),
  );

  for (let n = 0; n < 50; n++)
    await source.send(where('x = 5'), { sender: senderOf({ application: `${n}`.repeat(999) }) });
  const { senders } = await only(source);
  t.same([senders.length, Math.max(...senders.map(({ application }) => application.length))], [8, 63]);
});

t.test('only confirmed constants are served, and only while learning', async (t) => {
  const source = recorder({ learn: true });
  const sql = (n) =>
    where(`s = 'é${n % 2}' AND n = -5 AND k IN (4, 2) AND v = 'secret${n}' AND w = '${'x'.repeat(9000)}'`);
  await source.repeat(19, sql);
  t.notMatch(JSON.stringify(await source.statistics()), /é|secret/);
  await source.send(sql(19));
  const constants = async () => (await only(source)).positions.map((position) => position.constants);
  const learned = [[["'é0'"], ["'é1'"]], [['-5']], [['4', '2']], undefined, undefined];
  t.strictSame(await constants(), learned);
  t.notMatch(JSON.stringify(await source.table.record()), /secret/, 'a varying position keeps no value');

  source.reload({ learn: false });
  await source.send(sql(0));
  t.notMatch(JSON.stringify(await source.table.record()), /é/);
  source.reload({ learn: true });
  await source.send(sql(0));
  t.equal((await constants())[0], undefined, 'half of the values are not served as all');
  await source.send(sql(1));
  t.strictSame(await constants(), learned);
});

t.test('constants in other dialects', async (t) => {
  const source = recorder({ learn: true });
  await source.repeat(20, where("x = '\xe9'"), { dialect: { encoding: 'LATIN1' } });
  await source.repeat(20, where("y = 'a\\nb'"), { dialect: { standardStrings: false } });
  const { statements } = await source.statistics();
  t.strictSame(
    statements.map(({ positions }) => positions[0].constants),
    [[["'é'"]], undefined],
  );
});

t.test('no text stays in memory', async (t) => {
  // Bytes, so that this test's own heap does not hold the words that it looks for.
  const [hidden, kept] = ['6869646465', '6b65707463'].map((hex) => Buffer.from(hex.repeat(4), 'hex'));
  const sources = [recorder(), recorder({ learn: true })];
  const tags = (n) => ` /*controller='ALongControllerName',route='/users/${hidden}${n}'*/`;
  const sql = (n) => `SELECT a_long_column_name FROM t WHERE s = '${kept}' AND v = '${hidden}${n}'` + tags(n);
  for (const source of sources) await source.repeat(5, sql);
  // V8 remembers the subject of the last match.
  /x/.test('x');
  const heap = await text(v8.getHeapSnapshot());
  t.equal(heap.includes(`'${kept}'`), true, 'a candidate is found, so the search works');
  t.equal(heap.includes(`${hidden}`), false);
  t.equal((await only(sources[0])).calls, 5);
});

t.test('a flood of one-off statements pushes out no heavy one', async (t) => {
  for (const [limits, padding] of [
    [{ statistics: 50 }, ''],
    [{ statistics_bytes: '200KiB' }, ', a_column'.repeat(300)],
  ]) {
    const source = recorder({ limits });
    for (let n = 0; n < 10; n++) await source.repeat(3, `SELECT heavy FROM t${n}`);
    for (let n = 0; n < 600; n++) {
      await source.send(`SELECT once${padding} FROM t${n}`);
      if (n > 300) await source.send('SELECT newcomer FROM t');
    }
    const { statements, totals } = await source.statistics();
    t.equal(statements.filter(({ outline, calls }) => outline.includes('heavy') && calls === 3).length, 10);
    t.ok(statements.find(({ outline }) => outline.includes('newcomer')).calls > 290);
    t.ok(statements.length <= 50, `${statements.length} are kept`);
    t.equal(totals.evicted + statements.length >= 611, true);
  }
});

t.test('limits', async (t) => {
  const source = recorder({ limits: { statistics: 10 } });
  t.teardown(source.stop);
  await source.repeat(50, 'SELECT last_month FROM t', { now: performance.now() - 30 * 86_400_000 });
  await source.repeat(10, (n) => `SELECT today FROM t${n}`);
  t.notMatch(JSON.stringify(await source.statistics()), /last_month/, 'what is no longer sent makes room');
  source.reload({ limits: { statistics: 1 } });
  t.equal((await source.statistics()).statements.length, 1);

  await source.repeat(5, (n) => `SELECT a FROM t WHERE x = ${n + 2}${' AND a_column'.repeat(9000)} AND y = ${n + 2}`);
  const long = await only(source);
  t.same([long.truncated, long.outline.length, states(long)], [true, 100_000, 'varying']);

  source.reload({ limits: { statistics_bytes: 100 } });
  await source.send(where('x = 5'));
  t.same((await source.statistics()).statements, []);

  const start = performance.now() - 7_200_000;
  for (let n = 0; n <= 720; n++) await source.send(where('x = 5'), { now: start + n * 10_000 });
  const { length } = (await source.statistics()).timeline;
  t.ok(length > 300 && length <= 360, 'an hour of the timeline is kept');
});

t.test('workers together give what one would', async (t) => {
  const call = fc.tuple(fc.nat(2), fc.nat(1), fc.nat(2), fc.nat(3));
  const comparable = ({ statements }) =>
    statements
      .map(({ outline, calls, rules, positions }) => {
        const sorted = positions.map((one) => ({ ...one, constants: one.constants?.toSorted() }));
        return JSON.stringify([outline, calls, rules, sorted]);
      })
      .sort()
      .join();
  const property = fc.asyncProperty(fc.array(call, { maxLength: 70, size: 'max' }), async (calls) => {
    const [key, whole] = [newHashKey(), recorder({ learn: true })];
    const workers = [0, 1, 2].map(() => recorder({ learn: true }, key));
    for (const [worker, table, few, many] of calls) {
      const sql = `SELECT a FROM t${table} WHERE x = 'v${few}' AND y = 'v${many}' AND z = 'w${worker}' AND u = '${worker}${table ^ (few % 2)}'`;
      for (const source of [whole, workers[worker]]) await source.send(sql);
    }
    return comparable(await workers[0].statistics(...workers.slice(1))) === comparable(await whole.statistics());
  });
  await t.resolves(fc.assert(property, { seed: 5, numRuns: 40 }));
});

t.test('replicas', async (t) => {
  const replica = async (calls, values, learn = true, undecided = false) => {
    const source = recorder({ learn, undecided });
    await source.repeat(calls, (n) => where(`x = '${values[n % values.length]}'`));
    return source.statistics();
  };
  const merged = async (...replicas) => {
    const [{ calls, positions }] = mergeStatistics(await Promise.all(replicas)).statements;
    return [calls, positions[0].state, positions[0].constants?.join('')];
  };
  t.strictSame(await merged(replica(20, 'ab'), replica(20, 'bc')), [40, 'constant', "'a''b''c'"]);
  t.strictSame(await merged(replica(20, 'ab'), replica(20, 'cd')), [40, 'varying', undefined]);
  t.strictSame(await merged(replica(20, 'a'), replica(4, 'abcd')), [24, 'varying', undefined]);
  t.strictSame(await merged(replica(20, 'a'), replica(4, 'ab')), [24, 'constant', undefined]);
  t.strictSame(await merged(replica(15, 'a'), replica(15, 'b')), [30, 'constant', undefined]);
  t.strictSame(await merged(replica(10, 'a'), replica(9, 'a')), [19, 'undecided', undefined]);
  t.strictSame(await merged(...[...'abcdefghij'].map((one) => replica(2, one))), [20, 'undecided', undefined]);
  const served = (calls, values) => replica(calls, values, true, true);
  t.strictSame(await merged(served(10, 'a'), served(10, 'ab')), [20, 'constant', "'a''b'"]);
  t.strictSame(await merged(...Array.from({ length: 10 }, () => served(2, 'a'))), [20, 'constant', "'a'"]);
  t.strictSame(await merged(served(10, 'ab'), served(10, 'cd')), [20, 'varying', undefined]);
  t.strictSame(await merged(replica(20, 'a'), replica(20, 'b', false)), [40, 'constant', undefined]);
  const twice = replica(20, 'a');
  t.strictSame(await merged(twice, twice), [20, 'constant', "'a'"]);
});

t.test('every byte, the length, the sign, the seed and the key change the hash', async (t) => {
  const key = Int32Array.of(1, 2);
  const hashes = [];
  for (let length = 0; length <= 13; length++) {
    const plain = '\0'.repeat(length);
    const hash = (value, { seed = 0, negated = false, other = key } = {}) =>
      hashSpan(other, seed, negated, `<${value}>`, 1, length + 1);
    t.equal(hash(plain), hashSpan(key, 0, false, plain, 0, length));
    hashes.push(hash(plain), hash(plain, { seed: 1 }), hash(plain, { negated: true }));
    hashes.push(hash(plain, { other: Int32Array.of(1, 3) }), hash(plain, { other: Int32Array.of(0, 2) }));
    for (let at = 0; at < length; at++) {
      for (const byte of '\x01\x80\xff') hashes.push(hash(plain.slice(0, at) + byte + plain.slice(at + 1)));
    }
  }
  t.equal(new Set(hashes).size, hashes.length);
});
