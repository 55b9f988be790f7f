import { X509Certificate } from 'node:crypto';
import t from 'tap';
import { checkHostName } from '../../dist/config/upstream-tls.js';
import { makeCertificate } from '../support/certificates.js';
import { HOST_NAME_CASES } from './host-names.js';

t.test('verify-full matches host names as libpq does', async (t) => {
  for (const [host, hosts, commonNames, matches] of HOST_NAME_CASES) {
    const certificate = new X509Certificate(makeCertificate({ hosts, commonNames }).cert).toLegacyObject();
    t.equal(checkHostName(host, certificate) === undefined, matches, JSON.stringify([host, hosts, commonNames]));
  }
});
