import t from 'tap';
import { pemFiles, startListener } from '../server/rig.js';
import { encryptedKey, makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { scratch } from '../support/util.js';
import { connect, rowsOf } from '../support/wire.js';

t.setTimeout(300_000);
const [servers, own] = [makeCertificate({ hosts: ['localhost'] }), makeCertificate()];
const app = makeCertificate({ hosts: [], commonNames: ['app'] });
const secure = await startPostgres({
  tls: servers,
  clientCa: app.ca,
  hba: [
    'hostssl all app,other 127.0.0.1/32 cert',
    'hostssl all both_ways 127.0.0.1/32 password clientcert=verify-ca',
    'hostssl all postgres,tls_only 127.0.0.1/32 trust',
    'hostnossl all postgres,plain_only 127.0.0.1/32 trust',
  ],
  setup: `CREATE USER tls_only; CREATE USER plain_only; CREATE USER app; CREATE USER other;
    CREATE USER both_ways PASSWORD 'pw'`,
});
const plain = await startPostgres();
t.teardown(secure.destroy);
t.teardown(plain.destroy);

/** Whether the server sees TLS, or the error. */
async function outcome(port, options) {
  try {
    const client = await connect(port, options);
    const [[ssl]] = rowsOf(await client.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()'));
    await client.close();
    return ssl === 't' ? 'TLS' : 'plain';
  } catch (error) {
    return `${error.code} ${error.message}`;
  }
}

t.test('each sslmode towards the server', async (t) => {
  const [root, stranger] = [servers, own].map((certificate) => `sslrootcert=${pemFiles(certificate).ca}`);
  const named = `postgres://localhost:${secure.port}`;
  const cases = [
    [`${secure.url}?sslmode=disable`, 'postgres', /^plain$/],
    [`${secure.url}?sslmode=disable`, 'tls_only', /^28000 no pg_hba/],
    [`${secure.url}?sslmode=allow`, 'postgres', /^plain$/],
    [`${secure.url}?sslmode=allow`, 'tls_only', /^TLS$/],
    [`${plain.url}?sslmode=allow`, 'nobody', /^28000 role "nobody"/],
    [secure.url, 'postgres', /^TLS$/],
    [secure.url, 'plain_only', /^plain$/],
    [plain.url, 'postgres', /^plain$/],
    [`${secure.url}?sslmode=require`, 'postgres', /^TLS$/],
    [`${secure.url}?sslmode=require`, 'plain_only', /^28000 no pg_hba/],
    [`${secure.url}?sslmode=require&${stranger}`, 'postgres', /^08006 bindguard: .*certificate/],
    [`${plain.url}?sslmode=require`, 'postgres', /^08006 bindguard: .*does not offer TLS/],
    [`${secure.url}?sslmode=verify-ca&${root}`, 'postgres', /^TLS$/],
    [`${secure.url}?sslmode=verify-full&${root}`, 'postgres', /^08006 bindguard: .*does not match/],
    [`${named}?sslmode=verify-full&${root}`, 'postgres', /^TLS$/],
    [`${named}?sslmode=verify-full`, 'postgres', /^08006 bindguard: .*certificate/],
    [`postgres://:${secure.port}?host=${secure.socketDirectory}&sslmode=require`, 'postgres', /^plain$/],
  ];
  const { port, reload } = await startListener(t, { upstream: plain.url });
  for (const [upstream, user, expected] of cases) {
    reload({ upstream });
    t.match(await outcome(port, { user }), expected, `${user} at ${upstream}`);
  }
});

t.test("libpq's other options towards the server", async (t) => {
  const folder = scratch({
    root: servers.ca,
    clean: own.revocationList(true) + servers.revocationList(false),
    revoked: own.revocationList(false) + servers.revocationList(true),
    cert: app.cert,
    key: app.key,
    locked: encryptedKey(app.key, 'hunter2'),
    traditional: encryptedKey(app.key, 'hunter2', { type: 'sec1' }).replaceAll('\n', '\r\n'),
    der: encryptedKey(app.key, undefined, { format: 'der', cipher: undefined }),
    strangerCert: own.cert,
    strangerKey: own.key,
  });
  const at = (options) =>
    `postgres://localhost:${secure.port}?sslmode=verify-full&sslrootcert=@root&${options}`.replaceAll(
      '@',
      `${folder}/`,
    );
  const cases = [
    ['sslcert=@cert&sslkey=@key', 'app', /^TLS$/],
    ['sslcert=@cert&sslkey=@der', 'app', /^TLS$/],
    ['sslcert=@cert&sslkey=@locked&sslpassword=hunter2', 'app', /^TLS$/],
    ['sslcert=@cert&sslkey=@traditional&sslpassword=hunter2', 'app', /^TLS$/],
    ['sslcert=@cert&sslkey=@key', 'other', /^28000 certificate authentication failed/],
    ['sslcert=@cert&sslkey=@key', 'both_ways', /^TLS$/],
    ['', 'both_ways', /^28000 connection requires a valid client certificate/],
    ['sslcert=@strangerCert&sslkey=@strangerKey', 'app', /^08006 bindguard: /],
    ['sslcrl=@clean', 'postgres', /^TLS$/],
    ['sslcrl=@revoked', 'postgres', /^08006 bindguard: .*revoked/],
    ['host=elsewhere.invalid&hostaddr=127.0.0.1', 'postgres', /^08006 bindguard: .*for localhost, does not match/],
    ['sslnegotiation=direct', 'postgres', secure.version >= 17 ? /^TLS$/ : /^08006 bindguard: /],
    ['sslsni=0&ssl_max_protocol_version=TLSv1.2', 'postgres', /^TLS$/],
  ];
  const { port, reload } = await startListener(t, { upstream: plain.url });
  for (const [options, user, expected] of cases) {
    reload({ upstream: at(options) });
    t.match(await outcome(port, { user, password: 'pw' }), expected, `${user} with ${options}`);
  }
  const upstream = at('sslcert=@cert&sslkey=@locked');
  t.throws(() => reload({ upstream }), /^sslkey: .*without a passphrase/);
  t.throws(
    () => reload({ upstream, upstream_sslpassword: 'hunter3' }),
    /^(?!.*hunter)sslkey: .*that sslpassword opens/,
  );
  reload({ upstream, upstream_sslpassword: 'hunter2' });
  t.equal(await outcome(port, { user: 'app' }), 'TLS');
});

t.test('TLS from clients', async (t) => {
  const { port, counts } = await startListener(t, {
    upstream: plain.url,
    tls: { ...pemFiles(own).tls, require: true },
  });
  const { ca } = own;
  t.equal(await outcome(port, { tls: { ca } }), 'plain');
  t.equal(await outcome(port, { tls: { ca, ALPNProtocols: undefined, maxVersion: 'TLSv1.2' } }), 'plain');
  t.equal(await outcome(port, { tls: { ca, direct: true } }), 'plain');
  t.match(await outcome(port, { tls: { ca, direct: true, ALPNProtocols: undefined } }), /^08P01 bindguard: .*ALPN/);
  t.match(await outcome(port, { tls: { ca, direct: true, ALPNProtocols: ['h2'] } }), /application protocol/);
  t.match(await outcome(port), /^28000 bindguard: TLS is required/);
  t.match(counts.refused, { 'tls-required': 1, 'tls-handshake': 2 });
});

t.test('a new certificate is served after a reload, and a bad one changes nothing', async (t) => {
  const { port, reload } = await startListener(t, { upstream: plain.url, tls: pemFiles(own).tls });
  const early = await connect(port, { tls: { ca: own.ca } });
  const next = makeCertificate();
  t.throws(() => reload({ tls: pemFiles({ ...next, key: own.key }).tls }), /is not the key/);
  t.equal(await outcome(port, { tls: { ca: own.ca } }), 'plain');
  reload({ tls: pemFiles(next).tls });
  t.equal(await outcome(port, { tls: { ca: next.ca } }), 'plain');
  t.same(rowsOf(await early.query('SELECT true')), [['t']]);
});
