// What libpq itself makes of the proxy, and that the proxy judges certificates as libpq does.
import { once } from 'node:events';
import net from 'node:net';
import { TLSSocket } from 'node:tls';
import t from 'tap';
import { HOST_NAME_CASES } from '../config/host-names.js';
import { fatal, pemFiles, refusalOf, startListener, STARTUP } from '../server/rig.js';
import { makeCertificate } from '../support/certificates.js';
import { startPostgres } from '../support/postgres.js';
import { psql, tool } from './tools.js';

const pgIsReady = tool('pg_isready', 'postgresql-client');

t.test('with 57P03, pg_isready fails and libpq tries its next host', async (t) => {
  const [first, second] = await Promise.all([startPostgres(), startPostgres()]);
  t.teardown(first.destroy);
  t.teardown(second.destroy);
  const { port, reload } = await startListener(t, { upstream: first.url, unreachable_sqlstate: '57P03' });
  const outcome = async () => [
    (await pgIsReady(['-h', '127.0.0.1', '-p', port, '-U', 'postgres', '-t', '120']).exited).code,
    (await psql(`host=127.0.0.1,127.0.0.1 port=${port},${second.port}`, 'SHOW port').exited).stdout.trim(),
  ];
  t.same(await outcome(), [0, `${first.port}`]);
  await first.stop();
  t.same(await outcome(), [1, `${second.port}`]);
  reload({ unreachable_sqlstate: '08006' });
  t.same(await outcome(), [0, ''], 'and neither with 08006');
});

t.test('verify-full accepts the certificates that psql accepts', async (t) => {
  let certificate;
  // It tells whoever sends a start-up packet over TLS that the handshake was accepted.
  const server = net.createServer((socket) => {
    socket.on('error', () => {});
    socket.once('data', () => {
      socket.write('S');
      const secure = new TLSSocket(socket, { isServer: true, cert: certificate.cert, key: certificate.key });
      secure.on('error', () => {}).once('data', () => secure.end(fatal('28000', 'accepted')));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => void server.close());
  const { port, reload } = await startListener(t, {});
  for (const [host, hosts, commonNames, matches] of HOST_NAME_CASES) {
    certificate = makeCertificate({ hosts, commonNames });
    const { ca } = pemFiles(certificate);
    const upstream = `host=${host} hostaddr=127.0.0.1 port=${server.address().port} sslmode=verify-full sslrootcert=${ca}`;
    reload({ upstream });
    const errors = [(await psql(upstream).exited).stderr, (await refusalOf(port, STARTUP)).message];
    const expected = matches ? /accepted/ : /does not match|embedded null|could not get server's host name/;
    t.match(errors, [expected, expected], JSON.stringify([host, hosts, commonNames]));
  }
});
