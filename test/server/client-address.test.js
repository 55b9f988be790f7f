import { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { readClientAddress } from '../../dist/server/client-address.js';
import { makeCertificate } from '../support/certificates.js';
import { proxyHeader } from '../support/proxy-header.js';
import { until } from '../support/util.js';
import { msg, open } from '../support/wire.js';
import { pemFiles, readPacket, refusalOf, startScripted, STARTUP, WELCOME } from './rig.js';

t.setTimeout(300_000);
const { v1, v2, IPV4, IPV6, tlv } = proxyHeader;
const certificate = makeCertificate();
const LISTED = { proxy_protocol: ['127.0.0.0/8'], tls: pemFiles(certificate).tls };
const FROM_7 = v1('TCP4 192.0.2.7 10.0.0.1 5000 6433');
const CANCEL = msg.cancelRequest({ pid: 7, secret: Buffer.alloc(4, 1) });

/** The address of the session that opens after `begin` has sent a start-up packet. */
async function addressAfter({ port, upstream, sessions }, begin) {
  const client = await open(port);
  await begin(client);
  const server = await upstream.accept();
  if (!STARTUP.equals(await readPacket(server))) throw new Error('the server got other bytes than the start-up packet');
  server.send(WELCOME);
  await client.readUntil();
  return sessions.at(-1).identity.client;
}

t.test("a listed peer's header gives the client's address", async (t) => {
  const listener = await startScripted(t, LISTED);
  for (const [header, address] of [
    [FROM_7, '192.0.2.7'],
    [v1('TCP6 2001:DB8:0::7 ::1 1 2'), '2001:db8::7'],
    [v1('TCP6 ::ffff:c000:207 ::1 1 2'), '192.0.2.7'],
    [v2(0x21, 0x11, IPV4, tlv(0x04, Buffer.alloc(9000))), '192.0.2.7'],
    [v2(0x21, 0x21, IPV6), '2001:db8::7'],
    [v1('UNKNOWN'), '127.0.0.1'],
    [v2(0x20, 0x11, IPV4), '127.0.0.1'],
    [[], '127.0.0.1'],
  ]) {
    t.equal(await addressAfter(listener, (client) => client.send(header, STARTUP)), address);
  }
  const byteByByte = async (client) => {
    for (const byte of Buffer.concat([v2(0x21, 0x11, IPV4), STARTUP])) await sleep(1, client.send(Buffer.of(byte)));
  };
  t.equal(await addressAfter(listener, byteByByte), '192.0.2.7');
  await refusalOf(listener.port, FROM_7, msg.startup({ database: 'a' }));
  t.match(listener.records, [{ msg: 'connection refused', client: '192.0.2.7' }], 'and so does the log');
});

t.test('any first packet may share a segment with the header', async (t) => {
  const listener = await startScripted(t, LISTED);
  for (const direct of [false, true]) {
    const begin = async (client) => {
      if (direct) {
        // A stream between TLS and the socket puts the header in front of the ClientHello.
        const { socket } = client;
        const ahead = [FROM_7];
        const write = (bytes, _, done) => socket.write(Buffer.concat([...ahead.splice(0), bytes]), done);
        const stream = (client.socket = new Duplex({ write, read() {} }));
        socket.removeAllListeners('data').on('data', (bytes) => stream.push(bytes));
      } else {
        client.send(FROM_7, msg.sslRequest());
        await client.readBytes(1);
      }
      await client.startTls({ ca: certificate.ca, direct: true });
      client.send(STARTUP);
    };
    t.equal(await addressAfter(listener, begin), '192.0.2.7', direct ? 'direct TLS' : 'SSLRequest');
  }
  (await open(listener.port)).send(FROM_7, CANCEL);
  t.same(await readPacket(await listener.upstream.accept()), CANCEL);
});

t.test('only a peer on loopback can vouch for a client on loopback', async (t) => {
  const settings = { config: { limits: { startup_bytes: 10_000 }, proxy_protocol: ['10.0.0.0/8', '127.0.0.1'] } };
  const read = (peer, fields) => readClientAddress({ client: { held: v1(fields), take() {} } }, settings, peer);
  for (const fields of ['TCP4 127.0.0.9 10.0.0.1 1 2', 'TCP6 0::1 ::1 1 2', 'TCP6 ::ffff:7f00:1 ::1 1 2'])
    t.equal(await read('10.0.0.5', fields), '10.0.0.5', fields);
  t.equal(await read('127.0.0.1', 'TCP4 127.0.0.9 10.0.0.1 1 2'), '127.0.0.9');
});

t.test('a header that is not expected is refused, by the name of the setting', async (t) => {
  const { port, upstream, records, reload } = await startScripted(t, { proxy_protocol: ['192.0.2.0/24'] });
  const unlisted = { code: '08P01', message: /PROXY header from 127.0.0.1, which proxy_protocol does not list/ };
  for (const bytes of [[FROM_7, STARTUP], [v2(0x21, 0x11, IPV4), CANCEL], FROM_7, v1('nonsense')])
    t.match(await refusalOf(port, bytes), unlisted);
  t.match(records[0], { cause: unlisted.message, client: '127.0.0.1' });
  const client = await open(port);
  client.send(FROM_7, msg.sslRequest());
  t.equal(String(await client.readBytes(1)), 'N', 'a driver gets far enough to show the error');
  t.match(await client.read(), unlisted);

  reload(LISTED);
  for (const [bytes, message] of [
    [[FROM_7, FROM_7, STARTUP], /unexpected PROXY header: proxy_protocol/],
    [v1('TCP4 a b 1 2'), /proxy_protocol.*address is not valid/],
    [v2(0x21, 0x11, IPV4, tlv(0x04, Buffer.alloc(10_000))).subarray(0, 16), /proxy_protocol.*limits.startup_bytes/],
  ]) {
    t.match(await refusalOf(port, bytes), { code: '08P01', message });
  }
  reload({ ...LISTED, timeouts: { startup: 0.05 } });
  t.match(await refusalOf(port, FROM_7.subarray(0, -1)), { code: '57014' });
  t.equal(upstream.connections.length, 0);
});

t.test("a balancer's health check is no fault", async (t) => {
  const { port, counts, records } = await startScripted(t, LISTED);
  for (const header of [v2(0x20, 0), v1('UNKNOWN'), FROM_7.subarray(0, 9)]) {
    const client = await open(port);
    client.socket.end(header);
    t.equal(await client.readBytes(1), undefined);
  }
  await until(() => counts.pending === 0);
  t.same(records, []);
});
