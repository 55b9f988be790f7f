/** Reads certificates and keys. Each error is a UserError that names the setting and the file. */
import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { messageOf, UserError } from './errors.js';
import { decodeText, readBytes } from './read-text.js';

export interface NamedFile {
  /** The setting, or the option of a URL, that names the file. */
  readonly setting: string;
  readonly file: string;
}

/** Runs something of OpenSSL's, and explains its failure as `problem`. */
export function attempt<T>(problem: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new UserError(`${problem} (${(error as { reason?: string }).reason ?? messageOf(error)})`, { cause: error });
  }
}

/** OpenSSL rejects the indentation and blank lines that pasting leaves, but needs one after a key's headers. */
function cleanPem(bytes: Buffer, file: string): string {
  const lines = decodeText(bytes, file)
    .split('\n')
    .map((line) => line.trim());
  return `${lines.filter(Boolean).join('\n')}\n`.replace(/^DEK-Info:.*\n/gm, '$&\n');
}

/** The PEM blocks in the file that have this label. There is at least one. */
function readBlocks({ setting, file }: NamedFile, label: RegExp, what: string): string[] {
  const blocks = cleanPem(readBytes(file), file)
    .split(/(?=-----BEGIN )/)
    .filter((block) => label.test(block));
  if (blocks.length === 0) throw new UserError(`${setting}: ${file} holds no PEM ${what}`);
  return blocks;
}

/** Node skips a root certificate that it cannot read, so each is parsed here. */
export const readCertificates = (source: NamedFile): X509Certificate[] =>
  readBlocks(source, /^-----BEGIN (TRUSTED |X509 )?CERTIFICATE-----/, 'certificate').map((block, i) =>
    attempt(`${source.setting}: certificate ${i + 1} in ${source.file} is damaged`, () => new X509Certificate(block)),
  );

/** Node reads only the first list of a text, so they are given apart. */
export const readRevocationLists = (source: NamedFile): string[] =>
  readBlocks(source, /^-----BEGIN X509 CRL-----/, 'revocation list');

/** A DER file begins as an ASN.1 sequence does: with its tag, and a length that covers the rest of the file. */
const isDer = (bytes: Buffer) => bytes[0] === 0x30 && (bytes[1] >= 0x80 || bytes[1] === bytes.length - 2);

/** PEM, or the PKCS #8 in DER that pgJDBC asks for. An empty passphrase keeps OpenSSL from asking on the terminal. */
function readKey({ setting, file }: NamedFile, passphrase = ''): KeyObject {
  const bytes = readBytes(file);
  const key = isDer(bytes) ? ({ key: bytes, format: 'der', type: 'pkcs8' } as const) : { key: cleanPem(bytes, file) };
  const which = passphrase === '' ? 'without a passphrase' : 'that sslpassword opens';
  return attempt(`${setting}: ${file} is not a PEM private key ${which}`, () =>
    createPrivateKey({ ...key, passphrase }),
  );
}

/** A certificate with its chain, and its key, as `createSecureContext` takes them. */
export function readKeyPair(cert: NamedFile, key: NamedFile, passphrase?: string): { cert: string; key: string } {
  const chain = readCertificates(cert);
  const privateKey = readKey(key, passphrase);
  if (!chain[0].checkPrivateKey(privateKey))
    throw new UserError(`${key.setting}: ${key.file} is not the key of the first certificate in ${cert.file}`);
  return { cert: chain.join(''), key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString() };
}
