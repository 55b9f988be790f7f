import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({ setup: "CREATE TABLE notes AS SELECT 7 AS id, 'kept' AS body" });
t.teardown(postgres.destroy);

const LITERAL = 'SELECT body FROM notes WHERE id = 7';
const BOUND = 'SELECT body FROM notes WHERE id = $1';
const allowlist = (...texts) =>
  JSON.stringify({ version: 1, statements: texts.map((sql, at) => ({ name: `entry-${at}`, sql })) });

/** The rule that refused, the server's error, or the rows. */
function outcome(replies) {
  const error = errorOf(replies);
  return error ? (/^bindguard: ([\w-]+)/.exec(error.message)?.[1] ?? error.message) : String(rowsOf(replies));
}
const runPrepared = async (client, statement, values) =>
  outcome(await client.exchange(msg.bind(values, { statement }), msg.execute(), msg.sync()));

async function start(t, config) {
  const proxy = await startProxy({ upstream: postgres.url, ...config }, { files: { 'allow.yaml': allowlist(BOUND) } });
  t.teardown(proxy.stop);
  proxy.list = (text) => {
    fs.writeFileSync(path.join(proxy.directory, 'allow.yaml'), text);
    return proxy.reload();
  };
  return proxy;
}

/** Prepares the statement in each way there is. The function that it gives runs them all, often enough to be cached. */
async function prepareEveryWay(proxy, sql, values = []) {
  const [named, unnamed, fresh] = await Promise.all([1, 2, 3].map(() => connect(proxy.port)));
  await named.exchange(msg.parse(sql, { name: 's' }), msg.sync());
  await unnamed.exchange(msg.parse(sql), msg.sync());
  return async () => {
    const outcomes = new Set();
    for (let round = 0; round < 3; round++) {
      outcomes.add(await runPrepared(named, 's', values));
      outcomes.add(await runPrepared(unnamed, '', values));
      outcomes.add(outcome(await (values.length > 0 ? fresh.execute(sql, values) : fresh.query(sql))));
    }
    return [...outcomes].join(' and ');
  };
}

for (const first of ['off', 'warn', 'rewrite']) {
  t.test(`a statement prepared in mode ${first} follows every later mode`, async (t) => {
    const proxy = await start(t, { mode: first });
    const run = await prepareEveryWay(proxy, LITERAL);
    t.equal(await run(), 'kept');
    for (const mode of ['block', 'rewrite', 'block', 'off', 'rewrite', 'warn', 'block', 'warn']) {
      t.ok(await proxy.reload({ mode }));
      t.equal(await run(), mode === 'block' ? 'inline-literal' : 'kept', mode);
    }
  });
}

for (const mode of ['block', 'rewrite']) {
  t.test(`${mode} mode: prepared statements follow the allowlist, and a bad one changes nothing`, async (t) => {
    const proxy = await start(t, { mode, allowlist: 'allow.yaml', rules: { 'unlisted-statement': 'block' } });
    t.ok(await proxy.list(allowlist(BOUND, LITERAL)));
    const runs = [await prepareEveryWay(proxy, BOUND, [7]), await prepareEveryWay(proxy, LITERAL)];
    const outcomes = () => Promise.all(runs.map((run) => run()));
    t.same(await outcomes(), ['kept', 'kept']);
    t.ok(await proxy.list(allowlist(LITERAL)));
    t.same(await outcomes(), ['unlisted-statement', 'kept']);
    t.notOk(await proxy.list(allowlist(BOUND, 'SELEKT')));
    t.same(await outcomes(), ['unlisted-statement', 'kept']);
    t.ok(await proxy.list(allowlist(BOUND, LITERAL.replace('7', '8'))));
    t.same(await outcomes(), ['kept', mode === 'block' ? 'inline-literal' : 'unlisted-statement']);
  });
}

t.test('a new override reaches an open transaction, which the refusal aborts', async (t) => {
  const proxy = await start(t, {});
  const client = await connect(proxy.port);
  await client.query('BEGIN; DELETE FROM notes');
  t.ok(await proxy.reload({ overrides: [{ match: { user: 'postgres' }, mode: 'block' }] }));
  t.equal(outcome(await client.query(LITERAL)), 'inline-literal');
  await client.query('COMMIT');
  t.equal(outcome(await client.execute(BOUND, [7])), 'kept');
});

t.test('a new depth limit applies to shapes that are cached', async (t) => {
  const proxy = await start(t, { mode: 'block' });
  const client = await connect(proxy.port);
  const deep = `SELECT body${' || body'.repeat(50)} IS NULL FROM notes`;
  t.equal(outcome(await client.query(deep)), 'f');
  t.ok(await proxy.reload({ limits: { statement_depth: 20 } }));
  t.equal(outcome(await client.query(deep)), 'unparsable');
  t.ok(await proxy.reload({ limits: undefined }));
  t.equal(outcome(await client.query(deep)), 'f');
});

t.test('what was prepared past a limit is refused once the policy blocks', async (t) => {
  const proxy = await start(t, { limits: { named_statements: 1, statement_bytes: 1024 } });
  const texts = { long: LITERAL + ' '.repeat(1 << 20), surplus: LITERAL };
  const client = await connect(proxy.port);
  for (const [name, sql] of Object.entries(texts)) await client.exchange(msg.parse(sql, { name }), msg.sync());
  const outcomes = async () => [await runPrepared(client, 'long'), await runPrepared(client, 'surplus')];
  t.same(await outcomes(), ['kept', 'kept']);
  t.ok(await proxy.reload({ mode: 'block' }));
  t.same(await outcomes(), ['unparsable', 'unparsable']);
});
