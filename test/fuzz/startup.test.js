import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { readStartupPacket } from '../../dist/protocol/startup.js';
import { startListener } from '../server/rig.js';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/util.js';
import { connect, msg, open, rowsOf } from '../support/wire.js';
import { damaged, damages } from './damage.js';
import { holds, SCALE } from './property.js';

const LONG = 'x'.repeat(63);
const postgres = await startPostgres({
  settings: { log_min_messages: 'panic' },
  setup: `CREATE ROLE app LOGIN; CREATE ROLE ${LONG} LOGIN`,
});
t.teardown(postgres.destroy);
for (const name of ['app', LONG]) await postgres.query(`CREATE DATABASE ${name}`);

const field = (keys, values) => fc.tuple(fc.constantFrom(...keys), fc.constantFrom(...values));
const NAMES = ['postgres', 'app', LONG, `${LONG}y`, ''];
const parameters = fc.array(
  fc.oneof(
    field(['user', 'database'], NAMES),
    field(['application_name', 'Application_Name'], ['a', 'b c', `${LONG}y`, '']),
    field(['options'], ['-c application_name=o', '--application-name=p\\ q', '-cAPPLICATION_NAME=r -c jit=off', '']),
  ),
  { maxLength: 5 },
);
const startup = parameters.map((pairs) =>
  msg.frame('', msg.int32(0x30000), ...['user', 'app', ...pairs.flat(), ''].map(msg.cstring)),
);
const relength = (packet) => msg.frame('', packet.subarray(4));

t.test('any packet is read or refused', (t) =>
  holds(t, 10_000, [startup, damages(4)], (packet, edits) => {
    const spoilt = relength(damaged(packet, edits));
    if (spoilt.length < 8) return;
    const read = readStartupPacket(spoilt);
    if (read.kind === 'invalid') assert.match(read.code, /^[0-9A-Z]{5}$/);
    else assert.notEqual(read.parameters.user, '');
  }),
);

t.test('overrides match on the user, database and application that the server settles on', async (t) => {
  let admitted = 0;
  await holds(t, 150, [startup], async (packet) => {
    const client = await open(postgres.port);
    client.send(packet, msg.query("SELECT session_user, current_database(), current_setting('application_name')"));
    const [row] = rowsOf(await client.readUntil('ReadyForQuery', 2));
    await client.close();
    if (!row) return;
    admitted++;
    const { user, database, application } = readStartupPacket(packet).parameters;
    assert.deepEqual([user, database, application], row);
  });
  t.ok(admitted > 75 * SCALE);
});

t.test('whatever opens a connection, it ends, and leaves nothing behind', async (t) => {
  const { port, counts, records } = await startListener(t, { upstream: `${postgres.url}?sslmode=disable` });
  const others = [msg.sslRequest(), msg.gssRequest(), msg.cancelRequest({ pid: 0, secret: 'none' }), msg.password('p')];
  const packets = fc.array(fc.oneof(startup, fc.constantFrom(...others), fc.uint8Array()), { maxLength: 3 });
  await holds(t, 500, [packets, damages(3)], async (chosen, edits) => {
    const client = await open(port, { timeout: 20_000 });
    client.socket.end(damaged(Buffer.concat(chosen), edits));
    await client.readBytes(Infinity);
  });
  await t.resolves(until(() => counts.open === 0 && counts.pending === 0, 'the connections to be released'));
  t.same(
    records.filter(({ level }) => level >= 50),
    [],
  );
  const client = await connect(port);
  t.same(rowsOf(await client.query('SELECT true')), [['t']]);
  await client.close();
});
