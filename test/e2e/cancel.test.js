import t from 'tap';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, open, rowsOf, typesOf } from '../support/wire.js';

t.setTimeout(300_000);
const { cert, key, ca } = makeCertificate();
const postgres = await startPostgres({ tls: { cert, key } });
const start = () => startProxy({ upstream: postgres.url, tls: { cert: 'cert', key: 'key' } }, { files: { cert, key } });
const [proxy, replica] = [await start(), await start()];
t.teardown(() => Promise.all([proxy.stop(), replica.stop(), postgres.destroy()]));

for (const version of [0x30000, 0x30002, 0x30063]) {
  t.test(`protocol 3.${version & 0xffff}`, async (t) => {
    const [direct, client] = [await connect(postgres.port, { version }), await connect(proxy.port, { version })];
    t.same(typesOf(client.greeting), typesOf(direct.greeting));
    t.equal(client.key.secret.length, direct.key.secret.length);
    for (const tls of [undefined, { ca }, { ca, direct: true }]) {
      const sleeping = client.query('SELECT pg_sleep(100)');
      await until(
        async () => (await postgres.query("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length,
      );
      const canceller = await open(replica.port);
      if (tls) await canceller.startTls(tls);
      canceller.send(msg.cancelRequest(client.key));
      t.same(await canceller.readToEnd(), []);
      t.equal(errorOf(await sleeping)?.code, '57014', 'another replica passes the request on');
    }
    t.same(rowsOf(await client.query('SELECT true')), [['t']]);
    await Promise.all([client.close(), direct.close()]);
  });
}
