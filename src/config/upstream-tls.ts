/** TLS towards a PostgreSQL server, as libpq sets it up. It serves `upstream` and the state database alike. */
import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions, createSecureContext, type PeerCertificate } from 'node:tls';
import { canonicalIp } from './address.js';
import { attempt, readCertificates, readKeyPair, readRevocationLists } from './certificates.js';
import { UserError } from './errors.js';
import type { Upstream } from './upstream.js';

/** Reads the files that `upstream` names. Throws a UserError if one is bad. */
export function tlsOptionsFor(upstream: Upstream): ConnectionOptions {
  const { host, sslmode, sslrootcert, sslcrl, sslcert, sslkey, sslpassword, ssl_max_protocol_version } = upstream;
  if (sslmode === 'verify-ca' && sslrootcert === undefined)
    throw new UserError('sslmode=verify-ca needs sslrootcert, or any public certificate would pass');
  if (ssl_max_protocol_version === 'TLSv1' || ssl_max_protocol_version === 'TLSv1.1')
    throw new UserError('ssl_max_protocol_version must be TLSv1.2 or later');
  const files = {
    ca: sslrootcert && readCertificates({ setting: 'sslrootcert', file: sslrootcert }).map(String),
    crl: sslcrl && readRevocationLists({ setting: 'sslcrl', file: sslcrl }),
    ...(sslcert &&
      sslkey &&
      readKeyPair({ setting: 'sslcert', file: sslcert }, { setting: 'sslkey', file: sslkey }, sslpassword)),
  };
  const minVersion = upstream.ssl_min_protocol_version === 'TLSv1.3' ? 'TLSv1.3' : 'TLSv1.2';
  return {
    host,
    servername: isIP(host) || upstream.sslsni === '0' ? undefined : host,
    secureContext: attempt('sslcert, sslkey or sslcrl cannot be used', () =>
      createSecureContext({ ...files, minVersion, maxVersion: ssl_max_protocol_version }),
    ),
    // libpq checks the chain in every mode once it has a root certificate.
    rejectUnauthorized: sslmode === 'verify-full' || sslrootcert !== undefined,
    checkServerIdentity: (_, certificate) => (sslmode === 'verify-full' ? checkHostName(host, certificate) : undefined),
  };
}

/** Node writes these as `DNS:a, IP Address:10.0.0.1`. It quotes an odd value as JSON, with each comma escaped. */
function alternativeNames({ subjectaltname = '' }: PeerCertificate, kind: 'DNS' | 'IP Address'): string[] {
  return subjectaltname
    .split(', ')
    .filter((entry) => entry.startsWith(`${kind}:`))
    .map((entry) => entry.slice(kind.length + 1));
}

const asciiLowerCase = (text: string) => text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

/** A wildcard is a whole first label, and stands for one label. */
function matchesName(host: string, name: string): boolean {
  const [wanted, pattern] = [host, name].map(asciiLowerCase);
  return pattern === wanted || (/^\*\../.test(pattern) && pattern === wanted.replace(/^[^.]+/, '*'));
}

/**
 * Accepts what Node's check or libpq's pgtls_verify_peer_name_matches_certificate_guts() does, since setups rely on
 * each. Only Node takes a host with a trailing dot, a partial wildcard or a second common name. Only libpq takes an IP
 * address from a common name or a DNS name.
 */
export function checkHostName(host: string, certificate: PeerCertificate): Error | undefined {
  if (!checkServerIdentity(host, certificate)) return undefined;
  const names = alternativeNames(certificate, 'DNS');
  const addresses = alternativeNames(certificate, 'IP Address');
  // The common name counts only if there is no alternative name of the host's own kind.
  if ((isIP(host) ? addresses : names).length === 0) names.push(...[certificate.subject?.CN ?? []].flat().slice(0, 1));
  const isHostsAddress = (address: string) =>
    isIP(address) === isIP(host) && canonicalIp(address) === canonicalIp(host);
  if (names.some((name) => matchesName(host, name)) || addresses.some(isHostsAddress)) return undefined;
  const offered = [...new Set([...names, ...addresses])];
  const shown = offered.slice(0, 3).join(', ') + (offered.length > 3 ? ' and more' : '');
  const message = `the server's certificate, for ${shown || 'no host'}, does not match the host name ${host}`;
  return Object.assign(new Error(message), { code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
}
