import tls from 'node:tls';
import { ALPN_PROTOCOL, SSL_REQUEST } from '../protocol/startup.js';
import { sharedLookup } from '../shared-lookup.js';
import type { UpstreamStage } from '../telemetry/connection-counts.js';
import { causeOf, UpstreamFailure } from './failure.js';
import type { ServerStartup } from './startup.js';
import type { Settings } from './settings.js';
import { Wire } from './wire.js';

/** The wait for one of a name's addresses. Node's 250 ms would give up on a distant server, or after one lost packet. */
const ADDRESS_MS = 1500;

/** Whether to ask the server for TLS, and whether to go on without it. */
export type Encryption = 'none' | 'preferred' | 'required';

export function firstChoice({ upstream }: Settings): Encryption {
  if (upstream.sslmode === 'disable' || upstream.sslmode === 'allow') return 'none';
  return upstream.sslmode === 'prefer' ? 'preferred' : 'required';
}

/** What `allow` and `prefer` try when pg_hba.conf has rejected their first choice. */
export function secondChoice({ upstream }: Settings, rejected: Wire): Encryption | undefined {
  if (upstream.sslmode === 'allow') return 'required';
  return upstream.sslmode === 'prefer' && rejected.tls ? 'none' : undefined;
}

/** Opens `startup.server`, in place of any earlier one. The host's name is looked up afresh each time. */
export function dial(startup: ServerStartup, settings: Settings, encryption: Encryption): Promise<Wire> {
  const seconds = settings.config.timeouts.connect;
  let stage: UpstreamStage = 'connect';
  const timedOut = () => new UpstreamFailure(stage, `no answer within timeouts.connect (${seconds} s)`);
  return startup.within(seconds, timedOut, async () => {
    const server = await connect(startup, settings);
    if (encryption === 'none') return server;
    stage = 'tls';
    const direct = settings.upstream.sslnegotiation === 'direct';
    if (!direct && !(await requestTls(startup, server))) {
      if (encryption === 'preferred') return server;
      throw new UpstreamFailure('tls', `it does not offer TLS, which sslmode=${settings.upstream.sslmode} needs`);
    }
    const secure = server.encrypt((socket) =>
      tls.connect({ ...settings.serverTls, socket, ALPNProtocols: [ALPN_PROTOCOL] }),
    );
    if (await startup.handshake(server)) {
      // Nothing else has shown that this is a PostgreSQL server.
      if (direct && secure.alpnProtocol !== ALPN_PROTOCOL)
        throw new UpstreamFailure('tls', `direct TLS needs the ALPN protocol "${ALPN_PROTOCOL}"`);
      return server;
    }
    if (encryption === 'required') throw new UpstreamFailure('tls', `TLS failed: ${causeOf(server.error)}`);
    stage = 'connect';
    return connect(startup, settings);
  });
}

async function connect(startup: ServerStartup, { upstream, tuning }: Settings): Promise<Wire> {
  const { host, hostaddr, port, socketPath } = upstream;
  startup.server?.destroy();
  const tcp = { host: hostaddr ?? host, port, lookup: sharedLookup, autoSelectFamilyAttemptTimeout: ADDRESS_MS };
  const server = Wire.connect(socketPath ? { path: socketPath } : tcp, tuning);
  startup.server = server;
  server.listener = startup;
  await startup.until('server', () => !server.connecting);
  if (server.error && server.exhausted) {
    throw new UpstreamFailure(server.error.syscall === 'getaddrinfo' ? 'resolve' : 'connect', causeOf(server.error));
  }
  return server;
}

async function requestTls(startup: ServerStartup, server: Wire): Promise<boolean> {
  server.write(SSL_REQUEST);
  await startup.until('server', () => server.has(1) || server.ended);
  const answer = server.take(server.held.length).toString('latin1');
  if (answer === 'N') return false;
  if (answer === 'S' && !server.ended) return true;
  if (answer === '' || answer === 'S') throw new UpstreamFailure('connect', causeOf(server.error));
  if (/^[SN]/.test(answer))
    throw new UpstreamFailure('tls', 'received unencrypted data after its answer to SSLRequest');
  // The text of an error is not passed on: nothing has yet shown that it comes from the server.
  throw new UpstreamFailure('tls', `it answered SSLRequest with ${answer[0] === 'E' ? 'an error' : 'invalid data'}`);
}
