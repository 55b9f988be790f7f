// The server's name and address, and silent peers. No test here asks a real resolver.
import dns from 'node:dns';
import fs from 'node:fs';
import t from 'tap';
import { until } from '../support/util.js';
import { connect, msg, open } from '../support/wire.js';
import { readPacket, refusalOf, startListener, startScripted, startScriptedServer, STARTUP, WELCOME } from './rig.js';

const linuxOnly = { skip: process.platform !== 'linux' && 'needs /proc and all of 127.0.0.0/8' };
const notFound = () => Object.assign(new Error('getaddrinfo ENOTFOUND'), { syscall: 'getaddrinfo' });

/** Replaces the resolver. `answer` resolves with the name's addresses. */
function resolveWith(t, answer) {
  const { lookup } = dns;
  t.teardown(() => (dns.lookup = lookup));
  const found = (addresses) => addresses.map((address) => ({ address, family: 4 }));
  dns.lookup = (name, options, done) => {
    if (name === '127.0.0.1') return lookup(name, options, done);
    answer().then((addresses) => done(null, found(addresses)), done);
  };
}

async function pair(port, upstream) {
  const connecting = connect(port);
  const server = await upstream.accept();
  await readPacket(server);
  server.send(WELCOME);
  return { client: await connecting, server };
}

async function relays({ client, server }) {
  client.send(msg.sync());
  return msg.sync().equals(await server.readBytes(5));
}

t.test('a server that moves in DNS is followed by new connections', linuxOnly, async (t) => {
  const before = await startScriptedServer(t);
  const after = await startScriptedServer(t, { host: '127.0.0.2', port: before.port });
  const { port, counts } = await startListener(t, { upstream: `postgres://db.invalid:${before.port}?sslmode=disable` });
  let addresses = ['127.0.0.1'];
  resolveWith(t, async () => addresses ?? Promise.reject(notFound()));
  const early = await pair(port, before);

  addresses = undefined;
  t.match(await refusalOf(port, STARTUP), { code: '08006', message: /^bindguard: .*db.invalid.*ENOTFOUND/ });
  t.equal(counts.upstreamErrors.resolve, 1);
  addresses = ['127.0.0.2'];
  t.ok(await relays(await pair(port, after)));
  t.ok(await relays(early), 'an open connection stays where it is');

  before.stopListening();
  addresses = ['127.0.0.1', '127.0.0.2'];
  t.ok(await relays(await pair(port, after)), 'each address is tried');
  after.stopListening();
  t.match(await refusalOf(port, STARTUP), { code: '08006', message: /ECONNREFUSED 127.0.0.1.*ECONNREFUSED 127.0.0.2/ });
});

t.test('a resolver that hangs is asked once, and leaves no queue behind', async (t) => {
  const upstream = await startScriptedServer(t);
  const { port, reload } = await startListener(t, {
    upstream: `postgres://db.invalid:${upstream.port}?sslmode=disable`,
    timeouts: { connect: 0.2 },
  });
  const questions = [];
  resolveWith(t, () => new Promise((resolve) => questions.push(resolve)));
  const errors = await Promise.all(Array.from({ length: 20 }, () => refusalOf(port, STARTUP)));
  t.match(errors, Array(20).fill({ code: '08006', message: /timeouts.connect/ }));
  t.equal(questions.length, 1);
  questions[0](['127.0.0.1']);

  reload({ timeouts: { connect: 0 } });
  (await open(port)).send(STARTUP);
  (await until(() => questions[1]))(['127.0.0.1']);
  t.same(await readPacket(await upstream.accept()), STARTUP);
  t.equal(upstream.connections.length, 1, 'nobody connects for the clients that have gone');
});

/** The seconds until the kernel probes `peer` for the proxy, or 0 if it never will. */
function keepaliveTowards({ socket: peer }) {
  const ends = [peer.remotePort, peer.localPort].map((port) => port.toString(16).toUpperCase().padStart(4, '0'));
  const row = new RegExp(`:${ends[0]} \\w+:${ends[1]} 01 \\S+ (\\w+):(\\w+)`);
  const [, timer, ticks] = row.exec(fs.readFileSync('/proc/net/tcp', 'latin1'));
  return timer === '02' ? parseInt(ticks, 16) / 100 : 0;
}

t.test('TCP keepalive watches both sides, unless it is turned off', linuxOnly, async (t) => {
  const { pair, reload, upstream } = await startScripted(t, { timeouts: { keepalive: 600 } });
  for (const peer of Object.values(await pair())) {
    const seconds = await until(() => keepaliveTowards(peer));
    t.ok(seconds > 500 && seconds <= 600, `in ${seconds} s`);
  }
  reload({ upstream: upstream.url(), timeouts: { keepalive: 0 } });
  t.same(Object.values(await pair()).map(keepaliveTowards), [0, 0]);
});
