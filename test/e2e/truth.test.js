import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { findingOf } from '../../dist/admin/findings.js';
import { startPostgres } from '../support/postgres.js';
import { runCli, startProxy } from '../support/proxy.js';
import { scratch, until } from '../support/util.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({
  setup: "CREATE TABLE items (id int, name text); INSERT INTO items VALUES (1, 'a')",
});
t.teardown(postgres.destroy);

async function start(t, config, options) {
  const proxy = await startProxy({ upstream: postgres.url, ...config }, options);
  t.teardown(proxy.stop);
  const open = async (parameters) => {
    const client = await connect(proxy.port, parameters);
    t.teardown(() => client.close());
    return client;
  };
  const api = async () => (await proxy.get('/api/statements')).json();
  const logged = (test) => until(() => proxy.records().find(test), 'a line of the log');
  return { proxy, open, api, logged };
}
const PASTED = "SELECT id FROM items WHERE name = 'a'";
const find = ({ statements }, word) => statements.find(({ outline }) => outline.includes(word));

t.test('real refusals are counted apart, and the policy is shown as it is', async (t) => {
  const { proxy, open, api, logged } = await start(t, { rules: { 'inline-literal': 'block' }, workers: 2 });
  for (const client of [await open(), await open()]) {
    await client.query(PASTED);
    await client.query('DELETE FROM items WHERE false; DELETE FROM items WHERE false');
  }
  const statistics = await api();
  t.hasStrict(statistics.totals, { calls: 4, violations: 4, blocked: 2 });
  t.equal(
    statistics.timeline.reduce((sum, { blocked }) => sum + blocked, 0),
    2,
  );
  t.hasStrict(find(statistics, 'SELECT id'), { blocked: 2, wouldBlock: 2, tables: ['items'] });
  t.hasStrict(find(statistics, 'DELETE'), { blocked: 0, wouldBlock: 2 });

  const summary = 'warn mode, but inline-literal blocks';
  t.hasStrict(statistics.proxies[0].policy, { summary, refuses: true });
  t.equal((await logged(({ event }) => event === 'ready')).policy, summary);
  t.equal(await proxy.metric('bindguard_policy_info', { mode: 'warn', enforce: 'true', refuses: 'true' }), 1);
  t.equal(await proxy.metric('bindguard_policy_rule_info', { rule: 'inline-literal', level: 'block' }), 1);

  await proxy.reload({ rules: {} });
  t.equal((await logged(({ event }) => event === 'reload')).policy, 'warn mode: nothing is refused');
  t.equal(await proxy.metric('bindguard_policy_info', { refuses: 'true' }), 0);
  t.equal(await proxy.metric('bindguard_policy_rule_info', { level: 'block' }), 0);
  t.equal((await api()).totals.blocked, 2, 'what happened stays counted');
});

t.test('enforce: false ends every refusal on open connections, and true brings them back', async (t) => {
  const query = (sql) => (client) => client.query(sql);
  let names = 0;
  const prepareTwo = (client) =>
    client.exchange(
      [0, 1].map(() => msg.parse('SELECT id FROM items', { name: `s${names++}` })),
      msg.sync(),
    );
  for (const [config, rule, send] of [
    [{ mode: 'block' }, 'inline-literal', query(PASTED)],
    [{ rules: { 'inline-literal': 'block' } }, 'inline-literal', (client) => client.execute(PASTED)],
    [{ overrides: [{ match: { user: 'postgres' }, mode: 'block' }] }, 'inline-literal', query(PASTED)],
    [{ rules: { 'unlisted-statement': 'block' } }, 'unlisted-statement', query('TABLE items')],
    [{ mode: 'rewrite', unsafe_rewrite: 'block' }, 'inline-literal', query(`EXPLAIN ${PASTED}`)],
    [{ mode: 'block', limits: { statement_bytes: 1024 } }, 'unparsable', query(`TABLE items -- ${'x'.repeat(2000)}`)],
    [{ mode: 'block', limits: { named_statements: 1 } }, 'statement-limit', prepareTwo],
  ]) {
    const { proxy, open, api } = await start(t, config);
    const client = await open();
    const refusal = async () => errorOf(await send(client))?.message;
    t.match(await refusal(), `bindguard: ${rule}`, JSON.stringify(config));
    await proxy.reload({ enforce: false });
    t.equal(await refusal(), undefined);
    t.ok((await proxy.metric('bindguard_violations_total', { rule, action: 'warn' })) > 0);
    const { totals, proxies, statements } = await api();
    t.hasStrict([totals, proxies[0].policy], [{ blocked: 1 }, { enforce: false, refuses: false }]);
    t.ok(
      statements.some(({ wouldBlock, blocked }) => wouldBlock > blocked),
      'the forecast goes on',
    );
    await proxy.reload({ enforce: true });
    t.match(await refusal(), `bindguard: ${rule}`);
    await proxy.stop();
  }
});

t.test('enforce: false ends rewriting and caching, inside a transaction too', async (t) => {
  const { proxy, open, logged } = await start(t, { mode: 'rewrite', cache: { enabled: true } });
  const client = await open();
  const sql = "SELECT current_query() FROM items WHERE name = 'a'";
  const run = () => client.exchange(msg.bind([], { statement: 'kept' }), msg.execute(), msg.sync());
  await client.exchange(msg.parse(PASTED, { name: 'kept' }), msg.sync());
  await client.query('BEGIN');
  for (let n = 0; n < 3; n++) await run();
  const counts = () =>
    Promise.all([
      proxy.metric('bindguard_violations_total', { action: 'rewrite' }),
      proxy.metric('bindguard_statement_cache_lookups_total'),
    ]);
  const before = await counts();
  t.equal(before[0], 3);

  await proxy.reload({ enforce: false });
  t.same(rowsOf(await run()), [['1']], 'a statement that was prepared before still runs');
  t.same(rowsOf(await client.query(sql)), [[sql]]);
  await client.query('COMMIT');
  t.match(errorOf(await client.execute('SELECT id FROM items WHERE name = ?', ['a'])), { code: '42601' }, 'no repair');
  t.same(await counts(), before);
  t.match((await logged(({ event }) => event === 'config-warning')).msg, /enforce is false/);
});

t.test('an empty file, and a list that is missing, are warned of', async (t) => {
  const args = ['--upstream', postgres.url, '--listen', '127.0.0.1:0', '--admin', '127.0.0.1:0'];
  const files = { 'empty.yaml': '\ufeff# mode: block\r\n\r\n' };
  const directory = scratch(files);
  const empty = await start(t, {}, { args: [...args, '--config', path.join(directory, 'empty.yaml')] });
  t.match((await empty.logged(({ event }) => event === 'config-warning')).msg, /empty\.yaml is empty.*warn mode/);

  const { proxy, logged } = await start(t, { rules: { 'unlisted-statement': 'block' } });
  t.match(await logged(({ event }) => event === 'config-warning'), { level: 'warn', msg: /no allowlist is set/ });
  await proxy.reload();
  await until(() => proxy.records().filter(({ event }) => event === 'config-warning').length === 2, 'a second warning');
});

t.test('after learn and a reload, block mode would refuse nothing', async (t) => {
  const { proxy, open, api } = await start(t, { learn: true, workers: 2 });
  for (const client of [await open(), await open()]) {
    for (let n = 0; n < 10; n++) await client.query(`${PASTED} /*job='Monthly',user='secret${n}'*/`);
  }
  t.hasStrict(findingOf(find(await api(), 'items')), { verdict: 'constant', wouldBlock: 20, listed: false });
  const allowlist = path.join(proxy.directory, 'allowlist.yaml');
  const { stdout } = await runCli(['learn', '--admin', String(proxy.adminPort), '--output', allowlist, '--verbose']);
  t.match(stdout, 'from job=Monthly');
  t.match(fs.readFileSync(allowlist, 'utf8'), 'origin: job=Monthly; postgres@postgres');
  await proxy.reload({ allowlist, learn: false });
  const statistics = await api();
  t.hasStrict(findingOf(find(statistics, 'items')), { verdict: 'clean', calls: 20, wouldBlock: 0, listed: true });
  t.strictSame(statistics.proxies[0].policy.allowlist, { entries: 1, constants: 1 });
});

t.test('the log and the findings show the origin, the present name and the placeholder that was sent', async (t) => {
  const { proxy, open, api, logged } = await start(t, { log: { violation_interval: 0 } });
  const client = await open({ application_name: 'driver' });
  await client.query("SET application_name = 'shop'");
  await client.query(`${PASTED} /*action='show',user='secret'*/`);
  t.hasStrict(await logged(({ event }) => event === 'violation'), { origin: 'action=show', application: 'shop' });
  t.hasStrict(find(await api(), 'items'), {
    origins: [{ text: 'action=show', calls: 1 }],
    senders: [{ application: 'shop' }],
  });

  for (const [index, [sent, shown = sent, found = shown]] of [
    ['name = :name'],
    ['name = %s AND id IN (%s, %s)', 'name = %s AND id IN (%s)', 'name = %s AND id IN (%s, ...)'],
    [
      'name = ? AND id = 7351 LIMIT 5',
      'name = ? AND id = <literal> LIMIT <literal>',
      'name = ? AND id = ? LIMIT <literal>',
    ],
    ['name = :name2 OR id = :id_7351', 'name = :name2 OR id = :id_n'],
    ['name = ?1 AND id = ?7351', 'name = ?1 AND id = ?n'],
  ].entries()) {
    const head = `SELECT c${index} FROM items WHERE `;
    // A sound call has the same fingerprint, and must not hide the faulty one.
    await client.execute(`${head}name = $1`, ['a']);
    await client.execute(head + sent, ['a']);
    await logged(({ sql }) => sql === head + shown);
    const finding = (await api()).statements
      .map(findingOf)
      .find(({ sql, rules }) => sql.startsWith(head) && rules['foreign-placeholder']);
    t.equal(finding.sql, head + found);
    t.strictSame(finding.placeholders[0], { offset: head.length + 7, text: sent.split(' ')[2] });
    t.match(finding.mended, `${head}name = $1`);
  }
  t.notMatch(
    proxy
      .records()
      .map(({ sql, origin }) => `${sql} ${origin}`)
      .join(),
    /secret|7351/,
  );
});
