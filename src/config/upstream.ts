import { formatAddress, isHost } from './address.js';
import { UserError } from './errors.js';
import { nearest, suggest } from './nearest.js';

const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
export type SslMode = (typeof SSL_MODES)[number];

export interface Upstream {
  /** A name, an IP address without brackets, or the directory of a Unix socket. */
  readonly host: string;
  readonly port: number;
  /** The socket file, when `host` is a directory. An abstract socket starts with a zero byte. */
  readonly socketPath?: string;
  readonly sslmode: SslMode;
  /** A file of trusted certificates. Without one, the roots that Node trusts apply. */
  readonly sslrootcert?: string;
}

const USED = ['host', 'port', 'sslmode', 'sslrootcert', 'ssl'];

/** Each client brings its own, so a connection string copied from an application may hold them. */
const IGNORED =
  /^(user|password|passfile|dbname|(fallback_)?application_?name|options|client_encoding|(current)?schema|connect_?timeout|keepalives\w*)$/;

/** As in libpq, credentials end at an @ before the first slash, so a password may hold ? and #. */
export const CREDENTIALS = /^(?![^/@]*[?&](?:user|password)=)([^/]*)@/;

export function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new UserError('the URL has a % that is not followed by two hexadecimal digits');
  }
}

/** The host, the port and the query's options. The credentials and the path are skipped. */
export function readUrl(text: string): Map<string, string> {
  const scheme = /^(?:jdbc:)?([a-z][a-z\d+.-]*):\/\//i.exec(text);
  if (scheme && !/^postgres(ql)?$/i.test(scheme[1])) throw new UserError('the URL must start with postgres://');
  const rest = text.slice(scheme?.[0].length ?? 0).replace(CREDENTIALS, '');
  const [, authority, database, query] = /^([^/?]*)([^?]*)\??(.*)$/s.exec(rest)!;
  if (database.includes('@')) throw new UserError('leave the credentials out of the URL: clients bring their own');
  if (authority.includes(',')) throw new UserError('only one host is supported');
  const parts = /^(?:\[([^\]]*)\]|([^:]*))(?::([^:]*))?$/.exec(authority);
  if (!parts) throw new UserError('expected postgres://host:port, with an IPv6 address in brackets');
  const options = new Map([
    ['host', decode(parts[1] ?? parts[2])],
    ['port', parts[3] ?? ''],
  ]);
  for (const pair of query.split('&').filter(Boolean)) {
    const [name, ...value] = pair.split('=');
    options.set(decode(name).toLowerCase(), decode(value.join('=')));
  }
  return options;
}

export function readKeywords(text: string): Map<string, string> {
  const options = new Map<string, string>();
  const pair = /(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|((?:[^\s'\\]|\\.)*))(?:\s+|$)/sy;
  while (pair.lastIndex < text.length) {
    const match = pair.exec(text);
    if (!match) throw new UserError('expected keyword=value pairs, such as host=db port=5432');
    options.set(match[1].toLowerCase(), (match[2] ?? match[3]).replace(/\\(.)/gs, '$1'));
  }
  return options;
}

function readTls(options: Map<string, string>, jdbc: boolean): Pick<Upstream, 'sslmode' | 'sslrootcert'> {
  const root = options.get('sslrootcert') || undefined;
  const ssl = options.get('ssl')?.toLowerCase();
  if (ssl !== undefined && !/^(true|false|)$/.test(ssl)) throw new UserError('ssl is true or false; see also sslmode');
  // ssl=true checks the server's name in pgJDBC, and nothing in libpq.
  const whenTrue = jdbc ? 'verify-full' : 'require';
  const bySsl = ssl === undefined ? 'prefer' : ssl === 'false' ? 'disable' : whenTrue;
  const implied = root === 'system' ? 'verify-full' : bySsl;
  const written = options.get('sslmode')?.toLowerCase() ?? implied;
  const sslmode = SSL_MODES.find((mode) => mode === written);
  if (!sslmode) throw new UserError(`unknown sslmode; ${suggest(written, SSL_MODES)}`);
  if (root === undefined) return { sslmode };
  if (root === 'system') {
    if (sslmode !== 'verify-full') throw new UserError('sslrootcert=system needs sslmode=verify-full');
    return { sslmode };
  }
  // libpq checks the chain under `require` as soon as it has a root certificate.
  return { sslmode: sslmode === 'require' ? 'verify-ca' : sslmode, sslrootcert: root };
}

/**
 * Reads a libpq URL or keyword string, a JDBC URL, `host:port`, or the path of a Unix socket or its directory.
 * No error quotes the text, which may hold a password.
 */
export function parseUpstream(url: string): Upstream {
  const text = url.trim();
  if (text === '') throw new UserError('expected postgres://host:port');
  let options: Map<string, string>;
  if (text.startsWith('/')) options = new Map([['host', text]]);
  else options = /^\w+\s*=/.test(text) ? readKeywords(text) : readUrl(text);

  for (const name of options.keys()) {
    if (USED.includes(name) || IGNORED.test(name)) continue;
    // sslcert is a real option, however much it looks like sslrootcert.
    const meant = name === 'sslcert' ? undefined : nearest(name, USED.slice(0, -1));
    const which = /^[a-z_]{1,32}$/.test(name) ? `the option "${name}"` : 'one of the options';
    const remedy = meant ? `did you mean "${meant}"?` : 'bindguard reads host, port, sslmode and sslrootcert';
    throw new UserError(`${which} is not supported; ${remedy}`);
  }
  return serverOf(options, /^jdbc:/i.test(text));
}

/** The server that these connection options name, and how to encrypt the way to it. */
export function serverOf(options: Map<string, string>, jdbc: boolean): Upstream {
  const socketFile = /^(\/.*?)\/?\.s\.PGSQL\.(\d+)$/s.exec(options.get('host') ?? '');
  const host = socketFile?.[1] ?? (options.get('host') || '127.0.0.1');
  const digits = socketFile?.[2] ?? (options.get('port') || '5432');
  const port = Number(digits);
  if (!/^\d+$/.test(digits) || port < 1 || port > 65535) throw new UserError('the port must be from 1 to 65535');
  const tls = readTls(options, jdbc);
  // PostgreSQL has no TLS on a Unix socket, and libpq ignores sslmode there.
  if (/^[/@]/.test(host)) {
    return {
      host,
      port,
      socketPath: `${host.replace(/^@/, '\0').replace(/\/$/, '')}/.s.PGSQL.${port}`,
      sslmode: 'disable',
    };
  }
  if (!isHost(host))
    throw new UserError(host.includes(',') ? 'only one host is supported' : 'the host name is not valid');
  return { host, port, ...tls };
}

/** A URL without credentials, which `parseUpstream` reads back to the same value. */
export function formatUpstream(upstream: Upstream): string {
  const encode = (text: string) => encodeURIComponent(text).replaceAll('%2F', '/');
  if (upstream.socketPath) return `postgres://:${upstream.port}?host=${encode(upstream.host)}`;
  const options = [];
  if (upstream.sslmode !== 'prefer') options.push(`sslmode=${upstream.sslmode}`);
  if (upstream.sslrootcert) options.push(`sslrootcert=${encode(upstream.sslrootcert)}`);
  return `postgres://${formatAddress(upstream)}${options.length > 0 ? '?' : ''}${options.join('&')}`;
}
