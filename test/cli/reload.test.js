import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE notes (id int)' });

async function start(t, config, options) {
  const proxy = await startProxy({ upstream: postgres.url, ...config }, options);
  t.teardown(proxy.stop);
  return proxy;
}

const logged = (proxy, fields) =>
  until(() =>
    proxy.records().findLast((record) => Object.entries(fields).every(([key, value]) => record[key] === value)),
  );
const verdict = async (client) => errorOf(await client.query('SELECT * FROM notes WHERE id = 0'))?.code ?? 'passes';

t.test('SIGHUP reaches open connections, all or nothing', async (t) => {
  const proxy = await start(t, {});
  const client = await connect(proxy.port);
  t.equal(await verdict(client), 'passes');
  t.ok(await proxy.reload({ mode: 'block' }));
  t.equal(await verdict(client), '42501');

  t.notOk(await proxy.reload({ mode: 'wran' }));
  t.match((await logged(proxy, { result: 'failure' })).error, /bindguard.yaml:\d+: mode: bad value "wran"/);
  t.notOk(await proxy.reload({ mode: 'warn', tls: { cert: 'none.crt', key: 'none.key' } }));
  t.equal(await verdict(client), '42501');
  t.equal(await proxy.metric('bindguard_config_reloads_total', { result: 'failure' }), 2);

  t.ok(await proxy.reload({ mode: 'warn' }));
  t.equal(await verdict(client), 'passes');
});

t.test('a reload names what needs a restart, and flags still win', async (t) => {
  const proxy = await start(t, {}, { args: ['--mode', 'warn'] });
  t.ok(await proxy.reload({ mode: 'block', workers: 2, log: { format: 'pretty' } }));
  t.same((await logged(proxy, { event: 'restart-needed' })).settings, ['workers', 'log.format']);
  t.equal((await logged(proxy, { event: 'reload' })).mode, 'warn');
});

t.test('watch follows a swapped symlink, and recovers when a missing file arrives', async (t) => {
  const [first, second] = [makeCertificate(), makeCertificate()];
  const files = { 'v1/cert': first.cert, 'v1/key': first.key, 'v2/cert': second.cert, 'v2/key': second.key };
  const proxy = await start(t, { watch: true }, { files });
  const at = (name) => path.join(proxy.directory, name);
  const reloads = (result) => proxy.metric('bindguard_config_reloads_total', { result });
  const publish = (version) => {
    fs.symlinkSync(version, at('..next'));
    fs.renameSync(at('..next'), at('..data'));
  };
  const trusts = ({ ca }) =>
    connect(proxy.port, { tls: { ca } }).then(
      (client) => client.close().then(() => true),
      () => false,
    );

  const config = { ...JSON.parse(fs.readFileSync(proxy.configFile)), tls: { cert: '..data/cert', key: '..data/key' } };
  fs.writeFileSync(at('next.yaml'), JSON.stringify(config));
  fs.renameSync(at('next.yaml'), proxy.configFile);
  await until(() => reloads('failure'));
  publish('v1');
  await until(() => trusts(first));
  publish('v2');
  await until(() => trusts(second));
  t.notOk(await trusts(first));
  t.equal(await proxy.metric('bindguard_config_last_reload_successful'), 1);
});

for (const workers of [1, 2]) {
  t.test(`workers: ${workers}; a statement that is already prepared follows the new policy`, async (t) => {
    const proxy = await start(t, { workers });
    const clients = [await connect(proxy.port), await connect(proxy.port)];
    const prepare = msg.parse('SELECT * FROM notes WHERE id = 0', { name: 's' });
    for (const client of clients) await client.exchange(prepare, msg.sync());
    const run = async (client) =>
      errorOf(await client.exchange(msg.bind([], { statement: 's' }), msg.execute(), msg.sync()))?.code;
    t.same(await Promise.all(clients.map(run)), [undefined, undefined]);
    t.ok(await proxy.reload({ mode: 'block' }));
    t.same(await Promise.all(clients.map(run)), ['42501', '42501']);
    t.ok(await proxy.reload({ rules: { 'inline-literal': 'warn' } }));
    t.same(await Promise.all(clients.map(run)), [undefined, undefined]);
  });
}

t.test('a file that has become empty, or is gone, changes nothing', async (t) => {
  const proxy = await start(t, { mode: 'block' });
  t.notOk(await proxy.reload('\n'));
  t.match((await logged(proxy, { result: 'failure' })).error, /bindguard.yaml has become empty/);
  fs.rmSync(proxy.configFile);
  proxy.child.kill('SIGHUP');
  await until(() => /cannot read \S+bindguard.yaml/.test(proxy.log()));
  t.same(rowsOf(await (await connect(proxy.port)).query('SELECT inet_server_port()')), [[`${postgres.port}`]]);
});

t.test('a new upstream and new limits apply to new connections only', async (t) => {
  const proxy = await start(t, {});
  const early = await connect(proxy.port);
  const onSocket = async (client) => rowsOf(await client.query('SELECT inet_server_port() IS NULL'))[0][0];
  t.ok(await proxy.reload({ upstream: `host=${postgres.socketDirectory} port=${postgres.port}` }));
  const late = await connect(proxy.port);
  t.ok(await proxy.reload({ limits: { connections: 1 } }));
  await t.rejects(connect(proxy.port), { code: '53300' });
  t.same([await onSocket(early), await onSocket(late)], ['f', 't']);
});

t.test('watch follows the configuration file through the swaps of a ConfigMap', async (t) => {
  const proxy = await start(t, { watch: true });
  const at = (name) => path.join(proxy.directory, name);
  const config = JSON.parse(fs.readFileSync(proxy.configFile));
  const link = (target, name) => {
    fs.symlinkSync(target, at('..next'));
    fs.renameSync(at('..next'), at(name));
  };
  const publish = (mode) => {
    fs.mkdirSync(at(`..${mode}`));
    fs.writeFileSync(at(`..${mode}/bindguard.yaml`), JSON.stringify({ ...config, mode }));
    link(`..${mode}`, '..data');
  };
  publish('block');
  link('..data/bindguard.yaml', 'bindguard.yaml');
  await logged(proxy, { trigger: 'watch', mode: 'block' });
  publish('wran');
  fs.rmSync(at('..block'), { recursive: true });
  await until(() => proxy.records().some(({ error }) => error?.includes('"wran"')));
  t.equal(await proxy.metric('bindguard_config_last_reload_successful'), 0);
  publish('rewrite');
  await logged(proxy, { trigger: 'watch', mode: 'rewrite' });
  t.equal(await proxy.metric('bindguard_config_last_reload_successful'), 1);
});
