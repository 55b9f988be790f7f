import pg from 'pg';
import t from 'tap';
import { pemFiles, startListener } from '../server/rig.js';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { msg, open, rowsOf } from '../support/wire.js';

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

t.test('where channel binding cannot pass, the error names the remedies', async (t) => {
  const proxy = await listen(t, { sslmode: 'require', auth: 'relay' });
  const message = /^bindguard: .*auth: password.*server's certificate.*channel_binding=disable/;
  await t.rejects(logIn(proxy, 'scram', { tls: true }), { code: '28000', message });
  t.match(await logIn(proxy, 'scram', { tls: true, enableChannelBinding: false }), { ssl: true });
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
