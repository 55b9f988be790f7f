// The mistakes that only the server's answer shows, and advice followed to the letter. The rules' tables have the rest.
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, msg, rowsOf, statusOf } from '../support/wire.js';

const postgres = await startPostgres({
  setup: `
    CREATE TABLE t (id int, name text, price int, day date);
    INSERT INTO t VALUES (1, 'b', -1, '2024-01-01'), (2, 'a', 2, '2024-01-02');
    CREATE ROLE warn LOGIN SUPERUSER; CREATE ROLE block LOGIN SUPERUSER; CREATE ROLE rewrite LOGIN SUPERUSER;
    CREATE ROLE strict LOGIN SUPERUSER`,
});
const MODES = ['warn', 'block', 'rewrite'];
const proxy = await startProxy({
  upstream: postgres.url,
  warn_client: true,
  overrides: [
    ...MODES.map((mode) => ({ match: { user: mode }, mode })),
    { match: { user: 'strict' }, rules: { 'parameter-as-name': 'block' } },
  ],
});
const direct = await connect(postgres.port);
const [warn, block, rewrite, strict] = await Promise.all(
  [...MODES, 'strict'].map((user) => connect(proxy.port, { user })),
);
t.teardown(async () => {
  await Promise.all([direct, warn, block, rewrite, strict].map((client) => client.close()));
  await proxy.stop().then(postgres.destroy);
});

const refusal = (rule, fields) => ({ code: '42P02', message: new RegExp(`^bindguard: ${rule}: `), ...fields });
const warningsOf = (replies) => replies.filter(({ type }) => type === 'NoticeResponse').map(({ message }) => message);

t.test('an unbound @id deletes nothing', async (t) => {
  for (const app of [block, rewrite]) {
    t.match(errorOf(await app.query('DELETE FROM t WHERE id = @id')), refusal('foreign-placeholder', { position: 26 }));
    // To number the `?` would let the `@id` through.
    t.match(
      errorOf(await app.execute('DELETE FROM t WHERE id = @id OR id = ?', ['9'])),
      refusal('foreign-placeholder'),
    );
    // The server would take the surplus value, since its type is declared.
    t.match(
      errorOf(await app.execute('UPDATE t SET price = @price WHERE id = ?', ['1', '5'], [23, 23])),
      refusal('foreign-placeholder'),
    );
    t.same(rowsOf(await app.query('SELECT @price FROM t WHERE id = @price ORDER BY id')), [['1'], ['2']]);
  }
  t.match(warningsOf(await warn.query('SELECT FROM t WHERE id = @id')), [/foreign-placeholder/]);
});

t.test('an @name that the server cannot read is a placeholder', async (t) => {
  for (const sql of [
    'INSERT INTO t (id) VALUES (@id)',
    'UPDATE t SET name = @name',
    'SELECT * FROM t /* é */ WHERE id IN (@first, @second)',
    'SELECT * FROM t WHERE id<@highest',
    'SELECT * FROM t WHERE id=@price',
    'SELECT * FROM t LIMIT @price',
  ]) {
    const expected = refusal('foreign-placeholder', { position: sql.indexOf('@') + 1, hint: /write \$1/ });
    for (const app of [block, rewrite]) {
      t.match(errorOf(await app.query(sql)), expected, sql);
      t.match(errorOf(await app.exchange(msg.parse(sql, { name: 'named' }), msg.sync())), expected, sql);
    }
    t.strictSame(errorOf(await warn.query(sql)), errorOf(await direct.query(sql)), 'warn mode keeps the error');
  }
  t.match(errorOf(await block.query('SELECT * FROM t ORDER BY @sort')), { hint: /fixed list/ });
  t.match(errorOf(await block.query('SELECT @price, missing FROM t')), { code: '42703' }, 'another fault stays');
  await block.query('BEGIN');
  t.equal(statusOf(await block.query('SELECT @missing')), 'E');
  await block.query('ROLLBACK');
});

t.test('a parameter as a sort key warns until it is set to block, and a ? is never made one', async (t) => {
  const sql = 'SELECT name FROM t ORDER BY $1';
  for (const app of [warn, block, rewrite]) {
    const replies = await app.execute(sql, ['name']);
    t.same(rowsOf(replies), [['b'], ['a']]);
    t.match(warningsOf(replies), [/^bindguard: parameter-as-name: /]);
  }
  t.match(errorOf(await strict.execute(sql, ['name'])), refusal('parameter-as-name', { position: 29 }));
  for (const key of ['?', '?1 DESC', ':sort::text', "? || ' DESC'", "coalesce(:sort, 'id')"]) {
    const replies = await rewrite.execute(`SELECT name FROM t ORDER BY ${key}`, ['name']);
    t.match(errorOf(replies), refusal('foreign-placeholder', { hint: /fixed list/ }), key);
  }
  const grouped = await rewrite.execute('SELECT ?, count(*) FROM t GROUP BY ?', ['name', 'name']);
  t.match(errorOf(grouped), refusal('foreign-placeholder', { hint: /fixed list/ }));
});

t.test("the server's error about a parameter's type gets a hint in every mode", async (t) => {
  for (const [sql, values, hint] of [
    ['SELECT * FROM t WHERE $1 IS NULL OR id = $2', [null, null], /CAST\(\$1 AS/],
    ['SELECT * FROM t WHERE id = $1 AND ($2 IS NULL OR price = $2)', [null, null], /CAST\(\$2 AS/],
    ["SELECT * FROM t WHERE name LIKE concat('%', $1, '%')", ['a'], /CAST\(\$1 AS/],
    ['SELECT $1 + $2', ['1', '2'], /CAST\(\$2 AS/],
    ['SELECT * FROM t WHERE id = $1 OR name = $1', ['1'], /\$1 appears more than once/],
    ['UPDATE t SET day = $1 WHERE id = $1', ['1'], /\$1 appears more than once/],
    ['INSERT INTO t (id, name) VALUES ($1, $1)', ['1'], /\$1 appears more than once/],
    ['SELECT * FROM t WHERE day > date $1', ['2024-01-01'], /CAST\(\$1 AS date\)/],
    ['COPY (SELECT * FROM t WHERE id = $1) TO STDOUT', ['1'], /COPY cannot/],
    ['SELECT id,\u00a0name FROM t', [], /U\+00A0/],
  ]) {
    const original = errorOf(await direct.execute(sql, values));
    for (const app of [warn, block, rewrite]) {
      const error = errorOf(await app.execute(sql, values));
      t.match(error.hint, hint, sql);
      t.strictSame({ ...error, hint: null }, { ...original, hint: null });
    }
  }
  for (const sql of [
    'SELECT * FROM t WHERE id = name AND price = $1',
    'SELECT missing(id) FROM t WHERE id = $1 OR price = $1',
  ]) {
    t.strictSame(errorOf(await block.execute(sql, ['1'])), errorOf(await direct.execute(sql, ['1'])), sql);
  }
});

t.test('rewrite mode, which passes a syntax error on, adds the advice to it', async (t) => {
  t.match(errorOf(await rewrite.execute('NOTIFY jobs, $1', ['a'])), { message: /^syntax error/, hint: /pg_notify/ });
  t.match(errorOf(await rewrite.query('SELECT *\u00a0FROM t')), { message: /^syntax error/, hint: /U\+00A0/ });
});

t.test('block mode lets through the SQL that its hints give, and it does the job', async (t) => {
  for (const [mistake, advice, sql, values, rows] of [
    ['SET app.tenant = $1', /SELECT set_config\(.*\)/, '#', ['app.tenant', 'a'], [['a']]],
    ['SHOW $1', /SELECT current_setting\(.*\)/, '#', ['app.tenant'], [['a']]],
    ['NOTIFY jobs, $1', /SELECT pg_notify\(.*\)/, '#', ['jobs', 'a'], [['']]],
    ['DROP TABLE $1', /SELECT quote_ident\(\$1\)/, '#', ['a b'], [['"a b"']]],
    ['SELECT id FROM t ORDER BY ?', /CASE.*END/, 'SELECT id FROM t ORDER BY #', ['t', 'f'], [['2'], ['1']]],
    ['SELECT id FROM t ORDER BY price ?', /CASE.*price/, 'SELECT id FROM t ORDER BY #', ['t'], [['2'], ['1']]],
    ["SELECT interval '$1 days'", /make_interval\(.*?\)/, 'SELECT #', ['2'], [['2 days']]],
    ['SELECT interval $1', /CAST\(.*?\)/, 'SELECT #', ['2 days'], [['2 days']]],
    ["SELECT id FROM t WHERE name LIKE '%?%'", /'%'.*/, 'SELECT id FROM t WHERE name LIKE #', ['a'], [['2']]],
    ['SELECT id FROM t WHERE name IS $1', /IS NOT DISTINCT FROM \$1/, 'SELECT id FROM t WHERE name #', ['a'], [['2']]],
  ]) {
    const [given] = advice.exec(errorOf(await block.execute(mistake, ['a'])).hint);
    const replies = await block.execute(sql.split('#').join(given), values);
    t.same([errorOf(replies), warningsOf(replies), rowsOf(replies)], [undefined, [], rows], given);
  }
});
