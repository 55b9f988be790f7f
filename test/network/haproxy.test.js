import t from 'tap';
import { pemFiles } from '../server/rig.js';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';
import { connect, errorOf } from '../support/wire.js';
import { psql, tool } from './tools.js';

const haproxy = tool('haproxy', 'haproxy');
const postgres = await startPostgres({ setup: 'CREATE TABLE notes (id int)' });
t.teardown(postgres.destroy);
const certificate = makeCertificate();
const PASTED = 'SELECT count(*) FROM notes WHERE id = 7';

// HAProxy connects from 127.0.0.9, and its clients from 127.0.0.1. Only they may paste values.
const proxy = await startProxy({
  upstream: postgres.url,
  workers: 2,
  tls: pemFiles(certificate).tls,
  proxy_protocol: ['127.0.0.9'],
  mode: 'block',
  overrides: [{ match: { client: '127.0.0.1' }, mode: 'off' }],
});
t.teardown(proxy.stop);

/** For each port of HAProxy's, how it speaks to the proxy. */
const SERVERS = {
  v1: 'source 127.0.0.9 send-proxy check inter 100ms fall 100',
  v2: 'source 127.0.0.9 send-proxy-v2 proxy-v2-options crc32c,unique-id check inter 100ms fall 100',
  none: 'source 127.0.0.9',
  unlisted: 'source 127.0.0.10 send-proxy-v2',
};
const ports = {};
const lines = ['defaults', 'mode tcp', ...['connect', 'client', 'server'].map((name) => `timeout ${name} 5m`)];
for (const [name, options] of Object.entries(SERVERS)) {
  ports[name] = await freePort();
  lines.push(`listen ${name}`, `bind 127.0.0.1:${ports[name]}`, 'unique-id-format %ci:%cp');
  lines.push(`server bindguard 127.0.0.1:${proxy.port} ${options}`);
}
const balancer = haproxy(['-db', '-f', 'haproxy.cfg'], { cwd: scratch({ 'haproxy.cfg': `${lines.join('\n')}\n` }) });
t.teardown(() => void balancer.child.kill());
const through = (name, sql, sslmode = 'disable') => psql(`host=127.0.0.1 port=${ports[name]} sslmode=${sslmode}`, sql);
await until(async () => {
  if (balancer.child.exitCode !== null) throw new Error(`HAProxy did not start:\n${balancer.output.stderr}`);
  return (await through('none').exited).code === 0;
}, 'HAProxy to start');

t.test('without a header, the client is the balancer', async (t) => {
  t.match(await through('none', PASTED).exited, { stderr: /inline-literal/ });
});

for (const version of ['v1', 'v2']) {
  t.test(`with a ${version} header, overrides see the client`, async (t) => {
    for (const sslmode of ['disable', 'require'])
      t.has(await through(version, PASTED, sslmode).exited, { code: 0, stdout: '0\n' }, `sslmode=${sslmode}`);
    const client = await connect(ports[version], { tls: { ca: certificate.ca, direct: true } });
    t.equal(errorOf(await client.query(PASTED)), undefined, 'direct TLS');
    await client.close();

    const sleeper = through(version, 'SELECT pg_sleep(300)');
    await until(async () => (await postgres.query(`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)).length);
    sleeper.child.kill('SIGINT');
    t.match(await sleeper.exited, { stderr: /57014/ }, 'a cancel request');
  });
}

t.test('health checks are no faults, and psql shows why an unlisted balancer is refused', async (t) => {
  t.notMatch(proxy.log(), 'connection refused');
  const message = 'PROXY header from 127.0.0.10, which proxy_protocol does not list';
  t.match(await through('unlisted', PASTED).exited, { code: 2, stderr: message });
  await t.resolves(until(() => proxy.log().includes(message)));
  // The proxy waits only briefly for a handshake that it will refuse, which a loaded machine may not meet at once.
  await t.resolves(until(async () => (await through('unlisted', PASTED, 'require').exited).stderr.includes(message)));
});
