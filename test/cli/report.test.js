import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import t from 'tap';
import { findingOf, forecastOf } from '../../dist/admin/findings.js';
import { reportOf } from '../../dist/cli/report/contents.js';
import { listOf } from '../policy/allowlist-rig.js';
import { runCli } from '../support/proxy.js';
import { recorder, senderOf } from '../support/statistics.js';
import { freePort, scratch } from '../support/util.js';

const report = (args, env) => runCli(['report', ...args], { env });

async function sample(settings) {
  const source = recorder(settings);
  await source.repeat(90, 'SELECT a FROM bound WHERE x = $1');
  await source.repeat(30, "SELECT a FROM honest WHERE state = 'secret-constant'");
  await source.repeat(2, "SELECT a FROM rare WHERE x = 'secret'");
  await source.send('SELECT a FROM jdbc WHERE x = ?');
  await source.repeat(20, (n) => `SELECT a FROM guilty WHERE id = $1 AND kind = 7 AND name = 'secret${n}' LIMIT 5`);
  await source.send('SELECT a FROM skewed WHERE x = $1', { slowPlan: true });
  return source;
}

t.test('the worst come first, with the guilty literal marked and no value', async (t) => {
  const { address } = await (await sample({ learn: true })).serve(t);
  const { code, stdout } = await report(['--admin', address]);
  t.equal(code, 0);
  t.same(stdout.match(/(?<=sent .* FROM )\w+/g), ['guilty', 'jdbc', 'rare', 'honest', 'skewed']);
  t.match(stdout, 'sent    SELECT a FROM guilty WHERE id = $1 AND kind = <constant> AND name = <varying> LIMIT ?\n');
  t.match(stdout, 'mended  SELECT a FROM guilty WHERE id = $1 AND kind = $2 AND name = $3 LIMIT ?\n');
  t.match(stdout, 'Block mode would refuse 4 statements, sent 53 times.');
  t.match(stdout, /skewed.*\n {2}plan {4}not cached/);
  t.notMatch(stdout, /secret/);

  const short = (await report(['--limit', '1'], { BINDGUARD_ADMIN: address })).stdout;
  t.same(short.match(/(?<=sent .* FROM )\w+/g), ['guilty', 'skewed']);
  t.match(short, '3 more statements');
});

t.test('it says why a statement is not cached', async (t) => {
  const source = await sample();
  await source.send('SELECT a FROM guarded WHERE x = $1', { uncached: 'row_security' });
  await source.send('SELECT $1::int', { uncached: 'no_table' });
  const { address } = await source.serve(t);
  const { stdout } = await report(['--admin', address]);
  t.match(stdout, /guarded.*\n {2}plan {4}not cached: a table that it reaches has row security \(row_security\)/);
  t.notMatch(stdout, /no_table/);
  const { statements } = JSON.parse((await report(['--json', '--admin', address])).stdout);
  t.equal(statements.find(({ sql }) => sql.includes('guarded')).uncached, 'row_security');
});

t.test('--json, from replicas', async (t) => {
  const [one, two] = [await (await sample()).serve(t), await (await sample()).serve(t)];
  const { stdout } = await report(['--json', '--admin', one.address, '--admin', two.url, '--admin', String(one.port)]);
  const { proxies, wouldBlock, statements } = JSON.parse(stdout);
  t.equal(proxies.length, 2);
  t.strictSame(wouldBlock, {
    statements: 4,
    calls: 106,
    verdicts: { varying: 1, faulty: 1, undecided: 1, constant: 1 },
  });
  const [{ sql, literals, calls, verdict }] = statements;
  t.same([verdict, calls, statements.length], ['varying', 40, 5]);
  t.same(
    literals.map(({ offset, state }) => `${sql.slice(offset - 7, offset + 1)} ${state}`),
    ['kind = ? constant', 'name = ? varying'],
  );
});

t.test('mended SQL', async (t) => {
  for (const [sql, mended] of [
    [
      "DELETE FROM t WHERE a IN (4, 5) AND b NOT IN ('x') AND c IN ($1, $2)",
      'DELETE FROM t WHERE a = ANY($1) AND b <> ALL($2) AND c IN ($3)',
    ],
    ["INSERT INTO t VALUES (-4, 'a'), (5, 'b')", 'INSERT INTO t VALUES ($1, $2)'],
    ['SELECT a FROM t WHERE b = $1', null],
  ]) {
    const source = recorder();
    await source.send(sql);
    t.equal(findingOf((await source.statistics()).statements[0]).mended, mended);
  }
});

t.test('the forecast is of the last day, and says what it cannot know', async (t) => {
  const forecast = async (settings, ...calls) => {
    const source = recorder(settings);
    for (const call of calls) await source.send(...call);
    const statistics = await source.statistics();
    const { headline, notes } = forecastOf(statistics.statements.map(findingOf), statistics);
    return [headline, ...notes].join(' ');
  };
  const literal = 'SELECT a FROM t WHERE x = 5';
  t.match(await forecast({}), /^No statement/);
  t.match(await forecast({}, [literal, { now: performance.now() - 25 * 3_600_000 }]), /would refuse nothing/);
  t.match(await forecast({ mode: 'block' }, [literal]), /is refusing 1 statement, sent 1 time\./);
  t.match(await forecast({ mode: 'off' }, [literal]), /no telling/);
  t.match(await forecast({ limits: { statistics: 1 } }, [literal], ['COMMIT']), /leaves out 1 rare statement/);
});

t.test('no control character reaches the terminal', async (t) => {
  const source = recorder();
  const nasty = '\x1b[2J\r\nforged\x07\x7f\x9b\u202e\u2028';
  await source.send(`SELECT "${nasty}" FROM t WHERE x = 5`, { sender: senderOf({ application: nasty, user: nasty }) });
  const { address } = await source.serve(t);
  const [plain, json] = await Promise.all([[], ['--json']].map((flags) => report(['--admin', address, ...flags])));
  for (const { stdout } of [plain, json]) {
    t.match(stdout, '\\u001b[2J');
    t.notMatch(stdout.replaceAll('\n', ''), /[\p{Cc}\u202e\u2028]/u);
    t.notMatch(stdout, /^forged/m);
  }
  t.equal(JSON.parse(json.stdout).statements[0].senders[0].application, nasty);
});

t.test('tokens, and errors that name their cause', async (t) => {
  const { address, close } = await recorder({ admin_token: 'right' }).serve(t);
  const file = path.join(scratch({ token: '\ufeffright\r\n' }), 'token');
  t.match(await report(['--admin', address, '--token-file', file]), { code: 0, stdout: 'No statement has come' });
  t.equal((await report(['--admin', address], { BINDGUARD_ADMIN_TOKEN: 'right' })).code, 0);

  const other = http.createServer((_, response) => response.end('{"version":2}')).listen(0, '127.0.0.1');
  await once(other, 'listening');
  t.teardown(() => other.close());
  const fails = async (args, message, env) =>
    t.match(await report(args, env), { code: 1, stdout: /^$/, stderr: message });
  await fails(['--admin', address], /needs a token; set BINDGUARD_ADMIN_TOKEN/);
  await fails(['--admin', address], /the token is wrong/, { BINDGUARD_ADMIN_TOKEN: 'wrong' });
  await fails(['--admin', `${other.address().port}`, '--token-file', file], /not what this version/);
  await fails(['--admin', 'no port'], /--admin: expected host:port/);
  await fails(['--admin', address, '--limit', 'some'], /--limit: expected a whole number/);
  close();
  await fails(['--admin', address], new RegExp(`${address}: nothing listens there`));
});

t.test('a proxy of another release may have a rule more, and one fewer', async (t) => {
  const { address } = await (await sample()).serve(t);
  const answer = await (await fetch(`http://${address}/api/statements`)).text();
  const later = http.createServer((_, response) =>
    response.end(answer.replaceAll('foreign-placeholder', 'later-rule')),
  );
  await once(later.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => later.close());
  t.match(await report(['--admin', `${later.address().port}`]), { code: 0, stdout: /FAULTY[^]*breaks +later-rule\n/ });
});

t.test('real refusals come first, then the policy in force', async (t) => {
  const source = recorder({ rules: { 'foreign-placeholder': 'block' }, list: listOf('SELECT a FROM known') });
  await source.repeat(20, 'SELECT a FROM jdbc WHERE x = ?');
  await source.send('SELECT a FROM known');
  const { address } = await source.serve(t);
  const only = (await report(['--admin', address])).stdout;
  t.match(
    only,
    /^bindguard refused 20 calls of 1 statement\.\nPolicy: warn mode, but foreign-placeholder blocks; .* 1 entry/,
  );
  t.match(only, 'Block mode would stop no more');
  t.notMatch(only, /would refuse/);

  await source.repeat(30, (n) => `SELECT a FROM guilty WHERE x = ${n} /*controller='Orders'*/`);
  const { stdout } = await report(['--admin', address, '--verdict', 'varying,faulty', '--verdict', 'CLEAN']);
  t.same(stdout.match(/^[A-Z ]+(?= {2}\w{16})/gm), ['REFUSED FAULTY', 'VARYING', 'CLEAN LISTED']);
  t.match(stdout, 'origin  controller=Orders (30 calls)\n');
  t.match(stdout, /would stop 1 more[^]*20 calls \(20 refused\)/);
});

t.test('filters', async (t) => {
  const source = await sample();
  await source.repeat(5, (n) => `SELECT a FROM invoices WHERE x = ${n}`, {
    sender: senderOf({ application: 'billing' }),
  });
  const { address } = await source.serve(t);
  const found = async (...flags) => JSON.parse((await report(['--admin', address, '--json', ...flags])).stdout);
  const tablesOf = ({ statements }) => statements.flatMap(({ tables }) => tables);
  t.same(tablesOf(await found('--verdict', 'varying')), ['guilty', 'invoices']);
  const billing = await found('--application', 'billing');
  t.same([tablesOf(billing), billing.wouldBlock.calls, billing.gate], [['invoices'], 5, undefined]);
  const start = billing.statements[0].fingerprint.slice(0, 16).toUpperCase();
  t.same(tablesOf(await found('--fingerprint', start)), ['invoices']);
  t.same(tablesOf(await found('--fingerprint', start, '--application', 'web')), []);
  await source.send('SELECT a FROM old WHERE x = ?', { now: performance.now() - 7_200_000 });
  t.same(tablesOf(await found('--verdict', 'faulty', '--since', '1h')), ['jdbc']);
  t.match(await report(['--admin', address, '--since', 'lately']), { code: 1, stderr: /--since: expected a time/ });
  t.match(await report(['--admin', address, '--verdict', 'varing']), { code: 1, stderr: /did you mean "varying"/ });
  t.match(await report(['--admin', address, '--gate', '--fingerprint', 'x']), { code: 2, stderr: /hexadecimal/ });
});

t.test('the gate', async (t) => {
  const gate = async (source, filter = {}) =>
    reportOf(await source.statistics(), { limit: 0, filter, gate: true }).gate;
  const after = async (settings, ...traffic) => {
    const source = recorder(settings);
    for (const sql of traffic) await source.send(sql);
    return (await gate(source)).result;
  };
  const [bound, stacked] = ['SELECT a FROM t WHERE x = $1', 'TABLE a; TABLE b'];
  const exact = { rules: { 'unlisted-statement': 'warn' }, list: listOf(bound, stacked) };
  t.equal(await after({}), 'inconclusive');
  t.equal(await after({}, bound, 'SELECT b FROM t WHERE x = 5'), 'passed');
  t.equal(await after({}, stacked), 'failed');
  t.equal(await after(exact, bound, stacked), 'passed');
  t.equal(await after(exact, bound.replace('$1', '?')), 'failed', 'no entry covers a foreign placeholder');
  t.equal(await after(exact, 'TABLE other'), 'failed');
  t.equal(await after(exact, 'SELECT b FROM t WHERE x = 5'), 'failed', 'unlisted, though its verdict is undecided');

  const source = await sample();
  await source.send(bound, { sender: senderOf({ application: 'honest' }) });
  t.match(await gate(source), { result: 'failed', failing: { length: 2 }, undecided: 1 });
  t.equal((await gate(source, { application: ['honest'] })).result, 'passed');
  t.equal((await gate(source, { application: ['mistyped'] })).result, 'inconclusive');
  t.equal((await gate(source, { verdict: ['unlisted'] })).result, 'passed');
  for (const application of [...'abcdefghijklmnopqrstuvwxyz', 'honest'])
    await source.send('SELECT a FROM popular WHERE x = ?', { sender: senderOf({ application }) });
  t.match(await gate(source, { application: ['honest'] }), { result: 'inconclusive', reason: /not every sender/ });
});

t.test('part of the evidence is shown as such, and passes no gate', async (t) => {
  const clean = recorder();
  await clean.send('SELECT a FROM t WHERE x = $1');
  const [up, guilty] = [(await clean.serve(t)).address, (await (await sample()).serve(t)).address];
  const down = `127.0.0.1:${await freePort()}`;
  const both = ['--admin', up, '--admin', down];
  t.match(await report(['--admin', up, '--gate']), { code: 0, stdout: /\nGate passed/ });
  t.match(await report(both), { code: 1, stdout: /^INCOMPLETE: .*[^]*1 call of 1 statement/, stderr: down });
  const { code, stdout } = await report([...both, '--gate', '--json']);
  t.equal(code, 2);
  t.has(JSON.parse(stdout), { complete: false, unreachable: [{ admin: down }], gate: { result: 'inconclusive' } });
  t.equal((await report(['--admin', guilty, '--admin', down, '--gate'])).code, 1);
  t.equal((await report(['--admin', down, '--gate'])).code, 2);
  const output = path.join(scratch(), 'list.yaml');
  t.match(await runCli(['learn', ...both, '-o', output]), { code: 1, stderr: down });
  t.notOk(fs.existsSync(output));

  const statistics = await clean.statistics();
  const withStore = (state) =>
    reportOf({ ...statistics, proxies: [{ ...statistics.proxies[0], state }] }, { limit: 0, gate: true }).gate.result;
  t.equal(withStore({ kind: 'postgres', store: 'id', failing: true }), 'inconclusive');
  t.equal(withStore({ kind: 'postgres', store: 'id', failing: false }), 'passed');
});
