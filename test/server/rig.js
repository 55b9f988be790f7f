// The listener in this process, with a session that only relays, and a server whose every byte the test writes.
import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import pino from 'pino';
import { configSchema } from '../../dist/config/schema.js';
import { Proxy } from '../../dist/server/proxy.js';
import { scratch, until } from '../support/util.js';
import { connect, msg, open, Wire } from '../support/wire.js';

export const MiB = 1 << 20;
export const STARTUP = msg.startup({ user: 'postgres' });
export const request = (code, ...data) => msg.frame('R', msg.int32(code), ...data);
export const fatal = (code, text) => msg.frame('E', ...['SFATAL', `C${code}`, `M${text}`, ''].map(msg.cstring));
export const WELCOME = Buffer.concat([request(0), msg.frame('Z', 'I')]);

/** Writes a certificate's parts to files, and gives their paths. */
export function pemFiles({ cert, key, ca }) {
  const directory = scratch({ cert, key, ca });
  const at = (name) => path.join(directory, name);
  return { tls: { cert: at('cert'), key: at('key') }, ca: at('ca') };
}

/** `override(link)` gives methods that replace the session's own. */
export async function startListener(t, settings, override = () => ({})) {
  const parse = (more) => configSchema.parse({ listen: '127.0.0.1:0', ...settings, ...more });
  const [sessions, records] = [[], []];
  const engine = {
    open(identity, link) {
      const session = { identity, link, disposed: false };
      sessions.push(session);
      return {
        fromClient: (bytes, start, end) => link.toServer(bytes, start, end),
        fromServer: (bytes, start, end) => link.toClient(bytes, start, end),
        clientEnded: () => link.close(),
        drain() {},
        terminate(code, text) {
          const error = fatal(code, text);
          link.toClient(error, 0, error.length);
          link.close();
        },
        dispose: () => (session.disposed = true),
        ...override(link),
      };
    },
  };
  const proxy = new Proxy(parse(), engine, pino({}, { write: (line) => records.push(JSON.parse(line)) }));
  const { port } = await proxy.listen();
  const reload = (more) => proxy.prepareReload(parse(more))();
  t.teardown(() => {
    reload({ timeouts: { drain: 0.01 } });
    return proxy.drain();
  });
  return { proxy, port, counts: proxy.counts, sessions, records, reload };
}

export async function readPacket(wire) {
  const length = await wire.readBytes(4);
  return Buffer.concat([length, await wire.readBytes(length.readUInt32BE() - 4)]);
}

/** `accept()` resolves with the next connection that the server got. */
export async function startScriptedServer(t, at = { host: '127.0.0.1', port: 0 }) {
  const [all, waiting] = [[], []];
  const server = net.createServer({ noDelay: true }, (socket) => {
    all.push(socket);
    waiting.push(new Wire(socket));
  });
  await once(server.listen(at), 'listening');
  t.teardown(() => {
    all.forEach((socket) => socket.destroy());
    server.close();
  });
  const { port } = server.address();
  const url = (sslmode = 'disable') => `postgres://${at.host}:${port}?sslmode=${sslmode}`;
  return {
    url,
    port,
    stopListening: () => server.close(),
    connections: all,
    accept: () => until(() => waiting.shift(), 'a connection to the server'),
  };
}

/** A listener in front of a scripted server. `begin` stops before authentication, and `pair` after it. */
export async function startScripted(t, { sslmode, ...settings } = {}, override = undefined) {
  const upstream = await startScriptedServer(t);
  const listener = await startListener(t, { upstream: upstream.url(sslmode), ...settings }, override);
  async function acceptStartup() {
    const server = await upstream.accept();
    await readPacket(server);
    return server;
  }
  return {
    ...listener,
    upstream,
    async begin({ tls, early = [] } = {}) {
      const client = await open(listener.port);
      if (tls) await client.startTls(tls);
      client.send(STARTUP, early);
      return { client, server: await acceptStartup() };
    },
    async pair(options) {
      const connecting = connect(listener.port, options);
      const server = await acceptStartup();
      server.send(WELCOME);
      return { client: await connecting, server };
    },
  };
}

/** The error that a new connection gets for sending `bytes`, once the proxy has closed it. */
export async function refusalOf(port, ...bytes) {
  const client = await open(port);
  client.send(bytes);
  return (await client.readToEnd()).at(-1);
}
