import fc from 'fast-check';
import pg from 'pg';
import t from 'tap';
import { pemFiles, startListener } from '../server/rig.js';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { connect, msg, open, rowsOf } from '../support/wire.js';

t.setTimeout(300_000);
const [servers, own] = [makeCertificate(), makeCertificate()];
const LONG = 'l'.repeat(63);
// SASLprep changes the first, and rejects the second, which is then used as it is.
const PASSWORDS = { scram: 'pw', md5: 'pw', clear: 'pw', prepped: 'Ⅸ\u00a0é', unprepped: 'Ⅸ\u0007' };
const postgres = await startPostgres({
  tls: servers,
  hba: [
    'host all md5 127.0.0.1/32 md5',
    'host all clear 127.0.0.1/32 password',
    `host all postgres,${LONG} 127.0.0.1/32 trust`,
    'host all all 127.0.0.1/32 scram-sha-256',
  ],
  setup: `${Object.entries(PASSWORDS)
    .map(([user, password]) => `CREATE USER ${user} PASSWORD '${password}';`)
    .join('')}
    CREATE USER ${LONG}; SET password_encryption = md5; ALTER USER md5 PASSWORD 'pw'`,
});
t.teardown(postgres.destroy);
await postgres.query(`CREATE DATABASE ${LONG}`);

const listen = (t, { sslmode, auth, certificate = own }) =>
  startListener(t, { upstream: `${postgres.url}?sslmode=${sslmode}`, auth, tls: pemFiles(certificate).tls });

/** With channel binding on over TLS, node-postgres chooses as libpq does by default. */
async function logIn({ port }, user, { tls, password = PASSWORDS[user], enableChannelBinding = tls }) {
  const ssl = tls && { ca: [servers.ca, own.ca], servername: 'localhost' };
  const client = new pg.Client({
    host: '127.0.0.1',
    port,
    database: 'postgres',
    user,
    password,
    ssl,
    enableChannelBinding,
  });
  await client.connect();
  try {
    return (
      await client.query(
        'SELECT usename, ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE pid = pg_backend_pid()',
      )
    ).rows[0];
  } finally {
    await client.end();
  }
}

for (const [auth, certificate] of [
  ['relay', servers],
  ['password', own],
]) {
  for (const sslmode of ['disable', 'require']) {
    t.test(`auth: ${auth}, with sslmode=${sslmode} to the server`, async (t) => {
      const proxy = await listen(t, { sslmode, auth, certificate });
      for (const tls of [false, true]) {
        for (const user of Object.keys(PASSWORDS)) {
          const name = `${user} over ${tls ? 'TLS' : 'plain text'}`;
          if (auth === 'password' && user === 'clear' && !tls) {
            await t.rejects(
              logIn(proxy, user, { tls }),
              { code: '28000', message: /^bindguard: .*only over TLS/ },
              name,
            );
          } else if (user.endsWith('prepped')) {
            if (auth === 'password' && tls) t.match(await logIn(proxy, user, { tls }), { usename: user }, name);
          } else {
            t.same(await logIn(proxy, user, { tls }), { usename: user, ssl: sslmode === 'require' }, name);
            await t.rejects(
              logIn(proxy, user, { tls, password: 'wrong' }),
              { code: '28P01' },
              `${name}, wrong password`,
            );
          }
        }
      }
      t.notMatch(JSON.stringify(proxy.records), /wrong|"pw"/);
    });
  }
}

t.test('with auth: password, every password that the server has stored works', async (t) => {
  const { port } = await listen(t, { sslmode: 'disable', auth: 'password' });
  // Characters that are newer than SASLprep, that it maps, drops or prohibits, or whose direction normalizing changes.
  const awkward = [
    ...'pw1🈚🄰😀ℵ™Ⅸﬁª가אا\ufb1d\ufe70\u00a0\u200b\u00ad\ufeff\u0301\u0340\u200e\u0007\ufffd\u{ffffe}\u{2f868}',
  ];
  const random = fc.string({ unit: fc.constantFrom(...awkward), minLength: 1, maxLength: 3 });
  const passwords = [
    'pw🈚',
    'pwℵ',
    'א™א',
    '\u00ad',
    'e\u0340',
    'Ⅸ\u{ffffe}',
    ...fc.sample(random, { seed: 1, numRuns: 60 }),
  ];
  await postgres.query(passwords.map((password, i) => `CREATE USER awkward_${i} PASSWORD '${password}'`).join(';'));
  const refused = [];
  for (const [i, password] of passwords.entries()) {
    await connect(port, { user: `awkward_${i}`, password, tls: { ca: own.ca } }).then(
      (client) => client.close(),
      (error) => refused.push([encodeURIComponent(password), error.message]),
    );
  }
  t.same(refused, []);
});

t.test('node-postgres may end a connection that it has only begun, as it may with the server', async (t) => {
  const { port, records, counts } = await listen(t, { sslmode: 'disable' });
  async function errorsAt(port, ssl) {
    const client = new pg.Client({ host: '127.0.0.1', port, user: 'postgres', ssl });
    const errors = [];
    client.connect().catch((error) => errors.push(error.message));
    await client.on('error', (error) => errors.push(error.message)).end();
    return errors;
  }
  for (const ssl of [false, { ca: [servers.ca, own.ca] }])
    t.same(await errorsAt(port, ssl), await errorsAt(postgres.port, ssl));
  t.match([counts.accepted, records.length], [2, 0]);
});

t.test('a client that leaves before its start-up packet hears nothing, as from the server', async (t) => {
  const { port, records } = await listen(t, { sslmode: 'disable' });
  const steps = {
    'at once': () => {},
    'after GSSENCRequest': (client) => (client.send(msg.gssRequest()), client.readBytes(1)),
    'after the TLS handshake': (client) => client.startTls({ ca: [servers.ca, own.ca] }),
  };
  const farewells = {
    Terminate: (client) => client.send(msg.terminate()),
    'a close': (client) => client.socket.end(),
    'half a packet': (client) => client.socket.end(msg.startup({ user: 'postgres' }).subarray(0, 9)),
  };
  for (const [when, step] of Object.entries(steps)) {
    for (const [how, leave] of Object.entries(farewells)) {
      const heard = async (port) => {
        const client = await open(port);
        await step(client);
        leave(client);
        return client.readBytes(1);
      };
      t.strictSame([await heard(port), await heard(postgres.port)], [undefined, undefined], `${how} ${when}`);
    }
  }
  t.same(records, []);
});

t.test('where channel binding cannot pass, the error names the remedies', async (t) => {
  const proxy = await listen(t, { sslmode: 'require', auth: 'relay' });
  const message = /^bindguard: .*auth: password.*server's certificate.*channel_binding=disable/;
  await t.rejects(logIn(proxy, 'scram', { tls: true }), { code: '28000', message });
  t.match(await logIn(proxy, 'scram', { tls: true, enableChannelBinding: false }), { ssl: true });
});

t.test('the server is held to channel_binding and require_auth in upstream', async (t) => {
  const proxy = await listen(t, { sslmode: 'require', auth: 'password' });
  for (const [auth, option, user, tls, message] of [
    ['password', 'channel_binding=require', 'scram', true],
    ['password', 'channel_binding=disable', 'scram', true],
    ['password', 'channel_binding=require', 'scram', false, /channel_binding=require.*only over TLS/],
    ['password', 'channel_binding=require', 'md5', true, /no channel binding/],
    ['password', 'channel_binding=require', 'postgres', true, /no channel binding/],
    ['password', 'require_auth=scram-sha-256', 'scram', true],
    ['relay', 'require_auth=scram-sha-256', 'scram', false],
    ['relay', 'require_auth=scram-sha-256', 'clear', false, /"password", which require_auth/],
    ['relay', 'require_auth=!none', 'md5', false],
    ['relay', 'require_auth=!none', 'postgres', false, /"none", which require_auth/],
  ]) {
    proxy.reload({ auth, upstream: `${postgres.url}?sslmode=require&${option}` });
    const [login, name] = [logIn(proxy, user, { tls }), `auth: ${auth}, ${option}, ${user}`];
    if (message) await t.rejects(login, { code: '28000', message }, name);
    else t.match(await login, { usename: user }, name);
  }
});

t.test('the identity is the one that the server settles on', async (t) => {
  const { port, sessions } = await listen(t, { sslmode: 'disable' });
  const packets = [
    ['user', 'scram', 'user', 'postgres', 'database', LONG, 'database', ''],
    ['user', `${LONG}more`, 'application_name', 'a', 'APPLICATION_NAME', 'b'.repeat(80)],
    ['user', 'postgres', 'database', `${LONG}x`, 'options', '-capplication_name=a --application-name=b\\ c'],
    ['user', 'postgres', 'application_name', 'a', 'options', '-c application_name=b', 'replication', 'database'],
    ['user', 'postgres', 'replication', 'database', 'replication', 'n'],
  ];
  for (const fields of packets) {
    const client = await open(port);
    client.send(msg.frame('', msg.int32(0x30000), ...fields.map(msg.cstring), [0]));
    await client.readUntil();
    const { user, database, application, replication } = sessions.at(-1).identity;
    const sql = `SELECT usename, datname, application_name, (backend_type = 'walsender')::text
      FROM pg_stat_activity WHERE pid = pg_backend_pid()`;
    t.same([[user, database, application, `${replication}`]], rowsOf(await client.query(sql)));
    await client.close();
  }
});
