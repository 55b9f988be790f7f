import t from 'tap';
import { fatal, readPacket, startScriptedServer, WELCOME } from '../server/rig.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, msg, rowsOf, typesOf } from '../support/wire.js';
import { MODES } from './modes.js';

const READY = msg.frame('Z', 'I');
const ROW = msg.frame('D', msg.int16(1), msg.int32(1), 't');
const DONE = msg.frame('C', msg.cstring('SELECT 1'));
const REQUESTS = {
  idle: [],
  query: [msg.query('SELECT a FROM t WHERE b = 7')],
  parse: [msg.parse('SELECT $1', { name: 's' }), msg.sync()],
};
/** What the client has asked, what the server says, and what the proxy makes of it. */
const FAULTS = [
  ['query', Buffer.from('hello, this is no database'), /invalid backend message type/],
  ['query', Buffer.from('4400000003', 'hex'), /invalid message length/],
  ['query', Buffer.from('44ffffffff', 'hex'), /invalid message length/],
  ['query', msg.frame('Z', '?'), /invalid ReadyForQuery/],
  ['query', msg.frame('Z'), /invalid ReadyForQuery/],
  ['query', msg.frame('R', msg.int32(3)), /message type/],
  ['query', msg.frame('V', msg.int32(-1)), /unexpected message type/],
  ['idle', READY, /unexpected message type/],
  ['idle', ROW, /unexpected message type/],
  ['idle', DONE, /unexpected message type/],
  ['parse', msg.frame('2'), /unexpected message type/],
  ['parse', READY, /unexpected message type/],
  ['parse', Buffer.concat([msg.frame('1'), msg.frame('1')]), /unexpected message type/],
];

for (const mode of MODES) {
  t.test(`${mode} mode`, async (t) => {
    const upstream = await startScriptedServer(t);
    const proxy = await startProxy({ upstream: upstream.url(), mode });
    t.teardown(proxy.stop);
    // At start-up the proxy tries whether the server can be reached.
    await upstream.accept();
    async function pair(request = 'idle') {
      const connecting = connect(proxy.port, { timeout: 20_000 });
      const server = await upstream.accept();
      await readPacket(server);
      server.send(WELCOME);
      const client = await connecting;
      client.send(REQUESTS[request]);
      if (request !== 'idle') await server.readBytes(1);
      return { client, server };
    }
    const bystander = await pair();

    for (const [request, reply, message] of FAULTS) {
      const { client, server } = await pair(request);
      server.send(reply);
      const name = `${request}: ${reply.toString('hex', 0, 10)}`;
      t.match((await client.readToEnd()).at(-1), { severity: 'FATAL', code: '08P01', message }, name);
      await server.closed;
    }
    t.equal(await proxy.metric('bindguard_protocol_errors_total', { side: 'server' }), FAULTS.length);

    for (const reply of [DONE, ROW, READY, fatal('57P01', 'stopping')]) {
      const { client, server } = await pair('query');
      server.socket.end(reply.subarray(0, -1));
      const types = typesOf(await client.readToEnd()).filter((type) => type !== 'ErrorResponse');
      t.same(types, [], 'a reply that is cut short is not completed');
    }

    const answer = bystander.client.query('SHOW jit');
    await bystander.server.readBytes(1);
    bystander.server.send(ROW, DONE, READY);
    t.same([rowsOf(await answer), errorOf(await answer)], [[['t']], undefined], 'another connection goes on');
    t.equal(await proxy.metric('bindguard_protocol_errors_total', { side: 'proxy' }), 0);
  });
}
