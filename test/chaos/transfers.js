// The chaos run: npm run test:chaos. CHAOS_SECONDS sets its length, and CHAOS_SEED the transfers and the faults.
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';
import { connect } from '../support/wire.js';
import { ACCOUNTS, memoOf, MIGRATIONS, OPENING_BALANCE, SCHEMA, send, STYLES } from './bank.js';
import { MODES, overrides, ROLES } from './modes.js';

const SECONDS = Number(process.env.CHAOS_SECONDS ?? 120);
const SEED = Number(process.env.CHAOS_SEED ?? 1);
const CLIENTS_PER_MODE = 3;
/** Refusals, a drain, an ended backend, a lost server, and a deadlock with a migration. */
const EXPECTED_ERRORS = new Set(['42501', '57P01', '08006', '40P01']);
t.setTimeout((SECONDS + 300) * 1000);

const numbers = fc.sample(fc.noBias(fc.nat()), { seed: SEED, numRuns: 100_003 });
let drawn = 0;
const below = (limit) => numbers[drawn++ % numbers.length] % limit;
const pick = (items) => items[below(items.length)];
const count = (counts, key) => (counts[key] = (counts[key] ?? 0) + 1);

const postgres = await startPostgres({ setup: `${SCHEMA}; ${ROLES}`, settings: { log_min_messages: 'panic' } });
const port = await freePort();
const saving = { state: `${scratch()}/state.json`, state_interval: '200ms' };
const start = () => startProxy({ upstream: postgres.url, listen: `127.0.0.1:${port}`, overrides, ...saving });
let proxy = await start();
t.teardown(() => Promise.all([proxy.stop(), postgres.destroy()]));

const sent = [];
const clients = new Set();
const [faults, errors, exits] = [{}, {}, []];
let [running, ownFaults, migrations] = [true, 0, 0];

async function work(user) {
  while (running) {
    const client = await connect(port, { user }).catch(() => sleep(20));
    if (!client) continue;
    clients.add(client);
    while (running && !client.socket.destroyed) {
      const source = 1 + below(ACCOUNTS);
      const target = 1 + ((source + below(ACCOUNTS - 1)) % ACCOUNTS);
      const transfer = {
        id: sent.length,
        source,
        target,
        amount: 1 + below(99),
        user,
        style: pick(Object.keys(STYLES)),
      };
      sent.push(transfer);
      const { outcome, error } = await send(client, transfer.style, transfer);
      transfer.outcome = outcome;
      if (error) count(errors, EXPECTED_ERRORS.has(error.code) ? error.code : `${error.code} ${error.message}`);
    }
    clients.delete(client);
    await client.close();
  }
}

async function noteOwnFaults() {
  for (const side of ['proxy', 'server']) ownFaults += await proxy.metric('bindguard_protocol_errors_total', { side });
}

async function restart(signal) {
  await noteOwnFaults();
  proxy.child.kill(signal);
  const { code, stderr } = await proxy.exited;
  exits.push(signal === 'SIGTERM' ? `${code}${stderr}` : `0${stderr}`);
  proxy = await start();
}

const FAULTS = {
  'client resets': () => [...clients][below(clients.size || 1)]?.socket.resetAndDestroy(),
  'backends ended': () =>
    postgres.query('SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = $1 LIMIT 1', {
      values: [pick(MODES)],
    }),
  async reloads() {
    const cache = {
      enabled: pick([true, undefined, false]),
      max_statements: pick([1, 2, 200]),
      prepare_after: pick([1, 2]),
    };
    const modes = pick([overrides, overrides.map(({ match }) => ({ match, mode: pick([...MODES, 'off']) }))]);
    if (!(await proxy.reload({ cache, overrides: modes }))) throw new Error('a good file was refused');
  },
  async 'bad reloads'() {
    if (await proxy.reload('mode: blok')) throw new Error('a bad file was taken');
  },
  migrations: () =>
    postgres.query(MIGRATIONS[migrations % MIGRATIONS.length]).then(
      () => migrations++,
      (error) => error.code === '40P01' || Promise.reject(error),
    ),
  kills: () => restart('SIGKILL'),
  drains: () => restart('SIGTERM'),
};
const LIGHT = ['client resets', 'backends ended', 'reloads', 'migrations', 'migrations', 'bad reloads'];

const workers = MODES.flatMap((user) => Array.from({ length: CLIENTS_PER_MODE }, () => work(user)));
// Whole rounds, so that every kind of fault happens however slow the machine is.
for (const deadline = Date.now() + SECONDS * 1000; Date.now() < deadline;) {
  for (const name of ['kills', 'drains'].flatMap((heavy) => [...LIGHT, ...LIGHT.map(() => pick(LIGHT)), heavy])) {
    await sleep(50 + below(200));
    await FAULTS[name]();
    count(faults, name);
  }
}
running = false;
await Promise.all(workers);
await noteOwnFaults();
await until(
  async () => (await postgres.query("SELECT FROM pg_stat_activity WHERE usename <> 'postgres'")).length === 0,
);

const stored = await postgres.query('SELECT id, source, target, amount::int, memo FROM transfers');
const accounts = await postgres.query('SELECT balance::int FROM accounts ORDER BY id');
const times = {};
for (const { id } of stored) count(times, id);
const ALLOWED = { committed: [1], failed: [0], unknown: [0, 1] };
const wrong = sent.filter(({ id, outcome }) => !ALLOWED[outcome].includes(times[id] ?? 0));
t.same(wrong.slice(0, 10), [], 'an acknowledged transfer is there once, and a failed one is not there');
const changed = stored.filter(
  ({ memo, ...row }) =>
    memo !== memoOf(row.id) || Object.entries(row).some(([key, value]) => sent[row.id][key] !== value),
);
t.same(changed.slice(0, 10), [], 'each holds the values that were sent');

const balances = Array(ACCOUNTS).fill(OPENING_BALANCE);
for (const { source, target, amount } of stored) {
  balances[source - 1] -= amount;
  balances[target - 1] += amount;
}
t.same(
  accounts.map(({ balance }) => balance),
  balances,
  'each balance is the sum of its transfers',
);

t.same(
  Object.keys(errors).filter((code) => !EXPECTED_ERRORS.has(code)),
  [],
  'every error has a fault to explain it',
);
t.same([...new Set(exits)], ['0'], 'each proxy lived until its signal, and each drain ended with status 0');
t.equal(ownFaults, 0, 'the proxy never lost track of a connection');
for (const user of MODES) {
  const styles = new Set(
    sent.filter((one) => one.user === user && one.outcome === 'committed').map(({ style }) => style),
  );
  t.ok(styles.size >= (user === 'block' ? 3 : 5), `${user} committed as ${[...styles].sort().join(', ')}`);
}
t.ok(errors['42501'] > 0 && migrations > 0, 'statements were refused, and migrations ran');

const outcomes = {};
for (const { outcome } of sent) count(outcomes, outcome);
t.comment(JSON.stringify({ seconds: SECONDS, seed: SEED, outcomes, stored: stored.length, faults, errors }));
