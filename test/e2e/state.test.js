import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { CONSTANT, pasted, summaryOf } from '../state/rig.js';
import { startPostgres } from '../support/postgres.js';
import { runCli, startProxy } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';
import { connect } from '../support/wire.js';

const postgres = await startPostgres({
  setup: 'CREATE TABLE orders (id int, state text); CREATE TABLE customers (id int, name text)',
});
t.teardown(postgres.destroy);
const newDatabase = async () =>
  `postgres://postgres:hunter2@127.0.0.1:${postgres.port}/${await postgres.createDatabase()}`;

async function start(t, config) {
  const proxy = await startProxy({ upstream: postgres.url, state_interval: '100ms', ...config });
  t.teardown(proxy.stop);
  const statistics = async () => (await proxy.get('/api/statements')).json();
  return {
    ...proxy,
    statistics,
    admin: `--admin=127.0.0.1:${proxy.adminPort}`,
    summary: async () => summaryOf(await statistics()),
    workers: () => proxy.records().flatMap(({ event, worker }) => (event === 'worker-started' ? [worker] : [])),
    drain: () => proxy.child.kill('SIGTERM') && proxy.exited,
    /** Each on a connection of its own, so that all workers get some. */
    async send(count, sql) {
      for (let n = 0; n < count; n++) {
        const client = await connect(proxy.port);
        await client.query(sql);
        await client.close();
      }
    },
  };
}

for (const workers of [1, 2]) {
  t.test(`a shutdown saves, with ${workers} workers, and a later allowlist judges what is stored`, async (t) => {
    const state = path.join(scratch(), 'state.json');
    for (const run of [0, 1]) {
      const proxy = await start(t, { state, workers, state_interval: '10s' });
      await proxy.send(10, CONSTANT);
      for (const value of [run, run + 2]) await proxy.send(1, pasted(value));
      t.equal((await proxy.drain()).code, 0);
    }
    const proxy = await start(t, { state, workers, learn: true, watch: true });
    t.strictSame(await proxy.summary(), ['constant 20', 'varying 4']);

    const allowlist = path.join(scratch(), 'allowlist.yaml');
    const learn = async () => (await runCli(['learn', proxy.admin, '-o', allowlist])).stdout;
    t.match(await learn(), /0 constants.*The state store holds no values/s);
    await proxy.send(1, CONSTANT);
    t.match(await learn(), /1 constant and/);
    t.equal(await proxy.metric('bindguard_config_reloads_total'), 0, 'a save is no change of the configuration');
    await proxy.drain();

    const { statements } = await (await start(t, { state, allowlist })).statistics();
    t.strictSame(statements.map(({ wouldBlock }) => wouldBlock).sort(), [0, 4]);
  });
}

for (const stored of [true, false]) {
  t.test(`dead workers are counted once, ${stored ? 'with' : 'without'} a state file`, async (t) => {
    const state = stored ? path.join(scratch(), 'state.json') : undefined;
    const proxy = await start(t, { state, workers: 2 });
    for (const round of [1, 2]) {
      await proxy.send(10, CONSTANT);
      if (stored)
        await until(() => fs.existsSync(state) && JSON.parse(fs.readFileSync(state)).totals.calls === 10 * round);
      else await proxy.statistics();
      for (const pid of proxy.workers().slice(-2)) process.kill(pid, 'SIGKILL');
      await until(() => proxy.workers().length === 2 + 2 * round);
    }
    await proxy.send(2, CONSTANT);
    t.strictSame(await proxy.summary(), ['constant 22']);
    await proxy.drain();
    if (stored) t.strictSame(await (await start(t, { state })).summary(), ['constant 22']);
  });
}

t.test('a report on replicas that share a database counts each call once', async (t) => {
  const state = await newDatabase();
  const fleet = await Promise.all([1, 1, 2].map((workers) => start(t, { state, workers })));
  for (const proxy of fleet) await proxy.send(7, CONSTANT);
  await fleet.pop().drain();
  for (const proxy of fleet) await until(async () => (await proxy.summary()).join() === 'constant 21');
  const { statements, totals } = JSON.parse(
    (await runCli(['report', '--json', ...fleet.map(({ admin }) => admin)])).stdout,
  );
  t.match(statements, { length: 1, 0: { verdict: 'constant', calls: 21 } });
  t.equal(totals.calls, 21);

  const config = path.join(scratch({ c: JSON.stringify({ state, upstream: postgres.url }) }), 'c');
  t.equal((await runCli(['run', '-c', config, '--', process.execPath, '-e', ''])).code, 2, 'run sees none of it');
});

t.test('a store that is down harms neither traffic nor readiness nor the shutdown', async (t) => {
  const proxy = await start(t, { state: `postgres://app:hunter2@127.0.0.1:${await freePort()}/store` });
  await proxy.send(2, CONSTANT);
  await until(() => proxy.metric('bindguard_state_failing'));
  t.equal((await proxy.get('/readyz')).status, 200);
  t.strictSame(await proxy.summary(), ['undecided 2']);
  t.ok(await proxy.reload({ state: 'postgres://app:hunter2@127.0.0.1/other' }));
  const served = JSON.stringify(await proxy.statistics()) + (await proxy.metrics());
  t.equal((await proxy.drain()).code, 0);
  t.match(proxy.log(), /ECONNREFUSED.*a restart is needed to change state.*the last save failed/s);
  t.notMatch(proxy.log() + served, /hunter2/);
});
