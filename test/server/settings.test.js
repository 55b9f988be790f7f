import path from 'node:path';
import t from 'tap';
import { configSchema } from '../../dist/config/schema.js';
import { loadSettings } from '../../dist/server/settings.js';
import { encryptedKey, makeCertificate } from '../support/certificates.js';
import { scratch } from '../support/util.js';

const { cert, key, ca } = makeCertificate();

function load(files) {
  const directory = scratch({ cert, key, ca, ...files });
  const at = (name) => path.join(directory, name);
  const upstream = `postgres://127.0.0.1?sslmode=verify-ca&sslrootcert=${encodeURIComponent(at('ca'))}`;
  return loadSettings(configSchema.parse({ upstream, tls: { cert: at('cert'), key: at('key') } }));
}

t.test('PEM files are read however they were saved', async (t) => {
  const forms = {
    'BOM and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
    'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    indented: (text) => text.replace(/^/gm, '\n  '),
    'with a heading and no last newline': (text) => `Subject: é\n${text.trim()}`,
    'all in one file': () => key + cert + ca,
  };
  for (const [name, form] of Object.entries(forms)) {
    t.ok(load({ cert: form(cert), key: form(key), ca: form(ca) }).clientContext, name);
  }
});

t.test('a bad file is named, with its fault', async (t) => {
  const cases = [
    [{ cert: '' }, /^tls.cert: .*cert holds no PEM certificate/],
    [{ cert: cert + ca.slice(0, 200) }, /^tls.cert: certificate 2 in .* is damaged/],
    [{ key: cert }, /^tls.key: .* is not a PEM private key/],
    [{ key: encryptedKey(key, 'x') }, /^tls.key: .* without a passphrase/],
    [{ key: makeCertificate().key }, /^tls.key: .* is not the key of the first certificate/],
    [{ ca: key }, /^sslrootcert: .* holds no PEM certificate/],
  ];
  for (const [files, message] of cases) t.throws(() => load(files), { name: 'UserError', message });
  const rootless = configSchema.parse({ upstream: 'postgres://127.0.0.1?sslmode=verify-ca' });
  t.throws(() => loadSettings(rootless), { message: /needs sslrootcert/ });
});
