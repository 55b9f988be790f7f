import { setTimeout as sleep } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import t from 'tap';
import { makeCertificate } from '../support/certificates.js';
import { freePort, until } from '../support/util.js';
import { errorOf, msg, open, typesOf, Wire } from '../support/wire.js';
import {
  fatal,
  pemFiles,
  readPacket,
  refusalOf,
  request,
  startListener,
  startScripted,
  STARTUP,
  WELCOME,
} from './rig.js';

t.setTimeout(300_000);
const certificate = makeCertificate();
const { tls } = pemFiles(certificate);
const trusted = { ca: certificate.ca };
const hex = (text) => Buffer.from(text, 'hex');
const ours = (code, pattern = '') => ({ severity: 'FATAL', code, message: new RegExp(`^bindguard: .*${pattern}`) });
const CANCEL = msg.cancelRequest({ pid: 7, secret: Buffer.alloc(256, 1) });

t.test('bad first packets are refused without a server connection', async (t) => {
  const { port, counts, upstream } = await startScripted(t, { tls });
  const cases = [
    [Buffer.from('GET / HTTP/1.1\r\n\r\n'), ours('08P01', 'limits.startup_bytes')],
    [msg.int32(10_005), ours('08P01', 'limits.startup_bytes')],
    [hex('00000007'), ours('08P01', 'invalid length')],
    [msg.startup({ user: 'a' }, 0x20000), ours('0A000', 'protocol 2.0')],
    [msg.startup({ database: 'a' }), ours('28000', 'no user name')],
    [[msg.sslRequest(), STARTUP], ours('08P01', 'unencrypted data after SSLRequest')],
    [[msg.gssRequest(), STARTUP], ours('08P01', 'unencrypted data after GSSENCRequest')],
  ];
  for (const [bytes, error] of cases) t.match(await refusalOf(port, bytes), error);
  await until(() => counts.pending === 0);
  t.equal(counts.refused['bad-startup'], cases.length);
  t.equal(upstream.connections.length, 0);
});

t.test('each kind of encryption may be asked for once', async (t) => {
  const { port } = await startScripted(t, { tls });
  const plain = await open(port);
  plain.send(msg.gssRequest());
  t.equal(String(await plain.readBytes(1)), 'N');
  plain.send(msg.gssRequest());
  t.match(await plain.read(), ours('08P01', 'unexpected GSSENCRequest'));
  const secure = await open(port);
  await secure.startTls(trusted);
  secure.send(msg.sslRequest());
  t.match(await secure.read(), ours('08P01', 'unexpected SSLRequest'));
});

t.test('a start-up packet may come a byte at a time, and is passed on unchanged', async (t) => {
  const { port, upstream, sessions } = await startScripted(t);
  const packet = msg.startup({ user: 'ann', '_pq_.x': 'y' }, 0x30002);
  const client = await open(port);
  for (const byte of packet) await sleep(2, client.send(Buffer.of(byte)));
  const server = await upstream.accept();
  t.same(await readPacket(server), packet);
  const replies = [msg.frame('v', msg.int32(0x30000), msg.int32(1), msg.cstring('_pq_.x')), WELCOME];
  for (const byte of Buffer.concat(replies)) await sleep(2, server.send(Buffer.of(byte)));
  t.same(typesOf(await client.readUntil()), ['NegotiateProtocolVersion', 'Authentication', 'ReadyForQuery']);
  t.same(sessions[0].identity, {
    user: 'ann',
    database: 'ann',
    application: '',
    client: '127.0.0.1',
    replication: false,
  });
});

t.test('what a client sends ahead reaches the server only through the session', async (t) => {
  let seen = '';
  const { begin } = await startScripted(t, {}, () => ({
    fromClient: (bytes, start, end) => (seen += bytes.toString('latin1', start, end)),
  }));
  const ahead = Buffer.concat([msg.password('again'), msg.query('x'.repeat(500_000))]);
  const { client, server } = await begin({ early: [msg.password('pw'), ahead] });
  client.socket.end();
  server.send(request(3));
  t.same(await server.readBytes(8), msg.password('pw'));
  server.send(request(12, 'v=x'), WELCOME);
  t.equal(await server.readBytes(1), undefined);
  t.ok(seen === ahead.toString('latin1'));
});

t.test('only a well-formed reply answers an authentication request', async (t) => {
  const { begin } = await startScripted(t);
  for (const reply of [msg.query('SELECT 1'), hex('7000000003'), hex('7000100000')]) {
    const { client, server } = await begin({ early: reply });
    server.send(request(3));
    t.match(errorOf(await client.readToEnd()), ours('08P01', 'expected a reply'));
    t.equal(await server.readBytes(1), undefined);
  }
});

t.test('the server may speak without waiting for the client', async (t) => {
  const { begin, counts } = await startScripted(t);
  const gss = await begin();
  gss.server.send(request(8, 'last token'), WELCOME);
  t.match(await gss.client.readUntil(), [{ method: 8 }, { method: 0 }, { status: 'I' }]);
  const { client, server } = await begin();
  server.send(request(3));
  await client.read();
  server.socket.end(fatal('57014', 'too slow'));
  t.match(await client.readToEnd(), [{ message: /^too slow$/ }]);
  t.equal(counts.refused.authentication, 1);
});

t.test('a client that leaves before it is authenticated frees the server, and is no fault', async (t) => {
  const { begin, counts, records } = await startScripted(t);
  const { client, server } = await begin();
  client.socket.destroy();
  await server.closed;
  await until(() => counts.pending === 0);
  t.same(records, []);
});

t.test('a faulty server gives 08006', async (t) => {
  const { begin, counts } = await startScripted(t);
  const cases = [
    [Buffer.from('HTTP/1.1 400 Bad Request\r\n'), 'invalid message'],
    [msg.frame('Z', 'I'), 'invalid message'],
    [msg.frame('R'), 'invalid message'],
    [request(0).subarray(0, 7), 'closed'],
    [Buffer.concat(Array(100).fill(msg.frame('N', [0]))), 'too many messages'],
  ];
  for (const [bytes, cause] of cases) {
    const { client, server } = await begin();
    server.socket.end(bytes);
    t.match(await client.readToEnd(), [ours('08006', cause)]);
  }
  t.equal(counts.upstreamErrors.startup, cases.length);
});

t.test('with require_auth, a server may not cut SCRAM short', async (t) => {
  const { begin, reload, upstream } = await startScripted(t);
  reload({ upstream: `${upstream.url()}&require_auth=scram-sha-256` });
  const { client, server } = await begin();
  server.send(request(10, 'SCRAM-SHA-256\0\0'), WELCOME);
  t.match(errorOf(await client.readToEnd()), ours('28000', '"none", which require_auth'));
});

t.test('unreachable_sqlstate is the code for a server that is down', async (t) => {
  const { port } = await startListener(t, { upstream: `127.0.0.1:${await freePort()}`, unreachable_sqlstate: '57P03' });
  t.match(await refusalOf(port, STARTUP), ours('57P03', 'could not connect'));
});

t.test('a bad answer to SSLRequest is neither trusted nor a reason to go without TLS', async (t) => {
  const { port, upstream } = await startScripted(t, { sslmode: 'prefer' });
  const cases = [
    [[Buffer.from('S'), WELCOME], 'unencrypted data'],
    [[Buffer.from('N'), WELCOME], 'unencrypted data'],
    [fatal('XX000', 'forged'), 'with an error$'],
    [Buffer.from('?'), 'invalid data'],
  ];
  for (const [bytes, cause] of cases) {
    const refusal = refusalOf(port, STARTUP);
    const server = await upstream.accept();
    t.same(await readPacket(server), msg.sslRequest());
    server.send(bytes);
    t.match(await refusal, ours('08006', cause));
  }
  t.equal(upstream.connections.length, cases.length);
});

t.test('sslmode=prefer goes on without TLS when the handshake fails', async (t) => {
  const { port, upstream } = await startScripted(t, { sslmode: 'prefer' });
  (await open(port)).send(STARTUP);
  const first = await upstream.accept();
  await readPacket(first);
  first.send(Buffer.from('S'));
  await first.readBytes(1);
  first.send(Buffer.from('this is not TLS'));
  t.same(await readPacket(await upstream.accept()), STARTUP);
});

t.test('the FATAL of a server with TLS survives a failed write to it', async (t) => {
  const { port, upstream, sessions } = await startScripted(t, { sslmode: 'require' });
  const client = await open(port);
  client.send(STARTUP);
  const plain = await upstream.accept();
  await readPacket(plain);
  plain.send(Buffer.from('S'));
  const server = new Wire(
    new TLSSocket(plain.socket, { isServer: true, cert: certificate.cert, key: certificate.key }),
  );
  await readPacket(server);
  server.send(WELCOME);
  await client.readUntil();
  server.send(fatal('57P01', 'terminating'));
  plain.socket.resetAndDestroy();
  for (let i = 0; i < 2; i++) sessions[0].link.toServer(msg.sync(), 0, 5);
  t.match(await client.readToEnd(), [{ code: '57P01' }]);
});

t.test('auth: password trusts no server that cannot prove itself', async (t) => {
  const { begin } = await startScripted(t, { tls, auth: 'password' });
  const challenge = (nonce, count) => request(11, `r=${nonce}x,s=c2FsdA==,i=${count}`);
  const cases = [
    [(nonce) => [challenge(nonce, 1), WELCOME], 'broke off'],
    [(nonce) => [challenge(nonce, 1), request(12, 'v=AAAA'), WELCOME], 'signature is wrong'],
    [() => challenge('other', 1), 'invalid SCRAM challenge'],
    [(nonce) => challenge(nonce, 2e9), 'iterations'],
  ];
  for (const [script, cause] of cases) {
    const { client, server } = await begin({ tls: trusted, early: msg.password('pw') });
    server.send(request(10, 'SCRAM-SHA-256\0\0'));
    await server.readBytes(1);
    server.send(script(/r=(.+)$/.exec((await readPacket(server)).toString('latin1'))[1]));
    t.match(await client.readToEnd(), [{ method: 3 }, ours('08006', cause)]);
  }
});

t.test('an unreachable server gives 08006 with the cause, logged once a second', async (t) => {
  const { port, counts, records } = await startListener(t, { upstream: `127.0.0.1:${await freePort()}` });
  const errors = await Promise.all(Array.from({ length: 20 }, () => refusalOf(port, STARTUP)));
  t.match(errors, Array(20).fill(ours('08006', 'ECONNREFUSED')));
  t.equal(counts.upstreamErrors.connect, 20);
  t.ok(records.length > 0 && records.length < 20);
});

t.test('timeouts name the setting and the side at fault', async (t) => {
  const { port, reload, counts, upstream } = await startScripted(t, { tls, timeouts: { startup: 0.5 } });
  t.match(await refusalOf(port, STARTUP.subarray(0, 6)), ours('57014', 'timeouts.startup'));
  t.match(await refusalOf(port, STARTUP), ours('08006', 'timeouts.startup'));
  reload({ upstream: upstream.url('require'), timeouts: { startup: 0, connect: 0.1, tls: 0.1 } });
  t.match(await refusalOf(port, STARTUP), ours('08006', 'timeouts.connect'));
  const client = await open(port);
  client.send(msg.sslRequest());
  await client.closed;
  t.equal(counts.refused.timeout, 2);
  await until(() => upstream.connections.every((socket) => socket.destroyed));
});

t.test('a timeout of 0, or the longest allowed, does not fire at once', async (t) => {
  for (const [seconds, keepalive] of [
    [0, 0],
    ['24d', '9h'],
  ]) {
    const { begin } = await startScripted(t, { timeouts: { startup: seconds, connect: seconds, keepalive } });
    const { client, server } = await begin();
    await sleep(100);
    server.send(WELCOME);
    t.match(await client.read(), { method: 0 });
  }
});

t.test('limits.connections refuses sessions but not cancel requests', async (t) => {
  const { port, pair, counts, upstream } = await startScripted(t, { limits: { connections: 1 } });
  const { client } = await pair();
  t.match(await refusalOf(port, STARTUP), ours('53300', 'limits.connections'));
  (await open(port)).socket.end(CANCEL);
  const cancelled = await upstream.accept();
  t.same(await readPacket(cancelled), CANCEL);
  cancelled.socket.end();
  await client.close();
  await until(() => counts.open === 0);
  await pair();
  t.match(counts, { accepted: 4, open: 1, refused: { 'connection-limit': 1 } });
});

t.test('limits.pending_connections bounds the clients that have not logged in', async (t) => {
  const { port, pair, counts } = await startScripted(t, { tls, limits: { pending_connections: 2 } });
  const silent = [await open(port), await open(port)];
  const late = await open(port);
  await late.startTls(trusted);
  late.send(STARTUP);
  t.match(await late.read(), ours('53300', 'limits.pending_connections'));
  const crowd = await Promise.all(Array.from({ length: 150 }, () => open(port)));
  await until(() => counts.accepted === 153);
  t.ok(counts.pending <= 102, `${counts.pending} are pending`);
  t.match(await Promise.all(crowd.map((client) => client.read())), Array(150).fill(ours('53300')));
  silent.forEach((client) => client.socket.destroy());
  await until(() => counts.pending === 0);
  t.match((await pair()).client.greeting.at(-1), { status: 'I' });
});

t.test("a cancel request's socket closes only after the server's", async (t) => {
  const { port, upstream } = await startScripted(t, { tls: { ...tls, require: true } });
  for (const secure of [false, true]) {
    const client = await open(port);
    if (secure) await client.startTls(trusted);
    client.socket.end(CANCEL);
    const server = await upstream.accept();
    t.same(await readPacket(server), CANCEL);
    t.equal(await Promise.race([client.closed, sleep(200, 'open')]), 'open');
    server.socket.end();
    t.same(await client.readToEnd(), []);
  }
});

t.test('a drain refuses new sessions, serves cancel requests and keeps its deadline', async (t) => {
  const { proxy, port, pair, begin, upstream, counts } = await startScripted(t, { timeouts: { drain: 3 } });
  const [busy, loggingIn, silent] = [await pair(), await begin(), await open(port)];
  busy.client.socket.pause();
  const drained = proxy.drain();
  t.equal(proxy.ready, false);
  t.match(await loggingIn.client.read(), ours('57P03'));
  t.match(await refusalOf(port, STARTUP), ours('57P03'));
  (await open(port)).send(CANCEL);
  t.same(await readPacket(await upstream.accept()), CANCEL);
  await drained;
  t.match(counts, { open: 0, pending: 0 });
  busy.client.socket.resume();
  t.match(await busy.client.readToEnd(), [{ code: '57P01', message: /^bindguard: / }]);
  t.same(await silent.readToEnd(), []);
});
