import { allowsMethod, type AuthMethod } from '../config/upstream.js';
import {
  AuthenticationCode as Code,
  requestCode,
  saslMechanisms,
  SCRAM,
  SCRAM_PLUS,
} from '../protocol/authentication.js';
import { Refusal } from './failure.js';
import type { Settings } from './settings.js';

const METHOD_BY_CODE: Partial<Record<number, AuthMethod>> = {
  [Code.Ok]: 'none',
  [Code.CleartextPassword]: 'password',
  [Code.MD5Password]: 'md5',
  [Code.GSS]: 'gss',
  [Code.SSPI]: 'sspi',
};

export function tlsRequired(need: string): Refusal {
  const message = `${need}, which auth: password takes only over TLS`;
  return new Refusal('tls-required', '28000', message, 'Connect with sslmode=require or stricter.');
}

/** The methods that a request offers. There is none if it continues an exchange. */
function methodsOf(request: Buffer): AuthMethod[] {
  const code = requestCode(request);
  if (code !== Code.SASL) return METHOD_BY_CODE[code] ? [METHOD_BY_CODE[code]] : [];
  return [...new Set(saslMechanisms(request).map((name) => (name.startsWith(SCRAM) ? 'scram-sha-256' : 'oauth')))];
}

const refusal = (message: string) => new Refusal('authentication', '28000', message);
const unbound = () =>
  refusal('the server offers no channel binding that we can use, and upstream has channel_binding=require');

/** Holds one login to `require_auth` and `channel_binding` in `upstream`. Each check throws a Refusal. */
export class LoginRequirements {
  /** Channel binding is our concern only where it is we who do SCRAM. */
  private readonly mustBind: boolean;
  /** The server has set a challenge and, if that was SCRAM, has come to its own proof. */
  private challenged = false;
  private inScram = false;

  constructor(
    private readonly settings: Settings,
    private readonly clientHasTls: boolean,
  ) {
    this.mustBind = settings.upstream.channel_binding === 'require' && settings.config.auth === 'password';
  }

  /** For each Authentication message of the server, before the client hears of it. */
  check(request: Buffer): void {
    const code = requestCode(request);
    if (code === Code.Ok && this.challenged) return;
    const methods = methodsOf(request);
    const forbidden = methods.find((method) => !allowsMethod(this.settings.upstream, method));
    if (forbidden)
      throw refusal(
        `the server chose the authentication method "${forbidden}", which require_auth in upstream does not allow`,
      );
    if (this.mustBind && !this.inScram) {
      if (code !== Code.SASL || !saslMechanisms(request).includes(SCRAM)) throw unbound();
      if (!this.clientHasTls) throw tlsRequired('channel_binding=require in upstream needs the password');
    }
    if (methods.length > 0) {
      this.inScram = methods.includes('scram-sha-256');
      this.challenged = !this.inScram;
    } else if (code === Code.SASLFinal && this.inScram) {
      this.inScram = false;
      this.challenged = true;
    }
  }

  /** For the SASL mechanism that we have chosen ourselves. */
  checkMechanism(mechanism: string): void {
    if (this.mustBind && mechanism !== SCRAM_PLUS) throw unbound();
  }
}
