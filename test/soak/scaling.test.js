// Ten times the text may cost ten times as much, and a square law would cost a hundred times.
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { connect, errorOf, msg } from '../support/wire.js';
import { KiB, MiB, startMeasured } from './memory.js';

const [USUAL, MAX_RATIO] = [300 * KiB, 25];
const postgres = await startPostgres({ settings: { log_min_messages: 'panic' } });
t.teardown(postgres.destroy);

/** The head, the item that repeats, and the tail. The table is missing, so the server does little more than parse. */
const FORMS = {
  'one string': ["SELECT * FROM t WHERE a = '", () => "it''s ", "'"],
  'an IN list': ['SELECT * FROM t WHERE a IN (0', (n) => `, ${n}`, ')'],
  rows: ['INSERT INTO t VALUES (0, NULL)', (n) => `, (${n}, 'name ${n}')`, ''],
  statements: ['TABLE t', (n) => `; DELETE FROM t${n} WHERE a = 7`, ''],
  comments: ['TABLE t', () => ' /* a /* b */ */', ''],
  conditions: ['SELECT * FROM t WHERE true', (n) => ` OR a${n} = 'x' AND b IN ($1)`, ''],
  placeholders: ['SELECT * FROM t WHERE true', (n) => ` OR a = :a${n} AND b IN ?`, ''],
  'grouping keys': ['SELECT a FROM t GROUP BY a', (n) => `, a${n} + 7`, ''],
  'WITH queries': ['WITH a AS (TABLE t)', (n) => `, a${n} AS (TABLE a)`, ' TABLE a'],
  'one operator': ['SELECT a ', () => '?+', ' FROM t'],
};

function textOf([head, item, tail], size) {
  let text = head;
  for (let n = 1; text.length < size; n++) text += item(n);
  return text + tail;
}

for (const [name, form] of Object.entries(FORMS)) {
  t.test(name, async (t) => {
    const proxy = await startMeasured({ upstream: postgres.url, mode: 'rewrite' });
    t.teardown(proxy.stop);
    const client = await connect(proxy.port, { timeout: 120_000 });
    const cpu = () => proxy.metric('process_cpu_seconds_total');
    const idle = await proxy.memory();
    async function measure(size) {
      const before = await cpu();
      const replies = await client.exchange(msg.parse(textOf(form, size)), msg.bind(), msg.execute(), msg.sync());
      t.notMatch(errorOf(replies).message, /too large/);
      return { seconds: (await cpu()) - before, bytes: (await proxy.memory()).peak - idle.peak };
    }
    const [usual, tenfold] = [await measure(USUAL), await measure(10 * USUAL)];
    const show = ({ seconds, bytes }) => `${seconds.toFixed(2)} s and ${(bytes / MiB).toFixed(0)} MiB`;
    const linear =
      tenfold.seconds < MAX_RATIO * usual.seconds && tenfold.bytes < MAX_RATIO * Math.max(usual.bytes, MiB);
    t.ok(linear, `${name}: ${show(usual)}, then ${show(tenfold)}`);
  });
}
