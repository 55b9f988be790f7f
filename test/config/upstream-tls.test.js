import { X509Certificate } from 'node:crypto';
import t from 'tap';
import { checkHostName } from '../../dist/config/upstream-tls.js';
import { makeCertificate } from '../support/certificates.js';
import { HOST_NAME_CASES } from './host-names.js';

const BEYOND_LIBPQ = [
  ['db.test.', ['db.test'], ['x'], true],
  ['a.db.test.', ['*.db.test'], ['x'], true],
  ['ab.db.test', ['a*.db.test'], ['x'], true],
  ['db.test', [], ['x', 'db.test'], true],
];

t.test('verify-full matches the host names that libpq or Node does', async (t) => {
  for (const [host, hosts, commonNames, matches] of [...HOST_NAME_CASES, ...BEYOND_LIBPQ]) {
    const certificate = new X509Certificate(makeCertificate({ hosts, commonNames }).cert).toLegacyObject();
    t.equal(checkHostName(host, certificate) === undefined, matches, JSON.stringify([host, hosts, commonNames]));
  }
});
