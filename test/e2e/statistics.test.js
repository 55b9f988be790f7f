import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { runCli, startProxy } from '../support/proxy.js';
import { connect } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE items (id int, name text, state text)' });

async function start(t, config, options) {
  const proxy = await startProxy({ upstream: postgres.url, ...config }, options);
  t.teardown(proxy.stop);
  return proxy;
}
const api = async (proxy) => (await proxy.get('/api/statements')).json();
const find = ({ statements }, word) => statements.find(({ outline }) => outline.includes(word));

t.test('the metrics tell pasted values from constants, and count each refusal once', async (t) => {
  const proxy = await start(t, { mode: 'block', workers: 2 });
  await once(net.connect(proxy.port, '127.0.0.1').end().resume(), 'close');
  const client = await connect(proxy.port);
  for (let n = 0; n < 25; n++) {
    await client.query(`SELECT id FROM items WHERE name = 'n${n}'`);
    await client.query(`SELECT name FROM items WHERE state = 'open' LIMIT ${n}`);
    await client.query(`SELECT state FROM items LIMIT ${n}`);
  }
  await client.execute('SELECT id FROM items WHERE id = 1 AND name = $2', ['a', 'b']);
  const literals = (values) => proxy.metric('bindguard_literal_statements_total', { values });
  t.equal(await literals('varying'), 22, 'from the fourth value on');
  t.equal(await literals('constant'), 6, 'from the twentieth call on, whatever the LIMIT');
  t.equal(await literals('undecided'), 3 + 19 + 1);
  t.equal(await proxy.metric('bindguard_statements_blocked_total'), 51);
  t.equal(await proxy.metric('bindguard_violations_total', { action: 'block' }), 52, 'the last broke two rules');
  t.equal(await proxy.metric('bindguard_connections_opened_total'), 1, 'a health check opens no session');
});

for (const mode of ['warn', 'block', 'rewrite']) {
  t.test(`each call is counted once in ${mode} mode, and no value is shown`, async (t) => {
    const proxy = await start(t, { mode });
    const client = await connect(proxy.port, { application_name: 'shop' });
    for (let n = 0; n < 20; n++) {
      await client.query(`SELECT id FROM items WHERE name = 'secret${n}' AND state = 'secret'`);
      await client.execute('SELECT state FROM items WHERE name = $1', [`secret${n}`]);
    }
    await client.query('SELECT * FROM missing');
    await client.query("SELECT 'secret");
    const statistics = await api(proxy);
    const [blocked, rewritten] = [mode === 'block' ? 20 : 0, mode === 'rewrite' ? 20 : 0];
    t.hasStrict(find(statistics, 'SELECT id'), {
      ...{ calls: 20, failed: blocked, blocked, rewritten, wouldBlock: 20, rules: { 'inline-literal': 20 } },
      positions: [{ state: 'varying' }, { state: 'constant' }],
      senders: [{ user: 'postgres', database: 'postgres', application: 'shop', client: '127.0.0.1', calls: 20 }],
    });
    t.hasStrict(find(statistics, 'SELECT state'), { calls: 20, failed: 0, wouldBlock: 0 });
    t.ok(find(statistics, 'SELECT state').seconds > 0);
    t.hasStrict(find(statistics, 'missing'), { calls: 1, failed: 1, blocked: 0 });
    t.hasStrict(statistics.totals, { calls: 42, violations: 21 });
    t.equal(statistics.totals.cacheHits > 0, mode === 'rewrite');

    const { stdout } = await runCli(['report', '--admin', String(proxy.adminPort)]);
    t.match(stdout, 'WHERE name = <varying> AND state = <constant>');
    const routes = ['overview', ...statistics.statements.map(({ fingerprint }) => `detail?fingerprint=${fingerprint}`)];
    const pages = await Promise.all(routes.map(async (route) => (await proxy.get(`/page/${route}`)).json()));
    t.notMatch(stdout + JSON.stringify([statistics, pages]), /secret/);
  });
}

t.test('statistics cover all workers', async (t) => {
  const proxy = await start(t, { workers: 2, learn: true });
  // No worker alone sees 20 calls, or 4 names.
  for (let n = 0; n < 4; n++) {
    const client = await connect(proxy.port);
    for (let call = 0; call < 5; call++)
      await client.query(`SELECT id FROM items WHERE name = 'n${n}' AND state = 'open'`);
  }
  const { calls, positions } = find(await api(proxy), 'items');
  t.equal(calls, 20);
  t.hasStrict(positions, [{ state: 'varying' }, { state: 'constant', values: 1, constants: [["'open'"]] }]);
  await proxy.reload({ learn: false });
  t.notMatch(JSON.stringify(await api(proxy)), /open/);
});

t.test('a reload takes a new token, and keeps the old one if the file is bad', async (t) => {
  const proxy = await start(t, { admin_token_file: 'token' }, { files: { token: 'first\n' } });
  const status = async (token) => (await proxy.get('/', { headers: { authorization: `Bearer ${token}` } })).status;
  const replace = (token) => fs.writeFileSync(path.join(proxy.directory, 'token'), token);
  t.same([await status('first'), await status('second')], [200, 401]);
  replace('second');
  t.equal(await proxy.reload(), true);
  replace('');
  t.equal(await proxy.reload(), false);
  t.same([await status('first'), await status('second'), await status('')], [401, 200, 401]);
});

t.test('the value of an undecided literal goes only to the request for it, and only under learn', async (t) => {
  for (const learn of [true, false]) {
    const proxy = await start(t, { learn });
    const client = await connect(proxy.port);
    await client.query("SELECT id FROM items WHERE name = 'secret'");
    await client.close();
    const { fingerprint } = find(await api(proxy), 'SELECT id');
    const routes = [
      '/api/statements?undecided=true',
      '/api/statements',
      `/page/detail?undecided=true&fingerprint=${fingerprint}`,
    ];
    const answers = await Promise.all(routes.map(async (route) => (await proxy.get(route)).text()));
    t.strictSame(
      answers.map((text) => text.includes('secret')),
      [learn, false, false],
    );
  }
});
