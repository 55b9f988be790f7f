import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';
import { MODES, overrides, ROLES } from '../chaos/modes.js';
import { MiB, startMeasured } from './memory.js';

const STATEMENTS = Number(process.env.SOAK_STATEMENTS ?? 1_000_000);
const [READINGS, PIPELINE] = [10, 100];
/** In percent. Rewrite mode gets its statements one by one, which takes longer. */
const SHARES = { warn: 45, block: 45, rewrite: 10 };
const postgres = await startPostgres({
  setup: `CREATE TABLE one AS SELECT; ${ROLES}`,
  settings: { log_min_messages: 'panic' },
});
const proxy = await startMeasured({ upstream: postgres.url, overrides });
t.teardown(() => Promise.all([proxy.stop(), postgres.destroy()]));

const clients = await Promise.all(MODES.map((user) => connect(proxy.port, { user })));
let [sent, wrong] = [0, 0];

/** Each statement has a shape of its own, and so passes through every cache. One in ten is sent again, to be prepared. */
async function work(client, user, count) {
  for (let done = 0; done < count; done += PIPELINE) {
    const fresh = Array.from({ length: PIPELINE }, () => sent++);
    const numbers = fresh.flatMap((n) => (n % 10 === 0 ? [n, n, n] : [n]));
    const queries = numbers.map((n) => msg.query(`SELECT abs(${n}) AS column_${n} FROM one`));
    const replies = [];
    // Pipelined queries would go to the server as they are.
    for (const batch of user === 'rewrite' ? queries : [queries]) replies.push(...(await client.exchange(batch)));
    const refusals = replies.filter((reply) => errorOf([reply])?.code === '42501');
    if (user === 'block' ? refusals.length !== numbers.length : String(rowsOf(replies)) !== String(numbers)) wrong++;
  }
}

t.test(`${STATEMENTS} different statements leave memory flat`, async (t) => {
  const readings = [];
  for (let part = 1; part <= READINGS; part++) {
    await Promise.all(
      clients.map((client, at) => work(client, MODES[at], (STATEMENTS * SHARES[MODES[at]]) / 100 / READINGS)),
    );
    const { rss, live } = await proxy.memory();
    readings.push({ rss, live });
    t.comment(`${sent} statements: ${(rss / MiB).toFixed(0)} MiB resident, ${(live / MiB).toFixed(1)} MiB live`);
  }

  t.equal(wrong, 0, 'every answer is right');
  t.ok((await proxy.metric('bindguard_shape_cache_misses_total')) >= STATEMENTS, 'every statement was new');
  t.ok((await proxy.metric('bindguard_statement_cache_evictions_total')) > 0, 'statements were prepared and evicted');
  const highest = (kind, part) => Math.max(...part.map((reading) => reading[kind]));
  const growth = (kind) => highest(kind, readings.slice(-3)) / highest(kind, readings.slice(0, 3));
  t.ok(growth('live') < 1.05, `live memory grew by a factor of ${growth('live').toFixed(2)}`);
  t.ok(growth('rss') < 1.2, `resident memory grew by a factor of ${growth('rss').toFixed(2)}`);
});
