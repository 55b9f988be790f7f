import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: 'CREATE TABLE t (a int, s text)' });
t.teardown(postgres.destroy);

const INT_ARRAY = 1007;
/** This many long texts do not fit in the heap that the proxy is given. */
const COUNT = 400;
const LONG = 'x'.repeat(500_000);

async function start(t, mode) {
  const proxy = await startProxy({ upstream: postgres.url, mode }, { nodeArgs: ['--max-old-space-size=128'] });
  t.teardown(proxy.stop);
  return connect(proxy.port, { timeout: 20_000 });
}

t.test('a statement with a list to mend and another fault gets its error', async (t) => {
  const client = await start(t, 'rewrite');
  for (const before of ['SELECT', 'SELECT', 'BEGIN']) {
    await client.query(before);
    const replies = await client.execute('SELECT * FROM t WHERE a IN ($1) AND missing', ['{1}'], [INT_ARRAY]);
    t.match(errorOf(replies), { code: '42703', position: 37 });
  }
});

t.test('refused statements do not pile up behind a slow one', async (t) => {
  const client = await start(t, 'block');
  client.send(msg.query('SELECT pg_sleep(4)'));
  const refused = msg.query(`SELECT a FROM t WHERE s = '${LONG}'`);
  for (let sent = 0; sent < COUNT; sent++) client.socket.write(refused);
  const replies = await client.readUntil('ReadyForQuery', COUNT + 1);
  t.equal(replies.filter(({ code }) => code === '42501').length, COUNT);
});

t.test('portals that never opened do not pile up', async (t) => {
  const client = await start(t, 'warn');
  await client.query('BEGIN');
  for (let sent = 0; sent < COUNT; sent++) await client.exchange(msg.bind([], { portal: sent + LONG }), msg.sync());
  t.same(rowsOf(await client.query('ROLLBACK; SELECT 1')), [['1']]);
});
