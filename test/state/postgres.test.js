import dns from 'node:dns';
import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import t from 'tap';
import { onePerStore } from '../../dist/state/shared-answers.js';
import { mergeStatistics } from '../../dist/telemetry/statistics/merge.js';
import { encryptedKey, makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { senderOf } from '../support/statistics.js';
import { scratch, until } from '../support/util.js';
import { CONSTANT, pasted, replica, summaryOf } from './rig.js';

const certificate = makeCertificate({ hosts: ['localhost'] });
const ours = makeCertificate({ hosts: [], commonNames: ['by_certificate'] });
const postgres = await startPostgres({
  tls: certificate,
  clientCa: ours.ca,
  hba: [
    'hostssl all by_certificate all cert',
    'hostssl all only_tls all scram-sha-256',
    'hostnossl all only_plain all trust',
    'host all postgres all trust',
  ],
  setup: `CREATE ROLE only_tls LOGIN SUPERUSER PASSWORD 'p@ss/hunter2'; CREATE ROLE by_certificate LOGIN SUPERUSER; CREATE ROLE only_plain LOGIN SUPERUSER`,
});
t.teardown(postgres.destroy);

async function newStore(options) {
  const database = await postgres.createDatabase('', options);
  const url = (port = postgres.port) => `postgres://postgres@127.0.0.1:${port}/${database}?sslmode=disable`;
  const sql = (text, values) => postgres.query(text, { database, values });
  return {
    ...{ url: url(), urlAt: url, sql },
    rows: () => sql('SELECT replica, snapshot FROM bindguard_snapshots WHERE snapshot IS NOT NULL ORDER BY 1'),
    age: () => sql(`UPDATE bindguard_snapshots SET seen_at = now() - interval '1 hour'`),
  };
}

async function runOnce(t, url, calls, sql = CONSTANT) {
  const proxy = replica(t, url);
  await proxy.repeat(calls, sql);
  await proxy.save(true);
  proxy.store.close();
  return proxy;
}

/** A relay to the server. It can be cut, or can lose the answer to the COMMIT that follows a write of a snapshot. */
async function faultyNetwork(t) {
  const network = { fault: undefined };
  const server = net.createServer((client) => {
    if (network.fault === 'down') return client.destroy();
    const upstream = net.connect(postgres.port, '127.0.0.1');
    let [wrote, committing] = [false, false];
    client.on('data', (bytes) => {
      wrote ||= bytes.includes('bindguard-state');
      committing = wrote && bytes.includes('COMMIT\0');
      if (committing) wrote = false;
      if (network.fault === 'down' || (committing && network.fault === 'before commit')) client.destroy();
      else upstream.write(bytes);
    });
    upstream.on('data', (bytes) =>
      committing && network.fault === 'after commit' ? client.destroy() : client.write(bytes),
    );
    for (const [one, other] of [
      [client, upstream],
      [upstream, client],
    ])
      one.on('error', () => {}).on('close', () => other.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  return Object.assign(network, { port: server.address().port });
}

t.test('replicas that start together agree, and each shows the whole fleet', async (t) => {
  const { url, rows } = await newStore("ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0");
  const fleet = Array.from({ length: 4 }, () => replica(t, url, { learn: true }));
  for (const [index, proxy] of fleet.entries()) {
    await proxy.repeat(5, CONSTANT, { sender: senderOf({ application: '注文' }) });
    await proxy.repeat(20, pasted(index));
  }
  await Promise.all(fleet.map((proxy) => proxy.save()));
  const answers = await Promise.all(fleet.map((proxy) => proxy.statistics()));
  for (const answer of answers) t.strictSame(summaryOf(answer), ['constant 20', 'varying 80']);
  t.match(answers[0].proxies[0].state, { kind: 'postgres', store: String, failing: false, replicas: 4 });
  t.match(await rows(), { length: 4 });
  t.notMatch(JSON.stringify(await rows()), /secret|"key/);

  await fleet[3].save(true);
  await fleet[0].send(CONSTANT);
  const latest = await fleet[0].statistics();
  t.equal(latest.proxies[0].state.replicas, 3);
  const alone = await (await runOnce(t, (await newStore()).url, 100)).statistics();
  const merged = mergeStatistics(onePerStore([...answers, latest, alone]));
  t.strictSame(summaryOf(merged), ['constant 121', 'varying 80'], 'a report counts each store once');
  t.has(merged, { totals: { calls: 201 }, proxies: { length: 5 } });
});

t.test("learn gets a constant's value from whichever replica was sent it", async (t) => {
  const { url } = await newStore();
  const [knows, busier] = [replica(t, url, { learn: true }), replica(t, url, { learn: true })];
  await knows.repeat(20, CONSTANT);
  await knows.save();
  await busier.repeat(30, 'SELECT now()');
  const [{ statements }] = onePerStore([await busier.statistics(), await knows.statistics()]);
  t.strictSame(
    statements.flatMap(({ positions }) => positions[0]?.constants ?? []),
    [["'secret-open'"]],
  );
});

t.test('rows are folded once, by replicas that race or crash', async (t) => {
  const { url, rows, urlAt } = await newStore();
  for (let run = 0; run < 6; run++) await runOnce(t, url, 5);
  const network = await faultyNetwork(t);
  network.fault = 'before commit';
  await t.rejects(replica(t, urlAt(network.port)).store.maintain());
  t.match(await rows(), { length: 6 });
  const fleet = [replica(t, url), replica(t, url), replica(t, url)];
  await until(async () => {
    const [, ...seen] = await Promise.all([
      Promise.all(fleet.map(({ store }) => store.maintain())),
      replica(t, url).summary(),
    ]);
    t.strictSame(seen, [['constant 30']]);
    return (await rows()).length === 1;
  });
  t.strictSame(await fleet[0].summary(), ['constant 30']);
});

t.test('a replica that was taken for dead adds only what it has counted since', async (t) => {
  for (const [fault, expected] of [
    [undefined, 31],
    ['after commit', 31],
    ['before commit', 29],
  ]) {
    const { url, urlAt, age, rows } = await newStore();
    await runOnce(t, url, 20);
    const network = await faultyNetwork(t);
    const cutOff = replica(t, urlAt(network.port));
    await cutOff.repeat(5, CONSTANT);
    await cutOff.save();
    await cutOff.repeat(2, CONSTANT);
    network.fault = fault;
    await (fault ? t.rejects(cutOff.save()) : cutOff.save());
    network.fault = undefined;
    await age();
    const other = replica(t, url);
    await other.store.maintain();
    t.match(await rows(), { length: 1 });
    await cutOff.repeat(4, CONSTANT);
    await cutOff.save();
    // A write whose outcome can no longer be known is taken to have arrived.
    for (const proxy of [cutOff, other]) t.strictSame(await proxy.summary(), [`constant ${expected}`], fault);
  }
});

t.test('a lost answer to COMMIT costs nothing while the row is there', async (t) => {
  for (const fault of ['before commit', 'after commit']) {
    const { url, urlAt } = await newStore();
    const network = await faultyNetwork(t);
    const proxy = replica(t, urlAt(network.port));
    await proxy.repeat(20, CONSTANT);
    network.fault = fault;
    await t.rejects(proxy.save());
    network.fault = undefined;
    await proxy.save();
    t.strictSame(await replica(t, url).summary(), ['constant 20'], fault);
  }
});

t.test('what is counted while the store is down is saved, and compared, when it returns', async (t) => {
  const { url, urlAt } = await newStore();
  await runOnce(t, url, 18);
  await runOnce(t, url, 2, (n) => pasted(n));
  const network = await faultyNetwork(t);
  network.fault = 'down';
  const proxy = replica(t, urlAt(network.port));
  proxy.saver.start();
  await proxy.repeat(2, CONSTANT);
  await proxy.repeat(2, (n) => pasted(n + 2));
  await until(() => proxy.saver.status.failing);
  t.match((await proxy.statistics()).proxies[0].state, { store: null, lastSave: null, failing: true });
  t.strictSame(await proxy.summary(), ['undecided 2', 'undecided 2']);
  network.fault = undefined;
  const whole = async (one) => (await one.summary()).join() === 'constant 20,varying 4';
  const other = replica(t, url);
  await until(async () => (await whole(other)) && (await whole(proxy)) && !proxy.saver.status.failing);

  network.fault = 'down';
  await until(() => proxy.saver.status.failing);
  t.ok(await whole(proxy), 'the page keeps what was last read');
  await proxy.saver.stop();
  t.match(proxy.events('state-lost'), { length: 1 });
});

t.test('deleting the rows starts the counts afresh, and new tables get what is still in memory', async (t) => {
  const { url, sql } = await newStore();
  await runOnce(t, url, 20);
  const proxy = replica(t, url);
  await proxy.repeat(5, CONSTANT);
  await proxy.save();
  await sql('DELETE FROM bindguard_snapshots');
  await proxy.send(CONSTANT);
  await proxy.save();
  t.strictSame(await proxy.summary(), ['undecided 1']);
  await sql('DROP TABLE bindguard_snapshots, bindguard_store');
  await proxy.save();
  t.strictSame(await replica(t, url).summary(), ['undecided 6']);
});

t.test('a damaged or newer row is named once, and is never folded or overwritten', async (t) => {
  const { url, sql, rows, age } = await newStore();
  const gone = [];
  for (let run = 0; run < 4; run++) gone.push(await runOnce(t, url, 10));
  const proxy = replica(t, url);
  await proxy.send(CONSTANT);
  await proxy.save();
  const edit = ({ id }, value) => sql(`UPDATE bindguard_snapshots SET snapshot = ${value} WHERE replica = $1`, [id]);
  await edit(gone[0], `'cut off'`);
  await edit(gone[1], `'{"version":2}'`);
  await edit(proxy, `'scribbled'`);
  await age();
  await proxy.save();
  await proxy.store.maintain();
  for (let again = 0; again < 2; again++) t.strictSame(await proxy.summary(), ['constant 21']);
  const kept = (await rows()).map(({ snapshot }) => snapshot).filter((text) => text.length < 20);
  t.strictSame(kept.sort(), ['cut off', 'scribbled', '{"version":2}']);
  const named = proxy.events('state-kept-aside').map(({ msg }) => msg);
  t.equal(named.length, 3);
  t.match(
    named.find((line) => line.includes(gone[0].id)),
    /is damaged/,
  );
  t.match(
    named.find((line) => line.includes(gone[1].id)),
    /from a newer bindguard/,
  );
});

t.test('sslmode means what it does in libpq, and no error has the password', async (t) => {
  const key = encryptedKey(ours.key, 'hunter2');
  const folder = scratch({ good: certificate.ca, other: makeCertificate().ca, cert: ours.cert, key });
  const root = (name) => `sslrootcert=${path.join(folder, name)}`;
  const secure = 'only_tls:p%40ss%2Fhunter2';
  const cases = [
    [secure, '127.0.0.1', 'sslmode=prefer'],
    [secure, '127.0.0.1', 'sslmode=allow'],
    [secure, '127.0.0.1', 'sslmode=require'],
    [secure, '127.0.0.1', `sslmode=verify-ca&${root('good')}`],
    [secure, 'localhost', `sslmode=verify-full&${root('good')}`],
    ['only_plain', '127.0.0.1', 'sslmode=prefer'],
    ['only_plain', '127.0.0.1', 'sslmode=require', /pg_hba/],
    [secure, '127.0.0.1', 'sslmode=disable', /pg_hba/],
    [secure, '127.0.0.1', `sslmode=require&${root('other')}`, /certificate/],
    [secure, '127.0.0.1', `sslmode=verify-full&${root('good')}`, /does not match/],
    [secure, 'localhost', 'sslmode=verify-full', /certificate/],
    [secure, '127.0.0.1', 'channel_binding=require&require_auth=scram-sha-256&pgbouncer=true'],
    [secure, 'localhost', `hostaddr=127.0.0.1&sslmode=verify-full&${root('good')}`],
    [secure, '127.0.0.1', 'require_auth=md5', /"scram-sha-256", which require_auth does not allow/],
    ['postgres', '127.0.0.1', 'require_auth=!none', /"none", which require_auth does not allow/],
    ['postgres', '127.0.0.1', 'channel_binding=require', /no channel binding/],
    ['by_certificate', '127.0.0.1', `sslcert=${folder}/cert&sslkey=${folder}/key&sslpassword=hunter2`],
    ['by_certificate', '127.0.0.1', 'sslmode=require', /requires a valid client certificate/],
    ['only_tls:hunter2', '127.0.0.1', '', /password authentication failed/],
    ['only_tls', '127.0.0.1', '', /asks for a password/],
    ['postgres:hunter2', '127.0.0.1', 'dbname=hunter2', /database "\*\*\*" does not exist/],
  ];
  for (const [login, host, options, failure] of cases) {
    const proxy = replica(t, `postgres://${login}@${host}:${postgres.port}/postgres?${options}`);
    const error = await proxy.save().catch((thrown) => thrown);
    if (failure) t.match(error?.message, failure, `${login} ${options}`);
    else t.equal(error, undefined, `${login} ${options}`);
    t.notMatch(`${error?.stack}`, /hunter2/);
  }
  t.throws(() => replica(t, `postgres://localhost/d?${root('missing')}`), /state: cannot read .*missing/);
});

t.test('a server that never answers is given up', async (t) => {
  const server = net.createServer((socket) => socket.on('error', () => {}).resume());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  await t.rejects(replica(t, `postgres://u@127.0.0.1:${server.address().port}/d?connect_timeout=1`).save(), /timeout/);
});

t.test('attempts share one look-up while the resolver hangs, and a Unix socket needs none', async (t) => {
  // A real look-up would keep the process alive.
  const pending = setInterval(() => {}, 1000);
  t.teardown(() => clearInterval(pending));
  const lookups = t.capture(dns, 'lookup', () => {});
  const proxy = replica(t, `postgres://postgres@localhost:${postgres.port}/postgres?connect_timeout=1`);
  for (let attempt = 0; attempt < 2; attempt++) await t.rejects(proxy.save(), /timeout/);
  await replica(t, `host=${postgres.socketDirectory} port=${postgres.port} user=postgres`).save();
  t.equal(lookups().length, 1);
});
