import t from 'tap';
import { MODES } from '../chaos/modes.js';
import { startPostgres } from '../support/postgres.js';
import { connect, rowsOf } from '../support/wire.js';
import { KiB, startMeasured } from './memory.js';

const CONNECTIONS = 1000;
const TARGET = 50 * KiB;
const postgres = await startPostgres({
  setup: 'CREATE TABLE one AS SELECT',
  settings: { max_connections: CONNECTIONS + 50 },
});
t.teardown(postgres.destroy);

/** Runs a statement often enough to be cached. */
async function use(client) {
  for (const n of [1, 2, 3]) {
    const [[answer]] = rowsOf(await client.query(`SELECT abs(-${n}) FROM one`));
    if (answer !== String(n)) throw new Error(`got ${answer} for ${n}`);
  }
  return client;
}

for (const mode of MODES.filter((mode) => mode !== 'block')) {
  t.test(`${CONNECTIONS} idle connections in ${mode} mode`, async (t) => {
    const proxy = await startMeasured({ upstream: postgres.url, mode });
    t.teardown(proxy.stop);
    await (await use(await connect(proxy.port))).close();
    const before = await proxy.memory();
    const clients = [];
    while (clients.length < CONNECTIONS) clients.push(await use(await connect(proxy.port)));
    const open = await proxy.memory();
    t.equal(await proxy.metric('bindguard_connections', { state: 'open' }), CONNECTIONS);
    t.equal((await proxy.metric('bindguard_statement_cache_statements')) >= CONNECTIONS, mode === 'rewrite');
    for (const client of clients) await (await use(client)).close();
    const after = await proxy.memory();

    const each = (reading, kind) => (reading[kind] - before[kind]) / CONNECTIONS;
    for (const kind of ['rss', 'live']) {
      t.ok(each(open, kind) <= TARGET, `${kind}: ${(each(open, kind) / KiB).toFixed(1)} KiB for each`);
    }
    t.ok(
      each(after, 'live') < each(open, 'live') / 2,
      `${(each(after, 'live') / KiB).toFixed(1)} KiB once it is closed`,
    );
  });
}
