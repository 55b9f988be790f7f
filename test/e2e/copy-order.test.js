import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, msg } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE t (a int)' });
t.teardown(postgres.destroy);
const proxy = await startProxy({ upstream: postgres.url, mode: 'rewrite' });
t.teardown(proxy.stop);

const COPY = 'COPY t FROM STDIN';

t.test('a Sync in the second COPY of one Query has no reply', async (t) => {
  const [wanted, got] = await Promise.all(
    [postgres.port, proxy.port].map(async (port) => {
      const client = await connect(port, { timeout: 20_000 });
      t.teardown(() => client.close());
      const row = [msg.copyData('1\n'), msg.copyDone()];
      client.send(msg.query(`${COPY}; ${COPY}`), row, msg.sync(), row, msg.query('SELECT 1 + 1'));
      return client.readUntil('ReadyForQuery', 2);
    }),
  );
  t.strictSame(got, wanted);
});

t.test('a request that would have to wait for the end of a COPY ends the connection', async (t) => {
  const client = await connect(proxy.port, { timeout: 20_000 });
  client.send(msg.query(`SET work_mem = 1000; ${COPY}`), msg.query(String.raw`SELECT '\'; SELECT 1 --'`));
  t.match(errorOf(await client.readToEnd()), { code: '08P01', message: /during COPY from stdin/ });
  await t.resolves(postgres.query(`SET lock_timeout = '20s'; TRUNCATE t`), 'and its lock is released');
});
