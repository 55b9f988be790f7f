import { randomBytes } from 'node:crypto';
import { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import t from 'tap';
import { makeCertificate } from '../support/certificates.js';
import { until } from '../support/util.js';
import { errorOf, msg } from '../support/wire.js';
import { fatal, MiB, pemFiles, startScripted } from './rig.js';

t.setTimeout(300_000);
const certificate = makeCertificate();
const { tls } = pemFiles(certificate);
const BULK = randomBytes(48 * MiB);
const PIECE = 64 * 1024;

/** Writes BULK as fast as the socket takes it. `stalled` resolves with how much went before it took no more. */
function flood({ socket }) {
  let sent = 0;
  const done = (async () => {
    for (; sent < BULK.length && socket.writable; sent += PIECE) {
      await new Promise((resolve) => socket.write(BULK.subarray(sent, sent + PIECE), resolve));
    }
  })();
  async function stalled() {
    for (let before = -1; sent !== before; await sleep(200)) before = sent;
    return sent;
  }
  return { done, stalled };
}

async function readsBulk(wire) {
  wire.socket.resume();
  return BULK.equals(await wire.readBytes(BULK.length));
}

/** Node can reset only a plain socket. */
const reset = ({ socket }) => (socket._parent ?? socket).resetAndDestroy();

/** For the rest of the test, Node lacks the internals with which the proxy reads and writes TLS past the stream. */
function hideInternals(t) {
  t.capture(process, 'binding', () => ({}));
  const socket = new TLSSocket();
  const prototype = Object.getPrototypeOf(socket._handle);
  const { useUserBuffer } = prototype;
  socket.destroy();
  prototype.useUserBuffer = undefined;
  t.teardown(() => void (prototype.useUserBuffer = useUserBuffer));
}

const SECURE = { tls: { ca: certificate.ca } };
const TRANSPORTS = [
  { name: 'plain', options: {}, oneBuffer: true },
  { name: 'TLS', options: SECURE, oneBuffer: true },
  { name: 'TLS through streams', options: SECURE, oneBuffer: false },
];

for (const { name, options, oneBuffer } of TRANSPORTS) {
  const test = (title, body) =>
    t.test(`${name}: ${title}`, (t) => {
      if (!oneBuffer) hideInternals(t);
      return body(t);
    });

  test(`Node ${process.version} reads into ${oneBuffer ? 'one buffer' : 'a new buffer each time'}`, async (t) => {
    const buffers = new Set();
    const { pair } = await startScripted(t, { tls }, (link) => ({
      fromClient(bytes, start, end) {
        buffers.add(bytes);
        link.toServer(bytes, start, end);
      },
    }));
    const { client, server } = await pair(options);
    for (const word of ['one', 'two', 'six']) {
      client.send(Buffer.from(word));
      t.equal(String(await server.readBytes(3)), word);
    }
    t.equal(buffers.size, oneBuffer ? 1 : 3);
  });

  test(`Node ${process.version} writes ${oneBuffer ? 'past' : 'through'} the stream`, async (t) => {
    const { pair, sessions } = await startScripted(t, { tls });
    const { client } = await pair(options);
    const streamWrites = t.capture(Socket.prototype, 'write', Socket.prototype.write);
    for (const word of ['one', 'two', 'six']) {
      await new Promise(setImmediate);
      sessions[0].link.toClient(Buffer.from(word), 0, 3);
      t.equal(String(await client.readBytes(3)), word);
    }
    const words = streamWrites().filter(({ args }) => /^(one|two|six)$/.test(args[0]));
    t.equal(words.length, oneBuffer ? 0 : 3);
  });

  test('writes of any size keep their order, and the close comes after the last', async (t) => {
    const { pair, sessions } = await startScripted(t, { tls });
    const sizes = [1, 100, 5000, 16_384, 16_385, 70_000];
    for (const [index, last] of sizes.entries()) {
      const { client } = await pair(options);
      const { link } = sessions[index];
      let sent = 0;
      const write = (size) => link.toClient(BULK, sent, (sent += size));
      for (const first of sizes) {
        for (const second of sizes) {
          write(first);
          write(second);
          await sleep(1);
        }
      }
      t.ok(BULK.subarray(0, sent).equals(await client.readBytes(sent)));
      write(last);
      link.close();
      t.ok(BULK.subarray(sent - last, sent).equals(await client.readBytes(last)));
      await client.closed;
    }
  });

  test('short writes to a peer that does not read all arrive, or end when it vanishes', async (t) => {
    const { pair, sessions, counts } = await startScripted(t, { tls });
    const [slow, gone] = [await pair(options), await pair(options)];
    const total = 12 * MiB;
    for (const { client } of [slow, gone]) client.socket.pause();
    for (let sent = 0; sent < total; sent += 8192) {
      for (const { link } of sessions) link.toClient(BULK, sent, sent + 8192);
      await new Promise(setImmediate);
    }
    reset(gone.client);
    await until(() => counts.open === 1);
    slow.client.socket.resume();
    t.ok(BULK.subarray(0, total).equals(await slow.client.readBytes(total)));
  });

  test('a slow reader holds back only the side that feeds it', async (t) => {
    const { pair } = await startScripted(t, { tls });
    const { client, server } = await pair(options);
    for (const [reader, writer] of [
      [client, server],
      [server, client],
    ]) {
      reader.socket.pause();
      t.ok((await flood(writer).stalled()) < BULK.length, 'the writer is held back');
      flood(reader);
      t.ok(await readsBulk(writer), 'the other direction flows meanwhile');
      t.ok(await readsBulk(reader), 'nothing is lost or out of order');
    }
  });

  test("a client's last bytes reach a slow server after it has closed", async (t) => {
    const { pair, counts, sessions } = await startScripted(t, { tls });
    const { client, server } = await pair(options);
    server.socket.pause();
    const writing = flood(client);
    void writing.done.then(() => client.socket.end(msg.query('COMMIT')));
    await writing.stalled();
    t.ok(await readsBulk(server));
    t.same(await server.readBytes(12), msg.query('COMMIT'));
    await until(() => counts.open === 0);
    t.ok(sessions[0].disposed);
    t.equal(counts.upstreamErrors.session, 0);
  });

  test("a server's FATAL reaches a client that is still writing", async (t) => {
    const { pair, counts } = await startScripted(t, { tls });
    const { client, server } = await pair(options);
    server.socket.pause();
    await flood(client).stalled();
    server.socket.write(fatal('57P01', 'terminating'), () => reset(server));
    t.match(await client.read(), { code: '57P01' });
    await until(() => counts.open === 0);
    t.equal(counts.upstreamErrors.session, 1);
  });

  test("a held client's COMMIT survives its reset and a failed write to it", async (t) => {
    const { pair, sessions } = await startScripted(t, { tls });
    const { client, server } = await pair(options);
    const { link } = sessions[0];
    link.holdClient(true);
    const last = Buffer.concat([BULK.subarray(0, 40_000), msg.query('COMMIT')]);
    client.send(last.subarray(0, 20_000));
    await sleep(100);
    await new Promise((resolve) => client.socket.write(last.subarray(20_000), resolve));
    reset(client);
    await client.closed;
    link.toClient(BULK, 0, 10);
    await new Promise(setImmediate);
    link.holdClient(false);
    t.ok(last.equals(await server.readBytes(last.length)));
  });

  test('a vanished client frees its server connection while it is not read', async (t) => {
    const { pair, counts, sessions } = await startScripted(t, { tls });
    const backedUp = await pair(options);
    backedUp.server.socket.pause();
    await flood(backedUp.client).stalled();
    reset(backedUp.client);

    const held = await pair(options);
    sessions[1].link.holdClient(true);
    held.client.socket.destroy();
    await held.server.closed;

    const slow = await pair(options);
    slow.client.socket.pause();
    await flood(slow.server).stalled();
    slow.client.socket.destroy();

    await until(() => counts.open === 0);
    t.same(
      sessions.map((session) => session.disposed),
      [true, true, true],
    );
  });
}

t.test('a held client is not heard until it is released, and never during that call', async (t) => {
  const heard = [];
  const { pair, sessions } = await startScripted(t, {}, () => ({
    fromClient: (bytes, start, end) => heard.push(bytes.toString('latin1', start, end)),
    clientEnded: () => heard.push('.'),
  }));
  const { client } = await pair();
  sessions[0].link.holdClient(true);
  client.socket.end('one');
  await sleep(200);
  sessions[0].link.holdClient(false);
  t.same(heard, []);
  await until(() => heard.length === 2);
  t.same(heard, ['one', '.']);
});

t.test('replies that the session makes up cannot pile up for a client that does not read', async (t) => {
  let queued = 0;
  const { pair } = await startScripted(t, {}, (link) => ({
    fromClient(bytes, start, end) {
      for (let i = 0; i < 4; i++) link.toClient(bytes, start, end);
      queued += 4 * (end - start);
    },
  }));
  const { client } = await pair();
  client.socket.pause();
  await flood(client).stalled();
  t.ok(queued < 64 * MiB, `${queued} bytes were written`);
  client.socket.destroy();
});

t.test('an exception in a session ends only its connection, and its text is not logged', async (t) => {
  const { pair, counts, records } = await startScripted(t, {}, (link) => ({
    fromClient(bytes, start, end) {
      const text = bytes.toString('latin1', start, end);
      if (text.includes('secret')) throw new RangeError(`cannot read ${text}`);
      link.toServer(bytes, start, end);
    },
  }));
  const [failing, other] = [await pair(), await pair()];
  failing.client.send(msg.query('secret\n    at secret'));
  t.match(errorOf(await failing.client.readToEnd()), { code: 'XX000', message: /^bindguard: / });
  t.equal(await failing.server.readBytes(1), undefined);
  other.client.send(msg.sync());
  t.same(await other.server.readBytes(5), msg.sync());
  t.equal(counts.protocolFaults.proxy, 1);
  t.match(records, [{ type: 'RangeError', frames: [/fromClient/] }]);
  t.notMatch(JSON.stringify(records), /secret/);
});

t.test('a fault that the session reports is counted, and what it wrote is delivered', async (t) => {
  const { pair, sessions, counts } = await startScripted(t);
  const { client } = await pair();
  const copy = Buffer.from(BULK);
  sessions[0].link.toClient(copy, 0, copy.length);
  copy.fill(0);
  sessions[0].link.close({ side: 'server', reason: 'invalid message length' });
  t.ok(await readsBulk(client));
  await client.closed;
  t.same(counts.protocolFaults, { client: 0, server: 1, proxy: 0 });
});

t.test('a damaged TLS record ends the connection', async (t) => {
  const { pair, counts } = await startScripted(t, { tls });
  const { client, server } = await pair({ tls: { ca: certificate.ca } });
  client.socket._parent.write(Buffer.concat([Buffer.from('1703030020', 'hex'), Buffer.alloc(32)]));
  t.equal(await server.readBytes(1), undefined);
  await until(() => counts.open === 0);
});
