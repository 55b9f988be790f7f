import { constants, createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { UserError } from '../config/errors.js';
import { readText } from '../config/read-text.js';
import type { Config } from '../config/schema.js';
import { parseUpstream, type Upstream } from '../config/upstream.js';
import { causeOf } from './failure.js';
import type { SocketTuning } from './wire.js';

/** What a new connection needs from the configuration, with its files read. A reload replaces it whole. */
export interface Settings {
  readonly config: Config;
  readonly upstream: Upstream;
  readonly tuning: SocketTuning;
  /** For TLS from clients, if there is a certificate. */
  readonly clientContext: SecureContext | undefined;
  /** For TLS to the server. */
  readonly serverContext: SecureContext;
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
    serverContext: serverContext(upstream),
  };
}

function clientContext({ cert, key, require }: Config['tls']): SecureContext | undefined {
  if (cert === undefined && key === undefined && !require) return undefined;
  if (cert === undefined || key === undefined) throw new UserError('TLS needs both tls.cert and tls.key');
  const chain = readCertificates('tls.cert', cert);
  const keyText = readPem(key);
  // The empty passphrase keeps OpenSSL from asking for one on the terminal.
  const privateKey = attempt(`tls.key: ${key} is not a PEM private key without a passphrase`, () =>
    createPrivateKey({ key: keyText, passphrase: '' }),
  );
  if (!chain[0].checkPrivateKey(privateKey)) {
    throw new UserError(`tls.key: ${key} is not the key of the first certificate in ${cert}`);
  }
  return attempt(`tls.cert: ${cert} cannot be used`, () =>
    createSecureContext({
      cert: chain.join(''),
      key: keyText,
      minVersion: 'TLSv1.2',
      honorCipherOrder: true,
      // As on the server. A resumed session would also outlast a change of certificate.
      secureOptions: constants.SSL_OP_NO_RENEGOTIATION | constants.SSL_OP_NO_TICKET,
    }),
  );
}

function serverContext({ sslmode, sslrootcert }: Upstream): SecureContext {
  if (sslmode === 'verify-ca' && sslrootcert === undefined) {
    throw new UserError('upstream: sslmode=verify-ca needs sslrootcert, or any public certificate would pass');
  }
  const roots = sslrootcert === undefined ? undefined : readCertificates('sslrootcert', sslrootcert);
  return createSecureContext({ ca: roots?.map(String), minVersion: 'TLSv1.2' });
}

/** OpenSSL rejects the indentation and blank lines that pasting leaves. */
function readPem(file: string): string {
  const lines = readText(file)
    .split('\n')
    .map((line) => line.trim());
  return `${lines.filter(Boolean).join('\n')}\n`;
}

/** Node skips a root certificate that it cannot read, so each is parsed here. */
function readCertificates(setting: string, file: string): X509Certificate[] {
  const blocks = readPem(file)
    .split(/(?=-----BEGIN )/)
    .filter((block) => /^-----BEGIN (TRUSTED |X509 )?CERTIFICATE-----/.test(block));
  if (blocks.length === 0) throw new UserError(`${setting}: ${file} holds no PEM certificate`);
  return blocks.map((block, i) =>
    attempt(`${setting}: certificate ${i + 1} in ${file} is damaged`, () => new X509Certificate(block)),
  );
}

function attempt<T>(problem: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new UserError(`${problem} (${causeOf(error as Error)})`, { cause: error });
  }
}
