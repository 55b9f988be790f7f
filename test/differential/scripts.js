// Generates what a client and a DBA might do. A script is plain data, so that a failing one shrinks and prints well.
import fc from 'fast-check';
import { errorOf, msg } from '../support/wire.js';

/** The client is `app`. `tenant()` is labelled IMMUTABLE by mistake, so a reused plan keeps its value. */
export const SCHEMA = `
  DROP SCHEMA IF EXISTS public, other CASCADE;
  CREATE SCHEMA public AUTHORIZATION app; CREATE SCHEMA other AUTHORIZATION app; SET ROLE app;
  CREATE TABLE items (id int PRIMARY KEY, name text, qty int, at timestamptz, wait interval minute);
  INSERT INTO items SELECT n, 'n' || n, n * 10, '2024-01-01Z'::timestamptz + n * interval '1 hour' FROM generate_series(1, 5) n;
  CREATE TABLE notes (id int UNIQUE DEFERRABLE INITIALLY DEFERRED, body varchar(3));
  CREATE TABLE other.items (id int, name text, qty text, at timestamptz, wait text);
  INSERT INTO other.items VALUES (1, 'other', '007');
  CREATE SEQUENCE ticket;
  CREATE FUNCTION loud(n int) RETURNS int LANGUAGE plpgsql AS $$BEGIN RAISE NOTICE 'n is %', n; RETURN n; END$$;
  CREATE VIEW stock AS SELECT id, qty FROM other.items;
  CREATE TABLE events (id int, note text DEFAULT 'old') PARTITION BY RANGE (id);
  CREATE TABLE early PARTITION OF events FOR VALUES FROM (0) TO (5); CREATE TABLE late PARTITION OF events DEFAULT;

  CREATE FUNCTION tenant() RETURNS text IMMUTABLE LANGUAGE sql AS $$SELECT current_setting('app.tenant')$$;
  CREATE TABLE docs AS SELECT n AS id, chr(97 + n % 2) AS tenant FROM generate_series(1, 4) n;
  CREATE POLICY own ON docs USING (tenant = tenant()); ALTER TABLE docs FORCE ROW LEVEL SECURITY;
  CREATE TABLE secrets AS TABLE docs;
  CREATE POLICY own ON secrets USING (tenant = tenant());
  ALTER TABLE secrets ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
  CREATE TABLE stamps (id numeric, tenant text DEFAULT tenant());
  CREATE VIEW mine AS SELECT * FROM stamps WHERE tenant = tenant();
  RESET ROLE`;

export const INSPECT = `SELECT * FROM items ORDER BY id; SELECT * FROM notes ORDER BY 1, 2;
  SELECT * FROM other.items ORDER BY 1, 2, 3, 4, 5; SELECT last_value, is_called FROM ticket;
  SELECT * FROM events ORDER BY 1, 2; SELECT * FROM stamps ORDER BY 1, 2`;

const pick = (...values) => fc.constantFrom(...values);
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));

const FILLERS = {
  N: weighted(
    [12, fc.integer({ min: 0, max: 9 }).map(String)],
    [1, pick('-1', '1.5', '3000000000', 'NULL', "'2'", "'x'")],
  ),
  S: pick("'n1'", "'n2'", "'007'", "'5'", "'it''s'", "'é'", "E'a\\\\b'", '$$q$$', 'NULL', "''"),
  T: pick("'2024-01-01 03:00'", "timestamptz '2024-01-01 04:00'", "'2024-01-02'::date", "'never'"),
  L: fc.array(fc.integer({ min: 0, max: 9 }), { minLength: 1, maxLength: 6 }).map((items) => items.join(', ')),
};

/** `#N` is a number, `#S` a string, `#T` a time and `#L` a list. */
function filled(template) {
  const parts = template.split(/#([NSTL])/);
  return fc.tuple(...parts.map((part, at) => (at % 2 ? FILLERS[part] : fc.constant(part)))).map((all) => all.join(''));
}
const anyOf = (...templates) => fc.oneof(...templates.map(filled));

const data = anyOf(
  'SELECT * FROM items WHERE id = #N',
  'SELECT name, qty FROM items WHERE name <> #S AND id IN (#L) ORDER BY id LIMIT #N',
  'SELECT id FROM items WHERE at < #T ORDER BY 1 /* trace */',
  'SELECT loud(id) FROM items WHERE id = #N',
  "SELECT nextval('ticket') FROM items WHERE id = #N",
  'SELECT count(*) FROM notes JOIN items USING (id) WHERE body = #S',
  'SELECT 10 / (id - #N) FROM items ORDER BY id',
  'SELECT missing FROM items WHERE id = #N',
  'INSERT INTO notes VALUES (#N, #S)',
  'INSERT INTO notes (id, body) VALUES (#N, #S), (#N, NULL) RETURNING *',
  'UPDATE items SET qty = #S WHERE id = #N RETURNING qty',
  'UPDATE items SET wait = #S, name = #S WHERE id = #N',
  'DELETE FROM notes WHERE id = #N',
  'SELECT * FROM stock JOIN notes USING (id) WHERE id = #N',
  'SELECT * FROM events WHERE id = #N ORDER BY 2',
  'INSERT INTO events (id) VALUES (#N) RETURNING *',
  "SELECT id FROM items WHERE name::int > 5 OR #S = 'n1' ORDER BY id",
);
/** Each is sent once. If the client itself kept one prepared, a direct connection would give a wrong answer too. */
const ofTenant = anyOf(
  'SELECT * FROM secrets WHERE id < #N ORDER BY id',
  'SELECT * FROM docs WHERE id < #N ORDER BY id',
  'SELECT * FROM mine WHERE id < #N ORDER BY 1, 2',
  'INSERT INTO stamps (id) VALUES (#N) RETURNING *',
);
const parameterized = anyOf(
  'SELECT * FROM items WHERE id = $1',
  'SELECT name FROM items WHERE id <= $1 AND name <> #S ORDER BY id',
  'SELECT id FROM items WHERE qty > #N AND id IN ($1, $2, $3) ORDER BY id',
  'UPDATE items SET qty = $1 WHERE id = #N',
  'INSERT INTO notes VALUES ($1, #S)',
);
const control = pick(
  'BEGIN',
  'BEGIN',
  'BEGIN',
  'COMMIT',
  'COMMIT',
  'ROLLBACK',
  'SAVEPOINT s',
  'ROLLBACK TO s',
  'RELEASE s',
  'COMMIT AND CHAIN',
);
const migration = pick(
  'ALTER TABLE public.items ADD extra int',
  'ALTER TABLE public.items DROP extra',
  'ALTER TABLE public.items ALTER qty TYPE text',
  'ALTER TABLE public.items ALTER qty TYPE int USING length(qty::text)',
  'ALTER TABLE public.notes ALTER body TYPE varchar(9)',
  'ALTER TABLE public.docs ENABLE ROW LEVEL SECURITY',
  'ALTER TABLE public.docs DISABLE ROW LEVEL SECURITY',
  'CREATE OR REPLACE VIEW public.stock AS SELECT id, name AS qty FROM other.items',
  "ALTER TABLE public.events ALTER note SET DEFAULT 'new'",
  'ALTER TABLE public.events DETACH PARTITION public.early',
);
const lock = fc.tuple(pick('items', 'notes', 'other.items', 'early', 'ONLY events'), pick('SHARE', 'ACCESS EXCLUSIVE'));
const session = anyOf(
  'SET search_path = other, public',
  "SELECT set_config('search_path', 'other, public', true)",
  'RESET ALL',
  'DISCARD ALL',
  'DEALLOCATE ALL',
  'DEALLOCATE a',
  'PREPARE a AS SELECT 1',
  'LISTEN news',
  'NOTIFY news',
  'SELEC',
  '',
);
const plain = weighted([12, data], [6, control], [3, session], [1, migration]);
const text = weighted([3, plain], [1, parameterized]);

const name = pick('a', 'b', 'c', 'd');
const statement = weighted([1, fc.constant('')], [3, name]);
const portal = weighted([5, fc.constant('')], [1, fc.constant('p')]);
const values = (count) =>
  fc.array(weighted([9, pick('1', '2', '3', '007')], [1, pick('x', null)]), { minLength: count, maxLength: count });
const countOf = (sql) => new Set(sql.match(/\$\d/g)).size;

const runs = (sql, name) =>
  fc.tuple(values(countOf(sql)), portal, pick(0, 0, 0, 1)).map(([given, portal, rows]) => [
    ['bind', given, { statement: name, portal }],
    ['describePortal', portal],
    ['execute', portal, rows],
  ]);
// SQL's EXECUTE runs `a`. PostgreSQL closes the connection if that ends the transaction.
const textFor = (name) => (name === 'a' ? data : text);
const parsedAndRun = (name) =>
  textFor(name).chain((sql) => runs(sql, name).map((rest) => [['parse', sql, { name }], ...rest]));
const one = (arbitrary) => arbitrary.map((message) => [message]);

const extended = weighted(
  [12, parsedAndRun('')],
  [3, name.chain(parsedAndRun)],
  [3, statement.chain((name) => textFor(name).map((sql) => [['parse', sql, { name }]]))],
  [8, fc.tuple(pick('', '', '$1'), statement).chain(([sql, name]) => runs(sql, name))],
  [2, one(fc.tuple(fc.constant('describeStatement'), statement))],
  [1, one(fc.tuple(fc.constant('closeStatement'), statement))],
  [1, one(fc.tuple(fc.constant('closePortal'), portal))],
  [1, fc.constant([['flush']])],
);
const batch = weighted(
  [5, one(fc.tuple(fc.constant('query'), plain))],
  [1, one(fc.tuple(fc.constant('query'), fc.constant('EXECUTE a')))],
  [
    1,
    one(
      fc.tuple(
        fc.constant('query'),
        fc.tuple(plain, plain).map((both) => both.join('; ')),
      ),
    ),
  ],
  [4, extended.map((messages) => [...messages, ['sync']])],
  [3, fc.array(extended, { minLength: 2, maxLength: 4 }).map((parts) => [...parts.flat(), ['sync']])],
);

const BEGIN = [['parse', 'BEGIN'], ['bind'], ['execute']];
const step = weighted(
  [14, fc.record({ send: batch, times: pick(1, 1, 2, 3) })],
  [
    3,
    fc.record({
      send: fc.array(batch, { minLength: 2, maxLength: 4 }).map((batches) => batches.flat()),
      times: pick(1, 2),
    }),
  ],
  [1, fc.record({ resume: portal })],
  // A block that begins while earlier batches are unanswered.
  [
    2,
    fc.record({
      send: fc
        .tuple(batch, extended, extended)
        .map(([first, ...rest]) => [...first, ...BEGIN, ...rest.flat(), ['sync']]),
      times: pick(1, 2),
    }),
  ],
  [2, fc.record({ migrate: migration })],
  [2, fc.record({ asTenants: ofTenant, extended: fc.boolean() })],
  [2, fc.record({ lock, send: batch, times: pick(1, 2) })],
  [
    1,
    fc.record({ copy: pick('7\tabc\n', 'bad\n'), extended: fc.boolean(), end: pick(['copyDone'], ['copyFail', 'no']) }),
  ],
);

export const script = fc.array(step, { minLength: 1, maxLength: 40, size: 'max' });

const build = (messages) => messages.map(([type, ...args]) => msg[type](...args));

async function copy(app, { copy: rows, extended, end }) {
  const sql = 'COPY notes FROM STDIN';
  const sync = extended ? [msg.sync()] : [];
  app.send(extended ? [msg.parse(sql), msg.bind(), msg.execute()] : msg.query(sql), sync);
  const replies = await app.readUntil(['CopyInResponse', 'ReadyForQuery']);
  if (replies.at(-1).type !== 'ReadyForQuery') {
    app.send(msg.copyData(rows), build([end]), sync);
    await app.readUntil();
  }
  // A later Bind must not start it again.
  await app.exchange(msg.closeStatement(), msg.sync());
}

async function asTenants(app, { asTenants: sql, extended }) {
  for (const tenant of 'abab') {
    await app.query(`SET app.tenant = ${tenant}`);
    if (extended) await app.exchange(msg.parse(sql), msg.bind(), msg.execute(), msg.closeStatement(), msg.sync());
    else await app.query(sql);
  }
}

async function send(app, { send: messages, times }) {
  for (let time = 0; time < times; time++) await app.exchange(build(messages));
}

/** The DBA gets its lock unless the client holds one in its way. The client then runs into `lock_timeout`. */
async function sendUnderLock({ app, dba, note }, step) {
  const [table, mode] = step.lock;
  note({ lock: errorOf(await dba.query(`BEGIN; LOCK ${table} IN ${mode} MODE NOWAIT`))?.code ?? 'granted' });
  await send(app, step).finally(() => dba.query('ROLLBACK'));
}

export async function play(steps, parties) {
  const { app, dba } = parties;
  let [status, stepsAborted] = ['I', 0];
  const { read } = app;
  app.read = async () => {
    const reply = await read();
    status = reply?.status ?? status;
    return reply;
  };
  for (const step of steps) {
    // Left to chance, most of a script would be spent in an aborted transaction.
    if (status === 'E' && ++stepsAborted % 3 === 0) await app.query(stepsAborted % 2 ? 'ROLLBACK' : 'ROLLBACK; BEGIN');
    if (step.copy) await copy(app, step);
    // PostgreSQL 18 itself can crash on an Execute of a portal that an error has ended.
    else if ('resume' in step) await (status !== 'E' && app.exchange(msg.execute(step.resume), msg.sync()));
    // In a transaction the client may hold a lock that the DBA would wait for.
    else if (step.migrate) await (status === 'I' && dba.query(step.migrate));
    else if (step.asTenants) await asTenants(app, step);
    else if (step.lock) await sendUnderLock(parties, step);
    else await send(app, step);
  }
}
