import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, msg, rowsOf, statusOf, typesOf } from '../support/wire.js';

const postgres = await startPostgres({
  settings: { log_statement: 'all', wal_level: 'logical' },
  hba: ['host all all 127.0.0.1/32 trust', 'host replication all 127.0.0.1/32 trust'],
  setup: 'CREATE TABLE t (a text); CREATE ROLE migrator LOGIN SUPERUSER',
});
const proxy = await startProxy({
  upstream: postgres.url,
  mode: 'block',
  overrides: [{ match: { user: 'migrator' }, mode: 'off' }],
  limits: { named_statements: 3 },
});
t.teardown(() => proxy.stop().then(postgres.destroy));

async function open(t, options) {
  const client = await connect(proxy.port, options);
  t.teardown(() => client.close());
  return client;
}
const insert = (value) => [msg.parse('INSERT INTO t VALUES ($1)'), msg.bind([value]), msg.execute()];
const CONCATENATED = "DELETE FROM t WHERE a = 'secret1' /* secret2 */";

t.test('a refusal undoes its batch, skips the rest, and spares the next', async (t) => {
  const app = await open(t);
  const refused = [msg.parse(CONCATENATED), msg.bind(), msg.execute()];
  const replies = await app.exchange(
    insert('before'),
    refused,
    insert('after'),
    msg.sync(),
    insert('next'),
    msg.sync(),
  );
  t.match(errorOf(replies), { code: '42501', position: 25, hint: 'Bind it as a parameter: WHERE a = $1' });
  t.same(await postgres.query('TABLE t'), [{ a: 'next' }]);
  await app.query('BEGIN');
  t.equal(statusOf(await app.query(CONCATENATED)), 'E');
  t.match(await app.query('COMMIT'), [{ tag: 'ROLLBACK' }]);
});

t.test('an array for IN is refused once the server finds no operator for it', async (t) => {
  const app = await open(t);
  const TEXT_ARRAY = 1009;
  t.match(errorOf(await app.execute('SELECT a FROM t WHERE a IN ($1)', ['{x,y}'], [TEXT_ARRAY])), {
    code: '42P02',
    message: /^bindguard: list-parameter: /,
  });
  t.same(rowsOf(await app.execute('SELECT $1::text[] IN ($2)', ['{x}', '{x}'], [TEXT_ARRAY, TEXT_ARRAY])), [['t']]);
});

t.test('each is counted, one is logged, and no value reaches a log', async (t) => {
  const app = await open(t, { application_name: 'shop' });
  for (let run = 0; run < 5; run++) await app.query("UPDATE t SET a = 'secret3'");
  await app.query("SELEC 'secret4'");
  const labels = { rule: 'inline-literal', action: 'block', database: 'postgres', application: 'shop' };
  t.equal(await proxy.metric('bindguard_violations_total', labels), 5);
  const lines = () =>
    proxy.records().filter(({ event, application }) => event === 'violation' && application === 'shop');
  await until(() => lines().length >= 2);
  t.match(lines(), [
    { rules: ['inline-literal'], action: 'block', sql: 'UPDATE t SET a = ?', fingerprint: /^[\da-f]{16}$/ },
    { rules: ['unparsable'], sql: undefined },
  ]);
  t.notMatch(proxy.log() + postgres.log() + (await proxy.metrics()), /secret/);
});

t.test('a refused unnamed Parse leaves no earlier statement to be bound in its place', async (t) => {
  const app = await open(t);
  await app.exchange(msg.parse('DELETE FROM t'), msg.sync(), msg.parse(CONCATENATED), msg.sync());
  t.match(errorOf(await app.exchange(msg.bind(), msg.execute(), msg.sync())), { code: '26000' });
});

t.test('an override exempts its user, and nothing that a client sends later does', async (t) => {
  t.equal(errorOf(await (await open(t, { user: 'migrator' })).query('SELECT a FROM t WHERE 5 = 6')), undefined);
  const app = await open(t);
  await app.query('SET SESSION AUTHORIZATION migrator');
  t.match(errorOf(await app.query('SELECT a FROM t WHERE 5 = 6')), { code: '42501' });
});

t.test('named statements are limited, and a Close makes room', async (t) => {
  const app = await open(t);
  const prepare = (name) => app.exchange(msg.parse('SELECT 1', { name }), msg.sync());
  for (const name of 'abc') await prepare(name);
  t.match(errorOf(await prepare('d')), { code: '54000', message: /^bindguard: statement-limit/ });
  await app.exchange(msg.closeStatement('a'), msg.sync());
  t.equal(errorOf(await prepare('d')), undefined);
});

t.test('a FunctionCall passes for large objects alone', async (t) => {
  const app = await open(t);
  const [{ oid }] = await postgres.query("SELECT oid FROM pg_proc WHERE proname = 'query_to_xml'");
  const refused = await app.exchange(msg.functionCall(oid, ["SELECT 'x'", 't', 't', '']));
  t.match(refused, [{ message: /^bindguard: unparsable/ }, { type: 'ReadyForQuery' }]);
  const LO_CREAT = 957;
  t.same(typesOf(await app.exchange(msg.functionCall(LO_CREAT, [-1]))), ['FunctionCallResponse', 'ReadyForQuery']);
});

t.test('notifications arrive while the client is idle', async (t) => {
  const app = await open(t);
  await app.query('LISTEN news');
  await postgres.query("NOTIFY news, 'hello'");
  t.match(await app.read(), { channel: 'news', payload: 'hello' });
});

t.test('a replication connection streams, and its SQL is judged', async (t) => {
  const app = await open(t, { replication: 'database' });
  t.equal(rowsOf(await app.query('IDENTIFY_SYSTEM'))[0][3], 'postgres');
  t.match(errorOf(await app.query(CONCATENATED)), { code: '42501' });
  t.match(errorOf(await app.query(`IDENTIFY_SYSTEM; ${CONCATENATED}`)), { code: '42601' });

  const standby = await open(t, { replication: 'true' });
  const [[, , position]] = rowsOf(await standby.query('IDENTIFY_SYSTEM'));
  standby.send(msg.query(`START_REPLICATION ${position}`));
  await postgres.query("INSERT INTO t VALUES ('streamed')");
  t.same(typesOf(await standby.readUntil('CopyData')), ['CopyBothResponse', 'CopyData']);
  standby.send(msg.copyDone());
  t.equal(statusOf(await standby.readUntil()), 'I');
  t.equal(rowsOf(await standby.query('IDENTIFY_SYSTEM')).length, 1);
});
