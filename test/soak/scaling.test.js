// Ten times the text may cost ten times as much, and a square law would cost a hundred times.
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { connect, msg } from '../support/wire.js';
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
  // The server itself takes square time over these, but gives up at once on a Parse of two statements.
  'WITH queries': ['TABLE t; WITH a AS (TABLE t)', (n) => `, a${n} AS (TABLE a)`, ' TABLE a'],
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
    const bystander = await connect(proxy.port);
    const cpu = () => proxy.metric('process_cpu_seconds_total');
    const idle = await proxy.memory();
    async function measure(size) {
      const before = await cpu();
      let [answered, stall] = [false, 0];
      const messages = [msg.parse(textOf(form, size)), msg.bind(), msg.execute(), msg.sync()];
      void client.exchange(messages).then(() => (answered = true));
      while (!answered) {
        const start = performance.now();
        await bystander.query('SELECT');
        stall = Math.max(stall, performance.now() - start);
        await sleep(20);
      }
      return { stall, seconds: (await cpu()) - before, bytes: (await proxy.memory()).peak - idle.peak };
    }
    const [usual, tenfold] = [await measure(USUAL), await measure(10 * USUAL)];
    const show = ({ seconds, bytes }) => `${seconds.toFixed(2)} s and ${(bytes / MiB).toFixed(0)} MiB`;
    const linear =
      tenfold.seconds < MAX_RATIO * usual.seconds && tenfold.bytes < MAX_RATIO * Math.max(usual.bytes, MiB);
    t.ok(linear, `${name}: ${show(usual)}, then ${show(tenfold)}`);
    t.comment(`another connection waited ${tenfold.stall.toFixed(0)} ms at most`);
    const unread = await proxy.metric('bindguard_statements_total', { kind: 'unread' });
    t.equal(unread, name === 'one operator' ? 2 : 0, 'the parser got to the end of every valid text');
  });
}
