import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isLoopback, parseAddress } from '../config/address.js';
import type { Config } from '../config/schema.js';
import { readToken } from './token.js';

type AccessSettings = Pick<Config, 'admin' | 'admin_token' | 'admin_token_file'>;

export interface Denial {
  readonly status: 401 | 403;
  readonly reason: string;
}

/** Digests have one length, so comparing them tells nothing of the token's. */
const digest = (bytes: Buffer) => createHash('sha256').update(bytes).digest();

/** Scripts send the token as a bearer. A browser asks for it as a password, and the user name is ignored. */
function offeredToken(authorization = ''): Buffer {
  const [, scheme = '', credentials = ''] = /^(\w+) +(.*)$/s.exec(authorization) ?? [];
  if (scheme.toLowerCase() === 'bearer') return Buffer.from(credentials, 'latin1');
  const pair = Buffer.from(scheme.toLowerCase() === 'basic' ? credentials : '', 'base64');
  return pair.subarray(pair.indexOf(':') + 1);
}

/** Decides who may see the page and /api/. */
export class AccessControl {
  private token: Buffer | undefined;
  private loopback = false;
  private readonly ownName: string;

  /** Throws a UserError if the token's file is bad. */
  constructor(settings: AccessSettings) {
    this.ownName = parseAddress(settings.admin).host.toLowerCase();
    this.prepareReload(settings)();
  }

  /** The bound address decides, not the peer's: a sidecar or a port forward makes every peer look local. */
  listensOn(ip: string): void {
    this.loopback = isLoopback(ip);
  }

  /** Throws if the token's file is bad. Nothing changes until the result is called. */
  prepareReload({ admin_token, admin_token_file }: AccessSettings): () => void {
    const token = readToken(admin_token, admin_token_file);
    return () => void (this.token = token === undefined ? undefined : digest(Buffer.from(token)));
  }

  check({ authorization, host = '' }: IncomingHttpHeaders): Denial | undefined {
    if (this.token) {
      if (timingSafeEqual(this.token, digest(offeredToken(authorization)))) return undefined;
      return { status: 401, reason: 'give the admin token, as a bearer token or as the password of any user' };
    }
    if (!this.loopback) return { status: 403, reason: 'off loopback, this needs admin_token or admin_token_file' };
    // Any web site can point its own name at 127.0.0.1, and its scripts could then read our answers.
    const [, ipv6, other] = /^(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(host.toLowerCase()) ?? [];
    const name = ipv6 ?? other ?? '';
    if (name === 'localhost' || name === this.ownName || isLoopback(name)) return undefined;
    return { status: 403, reason: 'without admin_token, the Host header must be localhost or a loopback address' };
  }
}
