import fs from 'node:fs';
import t from 'tap';
import { fatal, readPacket, startScriptedServer } from '../server/rig.js';
import { encryptedKey, makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { runCli, startProxy } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';
import { connect, rowsOf } from '../support/wire.js';

const [servers, app] = [makeCertificate({ hosts: [], commonNames: ['127.0.0.1'] }), makeCertificate()];
const postgres = await startPostgres({
  tls: servers,
  clientCa: app.ca,
  hba: 'hostssl all all all trust clientcert=verify-ca',
});
t.teardown(postgres.destroy);
const PEM = { ca: servers.ca, cert: app.cert, key: encryptedKey(app.key, 'hunter2') };
const SECURED = `${postgres.url}?sslmode=verify-full&sslrootcert=ca&sslcert=cert&sslkey=key&sslpassword=hunter2`;

async function validate(config, args = [], files = {}) {
  const cwd = scratch({ ...PEM, ...files, 'c.yaml': JSON.stringify(config) });
  return { ...(await runCli(['validate', '-c', 'c.yaml', ...args], { cwd })), cwd };
}

t.test('validate says what is in force, and how the server was reached', async (t) => {
  const config = { upstream: `${SECURED}&pgbouncer=true`, mode: 'block', state: 'state' };
  const { code, stdout, stderr, cwd } = await validate(config);
  t.same([code, stderr], [0, '']);
  t.match(stdout.split('\n'), [
    /^The configuration is valid: .*block/,
    /^Note: .*left to clients.*: pgbouncer$/,
    /^The server at 127.0.0.1:\d+ accepts connections, over TLSv1.\d, with its certificate and name verified/,
  ]);
  t.same(fs.readdirSync(cwd).sort(), ['c.yaml', 'ca', 'cert', 'key'], 'it writes nothing');
});

t.test('a mistake that would stop serve gives 1', async (t) => {
  for (const [config, stderr] of [
    [{ mdoe: 'block' }, /c.yaml:1: unknown key "mdoe"/],
    [{ allowlist: 'list' }, /list:1: /],
    [{ tls: { cert: 'ca', key: 'cert' } }, /tls.key: /],
    [{ state: 'none/state' }, /state: cannot use/],
    [{ upstream: 'localhost:6433' }, /is bindguard itself/],
  ]) {
    t.match(await validate(config, ['--offline'], { list: 'version: 9' }), { code: 1, stdout: /^$/, stderr });
  }
});

t.test('a server that cannot be used gives 2', async (t) => {
  const down = { upstream: `127.0.0.1:${await freePort()}` };
  t.match(await validate(down), { code: 2, stdout: /is valid/, stderr: /could not connect .*ECONNREFUSED/ });
  t.match(await validate(down, ['--offline']), { code: 0, stderr: /^$/ });
  t.match(await validate({ upstream: `${postgres.url}?sslmode=verify-full` }), { code: 2, stderr: /TLS failed/ });

  const scripted = await startScriptedServer(t);
  for (const [answer, stderr] of [
    [fatal('57P03', 'the database system is starting up'), /does not accept connections/],
    [Buffer.from('HTTP/1.1 400 Bad Request\r\n'), /invalid message/],
  ]) {
    const result = validate({ upstream: scripted.url() });
    const server = await scripted.accept();
    await readPacket(server);
    server.send(answer);
    t.match(await result, { code: 2, stderr });
  }
  t.match(await validate({ upstream: scripted.url(), timeouts: { connect: '50ms' } }), {
    code: 2,
    stderr: /no answer/,
  });
});

t.test('serve is ready before it has heard from the server, and warns if it cannot', async (t) => {
  const silent = await startScriptedServer(t);
  const proxy = await startProxy({ upstream: silent.url('require'), timeouts: { connect: '1h' } });
  t.teardown(proxy.stop);
  (await silent.accept()).socket.destroy();
  const warning = await until(() => proxy.records().find(({ event }) => event === 'upstream-unreachable'));
  t.match(warning, { level: 'warn', msg: `cannot reach the server at 127.0.0.1:${silent.port}` });
});

t.test('workers get the passphrase and the log does not, and a reload cannot make a loop', async (t) => {
  const proxy = await startProxy({ upstream: `${SECURED}&options=hunter2`, workers: 2 }, { files: PEM });
  t.teardown(proxy.stop);
  t.notOk(await proxy.reload({ upstream: `localhost:${proxy.port}` }));
  await until(() => proxy.log().includes('is bindguard itself'));
  const client = await connect(proxy.port);
  t.same(rowsOf(await client.query('SELECT client_dn IS NOT NULL FROM pg_stat_ssl WHERE pid = pg_backend_pid()')), [
    ['t'],
  ]);
  await client.close();
  t.match(proxy.log(), /left to clients.*: options"/);
  t.notMatch(proxy.log(), /hunter2|upstream-unreachable/);
});
