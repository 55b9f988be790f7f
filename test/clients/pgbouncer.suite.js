import pg from 'pg';
import t from 'tap';
import { until } from '../support/util.js';
import { connect as connectWire, msg } from '../support/wire.js';
import { literalsHandled, passed, ranAsMeant } from './harness/checks.js';
import { startPgbouncer } from './harness/pgbouncer.js';
import { MODES, PASSWORD, startRig } from './harness/rig.js';

const { postgres, route } = await startRig(t);

const CLIENTS = 8;
const ROUNDS = 40;
const POOLERS = [
  { pool_mode: 'session', max_prepared_statements: 0, default_pool_size: CLIENTS },
  { pool_mode: 'transaction', max_prepared_statements: 200, default_pool_size: 3 },
  // Fewer than the clients use, so that PgBouncer keeps evicting.
  { pool_mode: 'transaction', max_prepared_statements: 4, default_pool_size: 3 },
  { pool_mode: 'transaction', max_prepared_statements: 0, default_pool_size: 3 },
];

async function connect({ PGHOST: host, PGPORT: port, PGUSER: user, PGPASSWORD: password, PGDATABASE: database }) {
  const db = new pg.Client({ host, port, user, password, database });
  // A lost connection also fails the query, which is compared.
  db.on('error', () => {});
  await db.connect();
  return db;
}

/** One client's reads and writes, on rows of its own. It names no statement, so that any pooler can serve it. */
async function work(env, client, concatenate) {
  const db = await connect(env);
  const answers = [];
  const answer = (query) =>
    query.then(
      ({ rows, rowCount }) => ({ rows, rowCount }),
      ({ code, message }) => ({ code, message }),
    );

  for (let round = 0; round < ROUNDS; round++) {
    const inline = concatenate && (round + client) % 2 === 0;
    const ask = async (sql, ...values) => {
      const text = inline ? sql.replace(/\$(\d)/g, (_, n) => `'${values[n - 1]}'`) : sql;
      answers.push(await answer(db.query(text, inline ? [] : values)));
    };
    const id = client * 1000 + round * 2;
    await ask('INSERT INTO ledger VALUES ($1, $2) RETURNING *', id, `client ${client}`);
    // Clients meet these in different orders, so statement names that were only counters would clash.
    const column = ['name', 'age', 'salary'][(round + client) % 3];
    await ask(`SELECT ${column} FROM employees WHERE id = $1`, (round % 6) + 1);
    await ask('BEGIN');
    await ask('INSERT INTO ledger VALUES ($1, $2) RETURNING *', id + 1, 'in a transaction');
    await ask('UPDATE ledger SET note = note || $1 WHERE id = $2 RETURNING note', '!', id);
    if (round % 5 === 4) await ask('INSERT INTO ledger (id) VALUES ($1)', id);
    await ask(round % 7 === 6 ? 'ROLLBACK' : 'COMMIT');
  }
  const literal = await answer(db.query("SELECT name FROM employees WHERE emp_number = 'A123'"));
  await db.end();
  return { answers, literal };
}

const crowd = ({ env }, concatenate) =>
  Promise.all(Array.from({ length: CLIENTS }, (_, client) => work(env, client, concatenate)));

/** A statement that keeps its old parameter type would store '007' as 7. PgBouncer keeps one even if it is closed. */
async function migrate({ env, database }) {
  await postgres.query('CREATE TABLE codes (code int)', { database });
  const insert = () =>
    Promise.all(
      Array.from({ length: CLIENTS }, async () => {
        const db = await connect(env);
        for (let i = 0; i < 5; i++) await db.query('INSERT INTO codes VALUES ($1)', ['007']);
        await db.end();
      }),
    );
  await insert();
  await postgres.query('ALTER TABLE codes ALTER code TYPE text', { database });
  await insert();
  return postgres.query('SELECT code, count(*) FROM codes GROUP BY code ORDER BY code', { database });
}

const SCENARIOS = ['bound', 'concatenated'];
const direct = {};

await t.test('direct', async (t) => {
  const reference = await route(t);
  direct.clients = await crowd(reference, true);
  direct.tables = await reference.tables();
  direct.migrated = await migrate(reference);
  t.strictSame(
    direct.migrated.map(({ code }) => code),
    ['007', '7'],
  );
  const codes = direct.clients.flatMap(({ answers }) => answers.flatMap(({ code }) => code ?? []));
  t.strictSame([...new Set(codes)], ['23505'], 'only the duplicate key fails');

  for (const program of ['psycopg 3', 'Hibernate']) {
    direct[program] = await (await route(t)).play(program, SCENARIOS);
    for (const scenario of SCENARIOS) ranAsMeant(t, direct[program][scenario]);
  }
});

for (const settings of POOLERS) {
  const evicts = settings.max_prepared_statements === 4;
  const keepsStatements = settings.pool_mode === 'session' || settings.max_prepared_statements > 0;
  await t.test(`${settings.pool_mode} mode, max_prepared_statements ${settings.max_prepared_statements}`, async (t) => {
    for (const mode of MODES) {
      await t.test(`${mode}: ${CLIENTS} clients at once`, async (t) => {
        const upstream = await startPgbouncer(t, postgres, settings);
        const proxied = await route(t, { mode, upstream, cache: { enabled: true } });
        const clients = await crowd(proxied, mode !== 'block');
        for (const [i, { answers, literal }] of clients.entries()) {
          t.strictSame(answers, direct.clients[i].answers, `client ${i} gets the same answers`);
          if (mode === 'block') t.match(literal.message, /^bindguard: inline-literal: /);
          else t.strictSame(literal, direct.clients[i].literal);
        }
        t.strictSame(await proxied.tables(), direct.tables, 'the tables hold the same rows');

        const { proxy } = proxied;
        const notices = () => proxy.records().filter(({ event }) => event === 'statements-lost');
        const hits = () => proxy.metric('bindguard_statement_cache_hits_total');
        if (!keepsStatements) await until(() => notices().length, 'the notice', 10_000);
        const before = await hits();
        await work(proxied.env, CLIENTS, mode !== 'block');
        t.equal((await hits()) > before, keepsStatements, 'a later client is served from the cache only if that works');
        t.equal(notices().length, keepsStatements ? 0 : 1, 'a loss of statements is logged once');
        t.strictSame(await migrate(proxied), direct.migrated, 'a column can change its type');
      });

      // These name their own statements, which takes a pooler that keeps them.
      for (const program of keepsStatements && !evicts
        ? ['psycopg 3', ...(mode === 'rewrite' ? ['Hibernate'] : [])]
        : []) {
        await t.test(`${mode}: ${program}`, async (t) => {
          const upstream = await startPgbouncer(t, postgres, { ...settings, min_pool_size: 3 });
          const results = await (await route(t, { mode, upstream })).play(program, SCENARIOS);
          passed(t, results.bound, direct[program].bound);
          literalsHandled(t, mode, results.concatenated, direct[program].concatenated);
        });
      }
    }
  });
}

await t.test('each refusal in a pipeline undoes its batch', async (t) => {
  const upstream = await startPgbouncer(t, postgres, { ...POOLERS[1], auth_type: 'plain' });
  const { proxy, database, tables } = await route(t, { mode: 'block', upstream });
  const client = await connectWire(proxy.port, { user: 'app', password: PASSWORD, database });
  t.teardown(() => client.close());
  const run = (sql, values) => [msg.parse(sql), msg.bind(values), msg.execute()];
  const batch = (id) => [
    ...run('INSERT INTO ledger (id) VALUES ($1)', [id]),
    ...run("DELETE FROM ledger WHERE note = 'x'", []),
    msg.sync(),
  ];

  client.send(...['1', '2', '3'].flatMap(batch));
  const errors = (await client.readUntil('ReadyForQuery', 3)).filter(({ type }) => type === 'ErrorResponse');
  t.strictSame(
    errors.map(({ code }) => code),
    ['42501', '42501', '42501'],
  );
  await client.execute('INSERT INTO ledger (id) VALUES ($1)', ['4']);
  t.strictSame((await tables()).ledger, ['(4,)'], 'only the later write is kept');
});
