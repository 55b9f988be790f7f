// Logins to the state database, against a server that does not keep to the order of the exchange.
import { once } from 'node:events';
import net from 'node:net';
import { TLSSocket } from 'node:tls';
import t from 'tap';
import { parseState } from '../../dist/config/state.js';
import { Database } from '../../dist/state/database.js';
import { makeCertificate } from '../support/certificates.js';

const { cert, key } = makeCertificate();

function request(code, text = '') {
  const head = Buffer.from([0x52, 0, 0, 0, 8 + text.length, 0, 0, 0, code]);
  return Buffer.concat([head, Buffer.from(text)]);
}
const [OK, CLEARTEXT, MD5] = [request(0), request(3), request(5, 'salt')];
const SCRAM = request(10, 'SCRAM-SHA-256\0\0');
const SCRAM_PLUS = request(10, 'SCRAM-SHA-256-PLUS\0SCRAM-SHA-256\0\0');
const challenge = (first) => request(11, `r=${/,r=(.*)/.exec(first)[1]}x,s=c2FsdA==,i=1`);
const FORGED_FINAL = request(12, 'v=c2FsdA==');
const READY = Buffer.from('Z\0\0\0\x05I');
const together = (...messages) => Buffer.concat(messages);

/** Answers each message with the next reply. Gives the login's error, and what was sent after the last reply. */
async function logIn(options, replies) {
  const left = [...replies];
  let answer = '';
  const server = net.createServer((socket) => {
    socket.on('error', () => {});
    socket.once('data', () => {
      socket.write('S');
      const secure = new TLSSocket(socket, { isServer: true, cert, key }).on('error', () => {});
      secure.on('data', (data) => {
        const reply = left.shift();
        if (reply) return secure.write(typeof reply === 'function' ? reply(String(data)) : reply);
        answer += data;
        secure.destroy();
      });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `postgres://u:hunter2@127.0.0.1:${server.address().port}/d?sslmode=require&connect_timeout=60&${options}`;
  const error = await new Database(parseState(url)).transaction('READ COMMITTED', async () => {}).catch(String);
  await once(server.close(), 'close');
  return { error, answer };
}

t.test('a request that is not allowed gets no answer, whenever it comes', async (t) => {
  t.match((await logIn('', [CLEARTEXT])).answer, /hunter2/, 'an answer would be seen');
  for (const [options, replies, message] of [
    ['channel_binding=require&require_auth=scram-sha-256', [SCRAM_PLUS, CLEARTEXT], /broke off/],
    ['channel_binding=require', [together(SCRAM_PLUS, CLEARTEXT)], /broke off/],
    ['channel_binding=require', [SCRAM_PLUS, SCRAM], /broke off/],
    ['channel_binding=require', [SCRAM], /no channel binding/],
    ['channel_binding=require', [READY], /no channel binding/],
    ['require_auth=scram-sha-256', [SCRAM, challenge, MD5], /broke off/],
    ['require_auth=scram-sha-256', [together(FORGED_FINAL, OK, READY)], /./],
    ['require_auth=md5', [MD5, CLEARTEXT], /"password", which require_auth does not allow/],
    ['', [SCRAM, together(OK, READY)], /broke off/],
    ['', [SCRAM, challenge, together(OK, READY)], /broke off/],
    ['', [SCRAM, challenge, READY], /broke off/],
    ['', [SCRAM, together(FORGED_FINAL, OK, READY)], /SASL/],
    ['', [SCRAM, challenge, together(FORGED_FINAL, OK, READY)], /signature does not match/],
  ]) {
    const { error, answer } = await logIn(options, replies);
    t.match(error, message, options);
    t.equal(answer, '');
  }
});

t.test('a request for GSS fails the login, and not the process', async (t) => {
  t.match(await logIn('', [request(7)]), { error: /not supported.*type 7/ });
});
