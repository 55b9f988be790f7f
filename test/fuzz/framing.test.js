import assert from 'node:assert/strict';
import fc from 'fast-check';
import pino from 'pino';
import t from 'tap';
import { configSchema } from '../../dist/config/schema.js';
import { Engine } from '../../dist/session/engine.js';
import { Tally } from '../../dist/telemetry/tally.js';
import { MODES, overrides, ROLES } from '../chaos/modes.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, msg, rowsOf } from '../support/wire.js';
import { damaged, damages, reframed } from './damage.js';
import { holds, SCALE } from './property.js';

/** No small change turns this into a write that has no data literal. */
const INSERT = "INSERT INTO notes VALUES (concat('a', 'b', 'c', 'd'))";
const TEXTS = [INSERT, 'SELECT abs(7)', 'SELECT $1::int IN ($2)', 'SELECT ?', 'BEGIN', 'COMMIT', 'DEALLOCATE s', ''];
const named = (make) => ['', 's'].map(make);
const REQUESTS = [
  ...[...TEXTS, 'COPY feed FROM STDIN'].flatMap((sql) => [
    msg.query(sql),
    ...named((name) => msg.parse(sql, { name })),
  ]),
  ...named((statement) => [[], ['1', null]].map((values) => msg.bind(values, { statement }))).flat(),
  ...[msg.describeStatement, msg.describePortal, msg.execute, msg.closeStatement, msg.closePortal].flatMap((make) =>
    named((name) => make(name)),
  ),
  ...[msg.sync(), msg.flush(), msg.copyData('1\n'), msg.copyDone(), msg.copyFail('no'), msg.functionCall(89)],
];
const BATCHES = TEXTS.map((sql) => [msg.parse(sql), msg.bind(), msg.execute(), msg.sync()]);
const fields = (...texts) => [...texts, ''].map(msg.cstring);
const REPLIES = [
  ...[...'123nIsc'].map((type) => msg.frame(type)),
  ...[...'ITE'].map((status) => msg.frame('Z', status)),
  ...['SELECT 1', 'DEALLOCATE ALL', 'BEGIN'].map((tag) => msg.frame('C', msg.cstring(tag))),
  ...['42601', '0A000', '26000', '42883'].map((code) => msg.frame('E', ...fields('SERROR', `C${code}`, 'Mno', 'P8'))),
  msg.frame('N', ...fields('SNOTICE', 'Mnote')),
  msg.frame('S', msg.cstring('client_encoding'), msg.cstring('SJIS')),
  msg.frame('t', msg.int16(1), msg.int32(23)),
  msg.frame('T', msg.int16(1), msg.cstring('a'), Buffer.alloc(18)),
  msg.frame('D', msg.int16(1), msg.int32(1), '7'),
  msg.frame('G', [0], msg.int16(0)),
];
const spoilt = (messages) =>
  fc.tuple(fc.constantFrom(...messages), damages(2)).map(([message, edits]) => reframed(message, edits));
const request = fc.oneof(
  { weight: 4, arbitrary: fc.constantFrom(...REQUESTS) },
  { weight: 3, arbitrary: fc.constantFrom(...BATCHES).map((batch) => Buffer.concat(batch)) },
  { weight: 1, arbitrary: spoilt(REQUESTS) },
);
const requests = fc
  .tuple(fc.array(request, { minLength: 1, maxLength: 10 }), fc.oneof(fc.constant([]), damages(2)))
  .map(([messages, edits]) => damaged(Buffer.concat(messages), edits));

/** What the last whole message of a stream leaves over. */
function leftOver(bytes) {
  let at = 0;
  while (at + 5 <= bytes.length && at + 1 + bytes.readUInt32BE(at + 1) <= bytes.length)
    at += 1 + bytes.readUInt32BE(at + 1);
  return bytes.subarray(at);
}

async function engineFor(mode) {
  const telemetry = { log: pino({ enabled: false }), tally: new Tally(), violationSeries: () => ({ count: 0 }) };
  const engine = new Engine(configSchema.parse({ mode, cache: { max_statements: 2 } }), telemetry);
  await engine.start();
  return engine;
}

/** Feeds a session the steps, each `[side, bytes]`, in pieces of `size`. An exception fails the property. */
function play(engine, steps, size) {
  const seen = { toServer: [], toClient: [], fault: undefined };
  const keep = (side) => (bytes, start, end) => seen[side].push(Buffer.from(bytes.subarray(start, end)));
  const session = engine.open(
    { user: 'u', database: 'd', application: '', client: '', replication: false },
    {
      toServer: keep('toServer'),
      toClient: keep('toClient'),
      holdClient() {},
      close: (fault) => (seen.fault = fault),
      crash: assert.ifError,
    },
  );
  for (const [side, bytes] of [['fromServer', msg.frame('Z', 'I')], ...steps]) {
    for (let at = 0; at < bytes.length; at += size) {
      // What lies around a chunk, or in it after the call, is another connection's.
      const chunk = Buffer.concat([Buffer.from('FOREIGN'), bytes.subarray(at, at + size), Buffer.from('FOREIGN')]);
      session[side](chunk, 7, chunk.length - 7);
      chunk.fill('FOREIGN');
    }
  }
  session.dispose();
  return { toServer: Buffer.concat(seen.toServer), toClient: Buffer.concat(seen.toClient), fault: seen.fault };
}

for (const mode of MODES) {
  const engine = await engineFor(mode);
  t.teardown(() => engine.stop());

  t.test(
    `${mode} mode: whatever the two sides send, the session does not throw, and writes only its own bytes`,
    (t) => {
      const reply = fc.oneof(
        { weight: 5, arbitrary: fc.constantFrom(...REPLIES) },
        { weight: 1, arbitrary: spoilt(REPLIES) },
      );
      const steps = fc.array(
        fc.oneof(fc.tuple(fc.constant('fromClient'), request), fc.tuple(fc.constant('fromServer'), reply)),
      );
      return holds(t, 3000, [requests, steps, fc.constantFrom(1, 7, 4096)], (first, rest, size) => {
        const { toServer, toClient } = play(engine, [['fromClient', first], ...rest], size);
        assert.doesNotMatch(Buffer.concat([toServer, toClient]).toString('latin1'), /FORE|EIGN/);
      });
    },
  );

  t.test(`${mode} mode: the server gets whole messages only`, (t) =>
    holds(t, 1500, [requests, fc.constantFrom(1, 7, 4096)], (bytes, size) => {
      const rest = leftOver(play(engine, [['fromClient', bytes]], size).toServer);
      // COPY data streams through.
      assert.ok(rest.length === 0 || rest.toString('latin1', 0, 1) === 'd');
    }),
  );
}

t.test('against a real server, every connection ends, and block mode lets no literal through', async (t) => {
  const postgres = await startPostgres({
    settings: { log_min_messages: 'panic' },
    setup: `CREATE TABLE notes (body text, author name DEFAULT session_user); CREATE TABLE feed (n int); ${ROLES}`,
  });
  const proxy = await startProxy({ upstream: postgres.url, overrides, cache: { max_statements: 2 } });
  t.teardown(() => Promise.all([proxy.stop(), postgres.destroy()]));
  const bystander = await connect(proxy.port);

  await holds(t, 400, [fc.constantFrom(...MODES), requests], async (user, bytes) => {
    const client = await connect(proxy.port, { user, timeout: 20_000 });
    client.socket.end(bytes);
    await client.readToEnd();
  });

  await until(
    async () => (await postgres.query("SELECT FROM pg_stat_activity WHERE usename <> 'postgres'")).length === 0,
  );
  const authors = await bystander.query('SELECT DISTINCT author FROM notes ORDER BY 1');
  t.same(rowsOf(authors).flat(), ['rewrite', 'warn']);
  const faults = (side) => proxy.metric('bindguard_protocol_errors_total', { side });
  t.ok((await faults('client')) > 10 * SCALE);
  t.same([await faults('server'), await faults('proxy')], [0, 0], 'only the client is blamed');
});
