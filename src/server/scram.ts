import { createHash, createHmac, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';
import { SCRAM, SCRAM_PLUS } from '../protocol/authentication.js';
import { UpstreamFailure } from './failure.js';
import { saslprep } from './saslprep.js';

/** The server's default is 4,096. The work cannot be cancelled, and shares its threads with DNS look-ups. */
const MAX_ITERATIONS = 10_000_000;

/** Channel binding hashes a certificate with the hash of its signature, or SHA-256 if that is weaker (RFC 5929). */
const BINDING_HASH_BY_SIGNATURE_OID: Record<string, string | undefined> = {
  '2a864886f70d010104': 'sha256', // md5WithRSAEncryption
  '2a864886f70d010105': 'sha256', // sha1WithRSAEncryption
  '2a864886f70d01010b': 'sha256', // sha256WithRSAEncryption
  '2a864886f70d01010c': 'sha384', // sha384WithRSAEncryption
  '2a864886f70d01010d': 'sha512', // sha512WithRSAEncryption
  '2a8648ce3d0401': 'sha256', // ecdsa-with-SHA1
  '2a8648ce3d040302': 'sha256', // ecdsa-with-SHA256
  '2a8648ce3d040303': 'sha384', // ecdsa-with-SHA384
  '2a8648ce3d040304': 'sha512', // ecdsa-with-SHA512
};

const hmac = (key: Buffer, text: string) => createHmac('sha256', key).update(text, 'latin1').digest();

/** The client's half of one SCRAM-SHA-256 exchange (RFC 5802 and 7677). */
export class ScramClient {
  readonly mechanism: string;
  private readonly header: string;
  private readonly binding: Buffer;
  private readonly nonce = randomBytes(18).toString('base64');
  /** The server takes the user's name from the start-up packet. */
  private readonly firstBare = `n=,r=${this.nonce}`;
  private expectedFinal: string | undefined;

  /** `certificate` is the server's, in DER, if the connection to it has TLS. */
  constructor(
    private readonly password: Buffer,
    offered: readonly string[],
    certificate: Buffer | undefined,
  ) {
    const bindable = certificate && endPointHash(certificate);
    const binding = offered.includes(SCRAM_PLUS) ? bindable : undefined;
    this.mechanism = binding ? SCRAM_PLUS : SCRAM;
    // `y` lets the server notice that its offer of channel binding was removed on the way.
    this.header = binding ? 'p=tls-server-end-point,,' : bindable ? 'y,,' : 'n,,';
    this.binding = binding ?? Buffer.alloc(0);
  }

  first(): string {
    return this.header + this.firstBare;
  }

  async final(serverFirst: string): Promise<string> {
    const [, nonce, salt, count] = /^r=([^,]+),s=([^,]+),i=([1-9]\d*)(?:,|$)/.exec(serverFirst) ?? [];
    if (!nonce?.startsWith(this.nonce)) throw new UpstreamFailure('startup', 'it sent an invalid SCRAM challenge');
    if (Number(count) > MAX_ITERATIONS) {
      throw new UpstreamFailure('startup', `it asks for more than ${MAX_ITERATIONS} SCRAM iterations`);
    }
    const saltBytes = Buffer.from(salt, 'base64');
    const salted = await promisify(pbkdf2)(saslprep(this.password), saltBytes, Number(count), 32, 'sha256');
    const unproven = `c=${Buffer.concat([Buffer.from(this.header), this.binding]).toString('base64')},r=${nonce}`;
    const transcript = `${this.firstBare},${serverFirst},${unproven}`;
    const clientKey = hmac(salted, 'Client Key');
    const signature = hmac(createHash('sha256').update(clientKey).digest(), transcript);
    const proof = Buffer.from(clientKey.map((byte, i) => byte ^ signature[i]));
    this.expectedFinal = `v=${hmac(hmac(salted, 'Server Key'), transcript).toString('base64')}`;
    return `${unproven},p=${proof.toString('base64')}`;
  }

  /** Whether the server has shown that it knows the password too. */
  accepts(serverFinal: string): boolean {
    return serverFinal.split(',')[0] === this.expectedFinal;
  }
}

/** Undefined for a signature that names no single hash, such as Ed25519. */
function endPointHash(certificate: Buffer): Buffer | undefined {
  const element = (at: number) => {
    const size = certificate[at + 1];
    const sizeBytes = size < 0x80 ? 0 : size - 0x80;
    const start = at + 2 + sizeBytes;
    return { start, end: start + (sizeBytes ? certificate.readUIntBE(at + 2, sizeBytes) : size) };
  };
  // Certificate ::= SEQUENCE { tbsCertificate, SEQUENCE { algorithm OID, ... }, signature }
  const body = element(element(0).start);
  const oid = element(element(body.end).start);
  const hash = BINDING_HASH_BY_SIGNATURE_OID[certificate.toString('hex', oid.start, oid.end)];
  return hash ? createHash(hash).update(certificate).digest() : undefined;
}
