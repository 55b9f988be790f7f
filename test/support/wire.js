// A client that sends any sequence of messages, and shows every reply.
//
//     const client = await connect(proxy.port);
//     rowsOf(await client.query('SELECT 1'));                          // [['1']]
//     errorOf(await client.exchange(msg.parse('SELECT ?'), msg.sync())); // { code, message, position, hint, ... }
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { decodeReply, msg } from './messages.js';

export { decodeReply, msg };

export const errorOf = (replies) => replies.find((reply) => reply.type === 'ErrorResponse');
export const noticesOf = (replies) => replies.filter((reply) => reply.type === 'NoticeResponse');
export const rowsOf = (replies) => replies.filter((reply) => reply.type === 'DataRow').map((reply) => reply.values);
export const typesOf = (replies) => replies.map((reply) => reply.type);
/** The last transaction status: I, T or E. */
export const statusOf = (replies) => replies.findLast((reply) => reply.type === 'ReadyForQuery')?.status;

export class Wire {
  /** The latest ParameterStatus values. */
  parameters = {};
  /** From BackendKeyData, for `msg.cancelRequest`. */
  key;
  #chunks = [];
  #size = 0;
  #ended = false;
  #wake = () => {};

  /** `encoding` decodes the replies' text; 'latin1' keeps every byte. */
  constructor(socket, { encoding = 'utf8', timeout = 60_000 } = {}) {
    Object.assign(this, { encoding, timeout });
    this.#attach(socket);
  }

  #attach(socket) {
    this.socket = socket;
    socket.on('data', (chunk) => {
      this.#chunks.push(chunk);
      this.#size += chunk.length;
      this.#wake();
    });
    // A reset shows as the end of the replies.
    socket.on('error', () => {});
    /** Resolves when the connection is gone. */
    this.closed = new Promise((resolve) => socket.on('close', resolve)).then(() => {
      this.#ended = true;
      this.#wake();
    });
  }

  /** Writes Buffers, or arrays of them, in one piece. */
  send(...messages) {
    this.socket.write(Buffer.concat(messages.flat(Infinity)));
  }

  /** The next `length` bytes, or undefined if the connection ends first. */
  async readBytes(length) {
    while (this.#size < length) {
      if (this.#ended) return undefined;
      let timer;
      await new Promise((resolve, reject) => {
        this.#wake = resolve;
        timer = setTimeout(() => reject(new Error(`no reply within ${this.timeout} ms`)), this.timeout);
      }).finally(() => clearTimeout(timer));
    }
    if ((this.#chunks[0]?.length ?? -1) < length) this.#chunks = [Buffer.concat(this.#chunks)];
    const [first] = this.#chunks;
    this.#chunks[0] = first.subarray(length);
    this.#size -= length;
    return first.subarray(0, length);
  }

  /** The next reply, or undefined if the connection ends first. */
  async read() {
    const header = await this.readBytes(5);
    const body = header && (await this.readBytes(header.readUInt32BE(1) - 4));
    if (!body) return undefined;
    const reply = decodeReply(Buffer.concat([header, body]), this.encoding);
    if (reply.type === 'ParameterStatus') this.parameters[reply.name] = reply.value;
    if (reply.type === 'BackendKeyData') this.key = reply;
    return reply;
  }

  /** The replies up to and including the `count`th of one of `types`, or up to the end of the connection. */
  async readUntil(types = 'ReadyForQuery', count = 1) {
    const replies = [];
    for (let reply; count > 0 && (reply = await this.read());) {
      replies.push(reply);
      if ([types].flat().includes(reply.type)) count--;
    }
    return replies;
  }

  readToEnd() {
    return this.readUntil([]);
  }

  /** Sends the messages, and reads one ReadyForQuery for each Query, Sync and FunctionCall among them. */
  exchange(...messages) {
    const all = messages.flat(Infinity);
    this.send(all);
    return this.readUntil(
      'ReadyForQuery',
      all.filter((message) => 'QSF'.includes(message.toString('latin1', 0, 1))).length,
    );
  }

  /** The simple protocol. */
  query(sql) {
    return this.exchange(msg.query(sql));
  }

  /** The extended protocol, with the unnamed statement. */
  execute(sql, values = [], types = []) {
    return this.exchange(msg.parse(sql, { types }), msg.bind(values), msg.describePortal(), msg.execute(), msg.sync());
  }

  /** Sends an SSLRequest, unless `direct`, and shakes hands. The options go to `tls.connect`. */
  async startTls({ direct = false, ...options } = {}) {
    if (!direct) {
      this.send(msg.sslRequest());
      const answer = String(await this.readBytes(1));
      if (answer !== 'S') throw new Error(`the SSLRequest was answered with ${answer}`);
    }
    const socket = this.socket.removeAllListeners('data');
    this.#attach(tls.connect({ socket, host: '127.0.0.1', ALPNProtocols: ['postgresql'], ...options }));
    await once(this.socket, 'secureConnect');
  }

  /** Says goodbye, and resolves when the connection is gone. */
  close() {
    if (this.socket.writable) this.socket.end(msg.terminate(), () => this.socket.destroy());
    return this.closed;
  }
}

/** A connection to loopback on which nothing has been sent. */
export async function open(port, options) {
  const socket = net.connect({ port, host: '127.0.0.1', noDelay: true });
  await once(socket, 'connect');
  return new Wire(socket, options);
}

/**
 * A connection that is ready for queries, by trust or a clear-text password; node-postgres does the other methods.
 * Further options are start-up parameters. A refusal rejects with an Error that carries the server's fields.
 */
export async function connect(port, { encoding, timeout, version, password, tls: tlsOptions, ...parameters } = {}) {
  const client = await open(port, { encoding, timeout });
  if (tlsOptions) await client.startTls(tlsOptions);
  client.send(msg.startup({ user: 'postgres', database: 'postgres', ...parameters }, version));
  client.greeting = [];
  for (;;) {
    const reply = (await client.read()) ?? { type: 'ErrorResponse', message: 'the connection closed during start-up' };
    client.greeting.push(reply);
    if (reply.type === 'ReadyForQuery') return client;
    if (reply.method === 3 && password !== undefined) client.send(msg.password(password));
    else if (reply.type === 'ErrorResponse' || reply.method > 0) {
      client.socket.destroy();
      throw Object.assign(new Error(`cannot answer authentication request ${reply.method}`), reply);
    }
  }
}
