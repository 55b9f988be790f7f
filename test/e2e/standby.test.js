import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { blocked, openRunner, repeat, reusedPlans } from '../support/scenarios.js';
import { startStandby } from '../support/standby.js';
import { until } from '../support/util.js';

const primary = await startPostgres({ setup: 'CREATE TABLE a AS SELECT 1 AS id; CREATE TABLE b AS TABLE a' });
// The conflict is then resolved by its delay, and never found as a deadlock first.
const standby = await startStandby(primary, { max_standby_streaming_delay: '200ms', deadlock_timeout: '60s' });
t.teardown(() => [standby, primary].forEach(({ destroy }) => destroy()));

async function open(t, port) {
  const run = await openRunner(port);
  t.teardown(() => run.wire.close());
  return run;
}

async function start(t, config) {
  const proxy = await startProxy({ upstream: standby.url, mode: 'rewrite', ...config });
  t.teardown(proxy.stop);
  return proxy;
}

const replayedLocks = async () =>
  (await standby.query("SELECT FROM pg_locks WHERE mode = 'AccessExclusiveLock' AND granted")).length;

/** The client holds one table and waits for another, which recovery holds. Then recovery needs the first. */
async function conflict(t, port) {
  const [run, dba] = [await open(t, port), await open(t, primary.port)];
  const lock = (table) => dba(`LOCK ${table}; SELECT pg_switch_wal()`);
  await run('BEGIN');
  await run('SELECT FROM a WHERE id = 5');
  await dba('BEGIN');
  await lock('b');
  await until(replayedLocks, 'the lock to be replayed');
  const waiting = run('SELECT FROM b WHERE id = 5');
  await blocked(standby, run);
  await lock('a');
  const answers = [await waiting, await run('ROLLBACK')];
  await dba('COMMIT');
  await until(async () => (await replayedLocks()) === 0, 'the locks to be released');
  return answers;
}

t.test('a recovery conflict during a lock wait fails the statement, and leaves the connection open', async (t) => {
  t.strictSame(await conflict(t, standby.port), ['error 40001', '']);
  const proxy = await start(t);
  t.strictSame(await conflict(t, proxy.port), ['error 40001', '']);
  t.equal(await proxy.metric('bindguard_rewrite_fallbacks_total', { reason: 'standby' }), 2);
});

t.test('with unsafe_rewrite: block it is still lifted, without a guard', async (t) => {
  const proxy = await start(t, { unsafe_rewrite: 'block' });
  t.strictSame(await conflict(t, proxy.port), ['error 40001', '']);
  t.equal(await proxy.metric('bindguard_violations_total', { action: 'rewrite' }), 2);
  t.equal(await proxy.metric('bindguard_statement_cache_uncached_total', { reason: 'standby' }), 2);
});

t.test('outside a block plans are reused, and after a promotion inside one too', async (t) => {
  const run = await open(t, (await start(t)).port);
  t.strictSame(await repeat(20, () => run('SELECT id FROM a WHERE id < 5')), Array(20).fill('1'));
  t.equal(await reusedPlans(run, 'FROM a'), 1);
  await standby.query('SELECT pg_promote()');
  await run('BEGIN');
  await repeat(20, () => run('SELECT id FROM b WHERE id < 5'));
  t.equal(await reusedPlans(run, 'FROM b'), 1);
});
