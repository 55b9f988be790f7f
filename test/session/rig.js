// Plays scripted exchanges with a session that has no sockets. Each is run whole, and split at every byte of either side.
import t from 'tap';
import { configSchema } from '../../dist/config/schema.js';
import { Engine } from '../../dist/session/engine.js';
import { Tally } from '../../dist/telemetry/tally.js';
import { ready } from './script.js';

const quiet = () => {};
const IDENTITY = { user: 'app', database: 'shop', application: '', client: '127.0.0.1', replication: false };

// What the catalog has said grows old with the clock.
performance.now = () => 10_000;

function typesIn(bytes) {
  let types = '';
  for (let at = 0; at < bytes.length; at += 1 + bytes.readInt32BE(at + 1)) types += String.fromCharCode(bytes[at]);
  return types;
}

const bytesIn = ({ client, server }) => Buffer.concat([client ?? server].flat(Infinity));

/** `cut` gives the pieces in which a step's bytes arrive. */
async function play({ config, status, steps }, cut) {
  const telemetry = {
    log: { info: quiet, warn: quiet, error: quiet },
    tally: new Tally(),
    violationSeries: () => ({ count: 0 }),
  };
  // Each play has its own engine, and the default cache of shapes is slow to allocate.
  const engine = new Engine(configSchema.parse({ limits: { shapes: 20 }, ...config }), telemetry);
  await engine.start();
  const sent = { server: [], client: [] };
  const keep = (side) => (bytes, start, end) => sent[side].push(Buffer.from(bytes.subarray(start, end)));
  const link = {
    toServer: keep('server'),
    toClient: keep('client'),
    holdClient: quiet,
    close: () => (sent.closed = true),
  };
  const session = engine.open(IDENTITY, link);
  session.fromServer(ready(status), 0, 6);
  sent.client.length = 0;

  const outputs = [];
  for (const step of steps) {
    for (const piece of cut(bytesIn(step))) {
      // As on a socket, the bytes lie among others and are overwritten after the call.
      const chunk = Buffer.concat([Buffer.from('ZZ'), piece, Buffer.from('ZZ')]);
      session[step.client ? 'fromClient' : 'fromServer'](chunk, 2, 2 + piece.length);
      chunk.fill(0xff);
    }
    const writes = Math.max(sent.server.length, sent.client.length);
    outputs.push({
      toServer: Buffer.concat(sent.server.splice(0)),
      toClient: Buffer.concat(sent.client.splice(0)),
      writes,
    });
  }
  return { outputs, closed: sent.closed };
}

/**
 * Each step has the messages of the `client` or the `server`. `toServer` and `toClient` are the types of the messages
 * that the session must then write, and `has` and `lacks` are texts to look for in those.
 */
export function testExchanges(exchanges) {
  for (const [name, exchange] of Object.entries(exchanges)) {
    t.test(name, async (t) => {
      const whole = await play(exchange, (bytes) => [bytes]);
      t.equal(whole.closed, exchange.closed);
      exchange.steps.forEach(({ toServer = '', toClient = '', has, lacks }, index) => {
        const output = whole.outputs[index];
        const all = Buffer.concat([output.toServer, output.toClient]);
        t.same([typesIn(output.toServer), typesIn(output.toClient)], [toServer, toClient], `step ${index + 1}`);
        t.ok(output.writes <= 1, 'one read makes one write');
        if (has) t.ok(all.includes(has), has);
        if (lacks) t.notOk(all.includes(lacks), lacks);
      });

      const bytesOf = ({ outputs }) =>
        outputs.map(({ toServer, toClient }) => `${toServer.toString('hex')} ${toClient.toString('hex')}`).join();
      const longest = Math.max(...exchange.steps.map((step) => bytesIn(step).length));
      const cuts = Array.from({ length: Math.min(longest, 200) }, (_, at) => (bytes) => [
        bytes.subarray(0, at),
        bytes.subarray(at),
      ]);
      const differing = [];
      for (const [at, cut] of [...cuts, (bytes) => [...bytes].map((byte) => Buffer.of(byte))].entries()) {
        if (bytesOf(await play(exchange, cut)) !== bytesOf(whole)) differing.push(at);
      }
      t.same(differing, [], 'however the bytes are split');
    });
  }
}
