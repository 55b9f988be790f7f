import { constants } from 'node:crypto';
import { type ConnectionOptions, createSecureContext, type SecureContext } from 'node:tls';
import { attempt, readKeyPair } from '../config/certificates.js';
import { UserError } from '../config/errors.js';
import type { Config } from '../config/schema.js';
import { tlsOptionsFor } from '../config/upstream-tls.js';
import { parseUpstream, type Upstream } from '../config/upstream.js';
import type { SocketTuning } from './wire.js';

/** What a new connection needs from the configuration, with its files read. A reload replaces it whole. */
export interface Settings {
  readonly config: Config;
  readonly upstream: Upstream;
  readonly tuning: SocketTuning;
  /** For TLS from clients, if there is a certificate. */
  readonly clientContext: SecureContext | undefined;
  /** For TLS to the server. */
  readonly serverTls: ConnectionOptions;
}

/** Throws a UserError that names the file, if a certificate or a key is bad. */
export function loadSettings(config: Config): Settings {
  const upstream = parseUpstream(config.upstream);
  const keepalive = Math.ceil(config.timeouts.keepalive);
  return {
    config,
    upstream,
    tuning: { noDelay: true, keepAlive: keepalive > 0, keepAliveInitialDelay: keepalive * 1000 },
    clientContext: clientContext(config.tls),
    serverTls: tlsOptionsFor({ sslpassword: config.upstream_sslpassword, ...upstream }),
  };
}

function clientContext({ cert, key, require }: Config['tls']): SecureContext | undefined {
  if (cert === undefined && key === undefined && !require) return undefined;
  if (cert === undefined || key === undefined) throw new UserError('TLS needs both tls.cert and tls.key');
  const pair = readKeyPair({ setting: 'tls.cert', file: cert }, { setting: 'tls.key', file: key });
  return attempt(`tls.cert: ${cert} cannot be used`, () =>
    createSecureContext({
      ...pair,
      minVersion: 'TLSv1.2',
      honorCipherOrder: true,
      // As on the server. A resumed session would also outlast a change of certificate.
      secureOptions: constants.SSL_OP_NO_RENEGOTIATION | constants.SSL_OP_NO_TICKET,
    }),
  );
}
