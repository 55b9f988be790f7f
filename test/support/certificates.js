// Throwaway X.509 certificates, so that no test needs openssl.
import { createPrivateKey, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isIPv4, isIPv6 } from 'node:net';

function der(tag, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

const sequence = (...parts) => der(0x30, ...parts);
const oid = (hex) => der(0x06, Buffer.from(hex, 'hex'));
const attribute = (type, value) => der(0x31, sequence(oid(type), der(0x0c, value)));
const subject = (commonNames) =>
  sequence(attribute('55040a', 'test'), ...[commonNames].flat().map((name) => attribute('550403', name)));
const inDays = (days) => der(0x17, new Date(Date.now() + days * 864e5).toISOString().replace(/^..|[-:T]|\.\d+/g, ''));
const ECDSA_WITH_SHA256 = sequence(oid('2a8648ce3d040302'));
const IS_AUTHORITY = sequence(oid('551d13'), der(0x01, [0xff]), der(0x04, sequence(der(0x01, [0xff]))));

function signedPem(label, content, key) {
  const whole = sequence(content, ECDSA_WITH_SHA256, der(0x03, [0], sign('sha256', content, key)));
  const lines = whole.toString('base64').match(/.{1,64}/g);
  return `-----BEGIN ${label}-----\n${lines.join('\n')}\n-----END ${label}-----\n`;
}

function issue(name, extension, days, issuer) {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const serial = der(0x02, [1], randomBytes(8));
  const signed = sequence(
    der(0xa0, der(0x02, [2])),
    serial,
    ECDSA_WITH_SHA256,
    subject(issuer?.name ?? name),
    sequence(inDays(Math.min(days, 0) - 1), inDays(days)),
    subject(name),
    publicKey.export({ type: 'spki', format: 'der' }),
    extension ? der(0xa3, sequence(extension)) : [],
  );
  return { name, key, serial, cert: signedPem('CERTIFICATE', signed, issuer?.key ?? key) };
}

/** An IPv6 address is written in full. `DNS:` makes a DNS name of what looks like an address. */
function alternativeName(host) {
  if (isIPv4(host)) return der(0x87, host.split('.').map(Number));
  return isIPv6(host) ? der(0x87, Buffer.from(host.replaceAll(':', ''), 'hex')) : der(0x82, host.replace(/^DNS:/, ''));
}

/**
 * A certificate, its key, and the new authority that signed it: `{ cert, key, ca }` as PEM text. `hosts` are its
 * alternative names. `revocationList(true)` gives a list of the authority's that revokes it.
 */
export function makeCertificate({
  hosts = ['localhost', '127.0.0.1'],
  commonNames = hosts.slice(0, 1),
  days = 30,
} = {}) {
  const authority = issue(`bindguard test authority ${randomBytes(4).toString('hex')}`, IS_AUTHORITY, 30);
  const names = hosts.length > 0 && sequence(oid('551d11'), der(0x04, sequence(...hosts.map(alternativeName))));
  const { cert, key, serial } = issue(commonNames, names, days, authority);
  const revocationList = (revoked) => {
    const entries = revoked ? sequence(sequence(serial, inDays(-1))) : [];
    const list = sequence(ECDSA_WITH_SHA256, subject(authority.name), inDays(-1), inDays(30), entries);
    return signedPem('X509 CRL', list, authority.key);
  };
  return { cert, key, ca: authority.cert, revocationList };
}

/** The key with a passphrase. `as` may choose another `type` or `format`. */
export const encryptedKey = (key, passphrase, as = {}) =>
  createPrivateKey(key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase, ...as });
