// Throwaway X.509 certificates, so that no test needs openssl.
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isIPv4 } from 'node:net';

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(0x06, Buffer.from(hex, 'hex'));
const commonName = (name) => sequence(der(0x31, sequence(oid('550403'), der(0x0c, name))));
const inDays = (days) => der(0x17, new Date(Date.now() + days * 864e5).toISOString().replace(/^..|[-:T]|\.\d+/g, ''));
const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const IS_AUTHORITY = sequence(oid('551d13'), der(0x01, [0xff]), der(0x04, sequence(der(0x01, [0xff]))));

function issue(name, extension, days, issuer) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const signed = sequence(
    der(0xa0, der(0x02, [2])),
    der(0x02, [1], randomBytes(8)),
    ECDSA_WITH_SHA256,
    commonName(issuer?.name ?? name),
    sequence(inDays(Math.min(days, 0) - 1), inDays(days)),
    commonName(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(extension)),
  );
  const whole = sequence(signed, ECDSA_WITH_SHA256, der(0x03, [0], sign('sha256', signed, issuer?.key ?? key)));
  const lines = whole.toString('base64').match(/.{1,64}/g);
  return { name, key, cert: `-----BEGIN CERTIFICATE-----\n${lines.join('\n')}\n-----END CERTIFICATE-----\n` };
}

/** A server certificate, its key, and the new authority that signed it: `{ cert, key, ca }` as PEM text. */
export function makeCertificate({ hosts = ['localhost', '127.0.0.1'], days = 30 } = {}) {
  const authority = issue(`bindguard test authority ${randomBytes(4).toString('hex')}`, IS_AUTHORITY, 30);
  const names = hosts.map((host) => (isIPv4(host) ? der(0x87, host.split('.').map(Number)) : der(0x82, host)));
  const { cert, key } = issue(hosts[0], sequence(oid('551d11'), der(0x04, sequence(...names))), days, authority);
  return { cert, key, ca: authority.cert };
}
