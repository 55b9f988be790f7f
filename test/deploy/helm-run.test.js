import path from 'node:path';
import t from 'tap';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { scratch, until } from '../support/util.js';
import { connect, errorOf, rowsOf } from '../support/wire.js';
import { find, render, startPod, validate } from './kubernetes.js';

const server = makeCertificate();
const postgres = await startPostgres({
  tls: server,
  setup: `CREATE TABLE staff (id int, name text); INSERT INTO staff VALUES (1, 'Zoë')`,
});
t.teardown(postgres.destroy);

const LITERAL = 'SELECT name FROM staff WHERE id = 1';
const LISTED = 'SELECT name FROM staff WHERE id = $1';
const UNLISTED = 'SELECT id FROM staff WHERE name = $1';
const podTemplate = (objects) => find(objects, 'Deployment').spec.template;

t.test('upstream alone gives a pod that serves, passes its probes and drains', async (t) => {
  const pod = await startPod(render({ upstream: postgres.url }));
  t.teardown(pod.stop);
  for (const probe of ['startupProbe', 'readinessProbe', 'livenessProbe']) t.equal(await pod.probe(probe), 200, probe);

  const client = await connect(pod.port);
  t.strictSame(rowsOf(await client.query(`BEGIN; ${LITERAL}`)), [['Zoë']]);
  pod.child.kill('SIGTERM');
  await until(async () => (await pod.probe('readinessProbe')) !== 200);
  t.equal(await pod.probe('livenessProbe'), 200, 'a draining pod is not restarted');
  t.equal((await client.query('COMMIT'))[0]?.tag, 'COMMIT');
  t.equal((await pod.exited).code, 0);
});

t.test('an upgrade of the policy and the allowlist reaches open connections', async (t) => {
  const before = render({ upstream: postgres.url });
  const pod = await startPod(before);
  t.teardown(pod.stop);
  const client = await connect(pod.port);
  t.strictSame(rowsOf(await client.execute(UNLISTED, ['Zoë'])), [['1']]);

  function upgrade(values, args) {
    const after = render({ upstream: postgres.url, ...values }, { args });
    t.strictSame(podTemplate(after), podTemplate(before), 'the pods are not replaced');
    pod.apply(after);
  }
  const config = {
    mode: 'block',
    rules: { 'unlisted-statement': 'block' },
    overrides: [{ match: { application: 'migrator' }, mode: 'off', rules: { 'unlisted-statement': 'off' } }],
  };
  const saved = `\ufeff# Reviewed.\r\nversion: 1\r\nstatements:\r\n  - name: by-id\r\n    sql: ${LISTED}\r\n`;
  upgrade({ config }, ['--set-file', `allowlist=${path.join(scratch({ saved }), 'saved')}`]);
  const refusal = await until(async () => errorOf(await client.execute(UNLISTED, ['Zoë'])));
  t.match(refusal.message, /^bindguard: unlisted-statement/);
  t.match(errorOf(await client.query(LITERAL)).message, /^bindguard: inline-literal/);
  t.strictSame(rowsOf(await client.execute(LISTED, ['1'])), [['Zoë']]);
  const migrator = await connect(pod.port, { application_name: 'migrator' });
  t.strictSame(rowsOf(await migrator.query(LITERAL)), [['Zoë']]);

  upgrade({ config, allowlist: { version: 1, statements: [{ name: 'by-name', sql: UNLISTED }] } });
  await until(async () => rowsOf(await client.execute(UNLISTED, ['Zoë'])).length === 1);
  t.match(errorOf(await client.execute(LISTED, ['1'])).message, /^bindguard: unlisted-statement/);
});

t.test('certificates and the token come from Secrets, and a renewed certificate is served', async (t) => {
  const objects = render({
    upstream: `${postgres.url}?sslmode=verify-full`,
    config: { tls: { require: true }, limits: { statement_bytes: 32 * 2 ** 20 } },
    tls: { secretName: 'front' },
    upstreamCA: { secretName: 'back', key: 'root.pem' },
    adminToken: { secretName: 'admin' },
  });
  const token = 'a-token-for-this-test-only';
  const secrets = ({ cert, key }) => ({
    front: { 'tls.crt': cert, 'tls.key': key },
    back: { 'root.pem': server.ca },
    admin: { token: `${token}\n` },
  });
  const [first, renewed] = [makeCertificate(), makeCertificate()];
  const pod = await startPod(objects, secrets(first));
  t.teardown(pod.stop);

  const client = await connect(pod.port, { tls: { ca: first.ca } });
  t.strictSame(rowsOf(await client.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()')), [['t']]);
  await t.rejects(connect(pod.port), /bindguard: .*TLS/);

  const api = (headers) => pod.get('/api/statements', { headers }).then((response) => response.status);
  t.equal(await api({}), 401);
  t.equal(await api({ authorization: `Bearer ${token}` }), 200);
  t.equal(await pod.probe('readinessProbe'), 200, 'the kubelet needs no token');

  pod.apply(objects, secrets(renewed));
  const later = await until(() => connect(pod.port, { tls: { ca: renewed.ca } }).catch(() => undefined));
  t.strictSame(rowsOf(await later.query(LITERAL)), [['Zoë']]);
});

t.test('the certificate for the server comes from a Secret, and a renewed one is used', async (t) => {
  const [first, renewed] = ['first', 'renewed'].map((name) => makeCertificate({ hosts: [name] }));
  const strict = await startPostgres({
    tls: server,
    clientCa: first.ca + renewed.ca,
    hba: 'hostssl all all 127.0.0.1/32 trust clientcert=verify-ca',
  });
  t.teardown(strict.destroy);

  const objects = render({
    upstream: `${strict.url}?sslmode=require`,
    upstreamClientCert: { secretName: 'ours' },
    config: { unreachable_sqlstate: '57P03' },
  });
  const secrets = ({ cert, key }) => ({ ours: { 'tls.crt': cert, 'tls.key': key } });
  const pod = await startPod(objects, secrets(first));
  t.teardown(pod.stop);
  async function shown() {
    const client = await connect(pod.port);
    const replies = await client.query('SELECT client_dn FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
    await client.close();
    return rowsOf(replies)[0][0].split('CN=')[1];
  }
  t.equal(await shown(), 'first');
  pod.apply(objects, secrets(renewed));
  t.ok(await until(async () => (await shown()) === 'renewed'));

  await strict.stop('fast');
  await t.rejects(connect(pod.port), { code: '57P03' }, 'without a server, libpq is told to try its next host');
});

t.test('statistics outlast a pod, in a database from a Secret or in a file on a claim', async (t) => {
  const url = `postgres://postgres@127.0.0.1:${postgres.port}/${await postgres.createDatabase()}\n`;
  const [secrets, claims] = [{ store: { url } }, { disk: scratch() }];
  const stores = {
    postgres: { state: { secretName: 'store' } },
    file: { state: { claimName: 'disk' }, replicaCount: 1 },
  };
  for (const [kind, values] of Object.entries(stores)) {
    const objects = render({ upstream: postgres.url, ...values });
    t.has(validate(objects, '1.29'), { valid: true });
    t.equal(find(objects, 'Deployment').spec.strategy.type === 'Recreate', kind === 'file');
    const old = await startPod(objects, secrets, claims);
    await (await connect(old.port)).query(LITERAL);
    const pod = await startPod(objects, secrets, claims);
    t.teardown(pod.stop);
    old.child.kill('SIGTERM');
    await old.exited;
    const { proxies } = await until(async () => {
      const answer = await (await pod.get('/api/statements')).json();
      return answer.totals.calls === 1 && answer;
    });
    t.match(proxies[0].state, { kind, failing: false });
  }
  const refused = (values) => () => render({ upstream: postgres.url, ...values });
  t.throws(refused({ state: { claimName: 'disk' } }), /set replicaCount=1/);
  t.throws(refused({ state: { claimName: 'disk', secretName: 'store' }, replicaCount: 1 }), /keep one/);
  t.throws(refused({ config: { state: url } }), /state/, 'a password has no place in a ConfigMap');
});
