import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, rowsOf, statusOf } from '../support/wire.js';
import { MODES, overrides, ROLES } from './modes.js';

const [KiB, MiB] = [1 << 10, 1 << 20];
const postgres = await startPostgres({
  settings: { log_min_error_statement: 'panic' },
  setup: `CREATE TABLE notes (body text); ${ROLES}`,
});
const limits = { statement_bytes: 64 * KiB, statement_depth: 100, named_statements: 3, named_statement_bytes: 8 * KiB };
const tight = await startProxy({ upstream: postgres.url, overrides, limits });
const usual = await startProxy({ upstream: postgres.url, overrides });
t.teardown(() => Promise.all([tight.stop(), usual.stop(), postgres.destroy()]));

const padded = (sql, length) => `${sql} /*${'x'.repeat(length - sql.length - 5)}*/`;
const PROTOCOLS = { Query: (client, sql) => client.query(sql), Parse: (client, sql) => client.execute(sql) };
const unparsable = (action) => tight.metric('bindguard_violations_total', { rule: 'unparsable', action });

for (const mode of MODES) {
  t.test(`${mode} mode: a statement past the size or depth limit`, async (t) => {
    const insert = 'INSERT INTO notes VALUES (current_user)';
    const cases = [
      ['one byte too long', padded(insert, limits.statement_bytes + 1), /limits.statement_bytes, which is 65536/],
      ['long enough to stream', padded(insert, 2 * MiB), /limits.statement_bytes/],
      ['too deep', `INSERT INTO notes VALUES (user${' || user'.repeat(100)})`, /limits.statement_depth \(100\)/],
    ];
    const action = mode === 'block' ? 'block' : 'warn';
    for (const [protocol, send] of Object.entries(PROTOCOLS)) {
      const client = await connect(tight.port, { user: mode });
      for (const [what, sql, message] of cases) {
        const name = `${protocol}, ${what}`;
        const before = await unparsable(action);
        await client.query('TRUNCATE notes');
        await client.query('BEGIN');
        const replies = await send(client, sql);
        if (mode === 'block') t.match(errorOf(replies), { code: '42601', message }, name);
        t.equal(statusOf(replies), mode === 'block' ? 'E' : 'T', name);
        await client.query('COMMIT');
        t.same(rowsOf(await client.query('SELECT count(*) FROM notes')), [[mode === 'block' ? '0' : '1']], name);
        t.equal((await unparsable(action)) - before, 1, `${name}: counted once`);
      }
    }
  });
}

t.test('a statement of exactly the limit is read', async (t) => {
  const client = await connect(tight.port, { user: 'block' });
  for (const send of Object.values(PROTOCOLS)) {
    t.same(rowsOf(await send(client, padded('SELECT true', limits.statement_bytes))), [['t']]);
    t.match(errorOf(await send(client, padded('SELECT abs(7)', limits.statement_bytes))), { code: '42501' });
  }
});

t.test('the refusal of a huge statement comes before the rest of it is sent', async (t) => {
  const client = await connect(tight.port, { user: 'block' });
  const message = msg.query(padded('SELECT true', 4 * MiB));
  client.send(message.subarray(0, MiB));
  t.match(errorOf(await client.readUntil()), { code: '42601' });
  client.send(message.subarray(MiB));
  t.same(rowsOf(await client.query('SELECT true')), [['t']]);
});

t.test('an oversized statement is never held in memory', async (t) => {
  const resident = () => tight.metric('process_resident_memory_bytes');
  const [size, piece] = [512 * MiB, Buffer.alloc(MiB, ' ')];
  for (const user of ['block', 'warn']) {
    for (const type of 'QP') {
      const client = await connect(tight.port, { user });
      const before = await resident();
      client.send(Buffer.from(type), msg.int32(size), Buffer.from(type === 'P' ? '\0' : ''));
      for (let sent = 0; sent < size / 2; sent += MiB) await new Promise((go) => client.socket.write(piece, go));
      t.ok(before > 0 && (await resident()) - before < size / 8, `${user}, ${type}`);
      client.socket.destroy();
    }
  }
});

t.test('the limits on named statements', async (t) => {
  const prepare = (client, name, sql = 'SELECT $1::text') => client.exchange(msg.parse(sql, { name }), msg.sync());
  const run = (client, statement) => client.exchange(msg.bind(['a'], { statement }), msg.execute(), msg.sync());
  for (const user of MODES) {
    const client = await connect(tight.port, { user });
    const passes = (replies, message) =>
      user === 'warn' ? t.notOk(errorOf(replies)) : t.match(errorOf(replies), { code: '54000', message }, user);
    passes(await prepare(client, 'long', padded('SELECT $1::text', 9 * KiB)), /named_statement_bytes, which is 8192/);
    await client.query('DEALLOCATE ALL');
    for (const name of 'abc') t.notOk(errorOf(await prepare(client, name)));
    passes(await prepare(client, 'd'), /limits.named_statements, which is 3/);
    if (user === 'warn') t.same(rowsOf(await run(client, 'd')), [['a']]);
    await client.exchange(msg.closeStatement('a'), msg.sync());
    t.notOk(errorOf(await prepare(client, 'e')), 'closing one makes room');
    t.same(rowsOf(await run(client, 'e')), [['a']]);
  }
});

t.test('what overwhelms the parser harms neither the process nor the next verdict', async (t) => {
  const client = await connect(usual.port, { user: 'block' });
  const nested = (open, close, depth) => `SELECT ${open.repeat(depth)}a${close.repeat(depth)}`;
  for (const depth of [6000, 150_000]) {
    for (const [at, sql] of [
      nested('', '+a', depth),
      nested('f(', ')', depth),
      nested('(SELECT ', ')', depth),
    ].entries()) {
      t.match(
        errorOf(await client.query(sql)),
        { code: '42601', message: /^bindguard: .*(nest|deep)/ },
        `${depth}, ${at}`,
      );
      // A shape that is new, and long enough to go to the thread that the last one went to.
      const next = `SELECT abs(7) AS a${depth}_${at}${' '.repeat(sql.length)}`;
      t.match(errorOf(await client.query(next)), { code: '42501' });
    }
  }
});

t.test('a parameter with a huge number gets an error', async (t) => {
  for (const user of MODES) {
    const client = await connect(usual.port, { user });
    for (const digits of [9, 20, 400]) {
      t.ok(errorOf(await client.execute(`SELECT abs(7), $${'9'.repeat(digits)}`, ['1'])), `${user}, ${digits} digits`);
    }
  }
});

t.test('other connections are served while a huge statement is read', async (t) => {
  const [slow, quick] = [await connect(usual.port, { user: 'block' }), await connect(usual.port, { user: 'block' })];
  const misses = () => usual.metric('bindguard_shape_cache_misses_total');
  const before = await misses();
  let verdict;
  const pending = slow.query(`VALUES (0)${',(7)'.repeat(200_000)}`).then((replies) => (verdict = errorOf(replies)));
  await until(async () => (await misses()) > before, 'the parser to start');
  for (const sql of ['SELECT true', 'SELECT true AS new_shape']) t.same(rowsOf(await quick.query(sql)), [['t']]);
  t.equal(verdict, undefined, 'before it has its verdict');
  t.match(await pending, { code: '42501' });
});

t.test('a client that leaves while its statement is read frees its locks', async (t) => {
  const client = await connect(usual.port, { user: 'rewrite' });
  await client.query('BEGIN; LOCK notes');
  client.socket.write(msg.query(`VALUES (0)${',(7)'.repeat(20_000)}`), () => client.socket.destroy());
  await t.resolves(postgres.query('LOCK notes; SELECT'));
  t.same(rowsOf(await (await connect(usual.port)).query('SELECT true')), [['t']]);
});
