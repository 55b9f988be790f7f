import { type SecureContext, TLSSocket } from 'node:tls';
import { readProxyHeader } from '../protocol/proxy-header.js';
import {
  ALPN_PROTOCOL,
  beginsWithTerminate,
  readStartupPacket,
  type StartupParameters,
  TLS_HANDSHAKE_RECORD,
} from '../protocol/startup.js';
import { causeOf, ClientLeft, Refusal } from './failure.js';
import type { Startup } from './startup.js';
import type { Settings } from './settings.js';

const ACCEPTED = Buffer.from('S');
const DECLINED = Buffer.from('N');

export interface StartupMessage {
  readonly kind: 'StartupMessage';
  readonly packet: Buffer;
  readonly parameters: StartupParameters;
  readonly userBytes: Buffer;
}

export type StartupRequest = StartupMessage | { readonly kind: 'CancelRequest'; readonly packet: Buffer };

const malformed = (message: string, hint?: string) => new Refusal('bad-startup', '08P01', message, hint);

/** Negotiates encryption with a new client, and reads the packet that says what it wants. */
export async function negotiate(startup: Startup, settings: Settings): Promise<StartupRequest> {
  const { client } = startup;
  const { clientContext, config } = settings;
  const answered = new Set<string>();

  await startup.until('client', () => client.has(1));
  if (client.held[0] === TLS_HANDSHAKE_RECORD) {
    if (!clientContext) throw new Refusal('tls-handshake', '08P01', 'direct TLS was tried, but tls.cert is not set');
    await acceptTls(startup, clientContext, config.timeouts.tls);
    // Without ALPN, a client of some other protocol could be led here and taken for one of ours.
    if (client.tls?.alpnProtocol !== ALPN_PROTOCOL) {
      throw new Refusal('tls-handshake', '08P01', `direct TLS needs the ALPN protocol "${ALPN_PROTOCOL}"`);
    }
  }

  for (;;) {
    const packet = await readPacket(startup, config.limits.startup_bytes);
    const request = readStartupPacket(packet);
    switch (request.kind) {
      case 'invalid':
        throw new Refusal('bad-startup', request.code, request.reason);
      case 'CancelRequest':
        // Exempt from tls.require, as on the server: most drivers send it in plain text whatever their sslmode.
        return { kind: request.kind, packet };
      case 'StartupMessage':
        if (config.tls.require && !client.tls) {
          throw new Refusal('tls-required', '28000', 'TLS is required', 'Connect with sslmode=require or stricter.');
        }
        return { ...request, packet };
    }
    if (client.tls || answered.has(request.kind)) throw malformed(`unexpected ${request.kind}`);
    answered.add(request.kind);
    if (beginsWithTerminate(client.held)) throw new ClientLeft();
    // A man in the middle could have added these bytes, to have them treated as encrypted (CVE-2021-23214).
    if (client.held.length > 0) throw malformed(`received unencrypted data after ${request.kind}`);
    if (request.kind === 'SSLRequest' && clientContext) {
      client.write(ACCEPTED);
      await acceptTls(startup, clientContext, config.timeouts.tls);
    } else {
      client.write(DECLINED);
    }
  }
}

async function readPacket(startup: Startup, limit: number): Promise<Buffer> {
  const { client } = startup;
  await startup.until('client', () => client.has(4));
  // The server closes without a word here, and node-postgres would turn an error into an unhandled rejection.
  if (beginsWithTerminate(client.held)) throw new ClientLeft();
  if (readProxyHeader(client.held).kind !== 'none')
    throw malformed('unexpected PROXY header: proxy_protocol takes only one, before all other bytes');
  const length = client.held.readUInt32BE(0);
  if (length < 8) throw malformed('invalid length of startup packet');
  // Like the server's own limit, this one leaves out the length word.
  if (length - 4 > limit) {
    throw malformed(
      `the startup packet is longer than limits.startup_bytes (${limit})`,
      'This port speaks the PostgreSQL protocol.',
    );
  }
  await startup.until('client', () => client.has(length));
  return client.take(length);
}

async function acceptTls(startup: Startup, secureContext: SecureContext, seconds: number): Promise<void> {
  const { client } = startup;
  if (client.ended || client.broken) throw new ClientLeft();
  client.encrypt((plain) => new TLSSocket(plain, { isServer: true, secureContext, ALPNProtocols: [ALPN_PROTOCOL] }));
  let secure = false;
  try {
    secure = await startup.within(
      seconds,
      () => new Refusal('timeout', '57014', `the TLS handshake took longer than timeouts.tls (${seconds} s)`),
      () => startup.handshake(client),
    );
  } finally {
    // In mid-handshake there is no way to send an error.
    if (!secure) client.destroy();
  }
  if (!secure) throw new Refusal('tls-handshake', '08P01', `the TLS handshake failed: ${causeOf(client.error)}`);
}
