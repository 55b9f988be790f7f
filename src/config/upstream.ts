import { isIP } from 'node:net';
import { formatAddress, isHost } from './address.js';
import { FILE_OPTIONS, SERVER_OPTIONS, type SortedOptions, sortOptions } from './connection-options.js';
import { holdsPassword, MISPLACED_PASSWORD, readKeywords, readUrl } from './connection-string.js';
import { UserError } from './errors.js';
import { suggest } from './nearest.js';

const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;
export type SslMode = (typeof SSL_MODES)[number];
const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
const AUTH_METHODS = ['password', 'md5', 'gss', 'sspi', 'scram-sha-256', 'oauth', 'none'] as const;
export type AuthMethod = (typeof AUTH_METHODS)[number];

/** A server, and how to secure the way to it. The options are libpq's, and one that is at its default is left out. */
export interface Upstream {
  /** A name, an IP address without brackets, or the directory of a Unix socket. */
  readonly host: string;
  readonly port: number;
  /** The socket file, when `host` is a directory. An abstract socket starts with a zero byte. */
  readonly socketPath?: string;
  /** The address to connect to. `host` then only says what the certificate must name. */
  readonly hostaddr?: string;
  readonly sslmode: SslMode;
  /** A file of trusted certificates. Without one, the roots that Node trusts apply. */
  readonly sslrootcert?: string;
  readonly sslcrl?: string;
  readonly sslcert?: string;
  readonly sslkey?: string;
  readonly sslpassword?: string;
  readonly sslsni?: '0';
  readonly sslnegotiation?: 'direct';
  readonly ssl_min_protocol_version?: (typeof TLS_VERSIONS)[number];
  readonly ssl_max_protocol_version?: (typeof TLS_VERSIONS)[number];
  readonly channel_binding?: 'disable' | 'require';
  /** The methods that the server may ask for. */
  readonly require_auth?: readonly AuthMethod[];
}

type Options = ReadonlyMap<string, string>;

function oneOf<Value extends string>(name: string, written: string, values: readonly Value[]): Value {
  const value = values.find((known) => known.toLowerCase() === written.toLowerCase());
  if (!value) throw new UserError(`unknown ${name}; ${suggest(written, values)}`);
  return value;
}

/** The option's value, unless that is the default. */
function choice<Value extends string>(options: Options, name: string, values: readonly Value[], fallback = '') {
  const written = options.get(name) || fallback;
  return written.toLowerCase() === fallback ? undefined : oneOf(name, written, values);
}

function readSslMode(options: Options): SslMode {
  const root = options.get('sslrootcert');
  const mode = oneOf('sslmode', options.get('sslmode') ?? 'prefer', SSL_MODES);
  if (root === 'system' && mode !== 'verify-full') throw new UserError('sslrootcert=system needs sslmode=verify-full');
  const demand = ['channel_binding=require', 'sslnegotiation=direct'].find((pair) => {
    const [name, value] = pair.split('=');
    return options.get(name)?.toLowerCase() === value;
  });
  if (demand && mode === 'disable') throw new UserError(`${demand} needs TLS, which sslmode=disable turns off`);
  const required = mode === 'require' || (demand && !mode.startsWith('verify'));
  // libpq checks the chain under `require` as soon as it has a root certificate.
  return required ? (root ? 'verify-ca' : 'require') : mode;
}

function readTls(options: Options) {
  const get = (name: string) => options.get(name) || undefined;
  if (FILE_OPTIONS.some((name) => get(name)?.includes('-----BEGIN')))
    throw new UserError(`${FILE_OPTIONS.join(', ')} take the name of a file, not its content`);
  if (!get('sslcert') !== !get('sslkey'))
    throw new UserError("sslcert and sslkey must be set together; the server's authority goes in sslrootcert");
  return {
    sslmode: readSslMode(options),
    sslrootcert: get('sslrootcert') === 'system' ? undefined : get('sslrootcert'),
    sslcrl: get('sslcrl'),
    sslcert: get('sslcert'),
    sslkey: get('sslkey'),
    sslpassword: get('sslpassword'),
    sslsni: choice(options, 'sslsni', ['0'], '1'),
    sslnegotiation: choice(options, 'sslnegotiation', ['direct'], 'postgres'),
    ssl_min_protocol_version: choice(options, 'ssl_min_protocol_version', TLS_VERSIONS),
    ssl_max_protocol_version: choice(options, 'ssl_max_protocol_version', TLS_VERSIONS),
    channel_binding: choice(options, 'channel_binding', ['disable', 'require'], 'prefer'),
  };
}

/** Either a list of the methods that are allowed, or of those that are not, each after a `!`. */
function readRequireAuth(list: string | undefined): AuthMethod[] | undefined {
  if (!list) return undefined;
  const items = list.split(',').map((item) => item.trim());
  const negated = items[0].startsWith('!');
  if (items.some((item) => item.startsWith('!') !== negated))
    throw new UserError('in require_auth, put ! before every method or before none');
  const named = items.map((item) => oneOf('method in require_auth', item.replace('!', ''), AUTH_METHODS));
  const allowed = AUTH_METHODS.filter((method) => named.includes(method) !== negated);
  if (allowed.length === 0) throw new UserError('require_auth allows no method');
  return allowed;
}

const withoutUnset = (upstream: Upstream) =>
  Object.fromEntries(Object.entries(upstream).filter(([, value]) => value !== undefined)) as Upstream;

/** The server that these options name. They have been through `sortOptions`. */
export function serverOf(options: Options): Upstream {
  // Errors and the log quote the paths of files and sockets.
  if (['host', ...FILE_OPTIONS].some((name) => holdsPassword(options.get(name))))
    throw new UserError(MISPLACED_PASSWORD);
  const hostaddr = options.get('hostaddr') || undefined;
  const socketFile = /^(\/.*?)\/?\.s\.PGSQL\.(\d+)$/s.exec(options.get('host') ?? '');
  const host = socketFile?.[1] ?? (options.get('host') || hostaddr || '127.0.0.1');
  const digits = socketFile?.[2] ?? (options.get('port') || '5432');
  if (!host.startsWith('/') && `${host}${hostaddr}${digits}`.includes(','))
    throw new UserError('only one host is supported');
  const port = Number(digits);
  if (!/^\d+$/.test(digits) || port < 1 || port > 65535) throw new UserError('the port must be from 1 to 65535');
  if (hostaddr && !isIP(hostaddr)) throw new UserError('hostaddr must be an IP address');
  const tls = readTls(options);
  const require_auth = readRequireAuth(options.get('require_auth'));
  // PostgreSQL has no TLS on a Unix socket, and libpq ignores sslmode there.
  if (/^[/@]/.test(host) && !hostaddr) {
    const socketPath = `${host.replace(/^@/, '\0').replace(/\/$/, '')}/.s.PGSQL.${port}`;
    return withoutUnset({ host, port, socketPath, sslmode: 'disable', require_auth });
  }
  if (!isHost(host)) throw new UserError('the host name is not valid');
  return withoutUnset({ host, port, hostaddr, ...tls, require_auth });
}

/**
 * Reads a libpq URL or keyword string, a JDBC URL, `host:port`, or the path of a Unix socket or its directory.
 * No error quotes the text, which may hold a password.
 */
export function upstreamOptions(url: string): SortedOptions {
  const text = url.trim();
  if (text === '') throw new UserError('expected postgres://host:port');
  if (text.startsWith('/')) return sortOptions(new Map([['host', text]]), []);
  return sortOptions(/^\w+\s*=/.test(text) ? readKeywords(text) : readUrl(text), [], /^jdbc:/i.test(text));
}

export const parseUpstream = (url: string): Upstream => serverOf(upstreamOptions(url).options);

export const allowsMethod = ({ require_auth }: Upstream, method: AuthMethod): boolean =>
  require_auth?.includes(method) ?? true;

/** Where the server is, for messages. */
export const upstreamName = (upstream: Upstream): string =>
  upstream.socketPath?.replace('\0', '@') ?? formatAddress(upstream);

/** A URL that `parseUpstream` reads back to the same value, except that it holds no `sslpassword`. */
export function formatUpstream(upstream: Upstream): string {
  const encode = (text: string) => encodeURIComponent(text).replaceAll('%2F', '/');
  const { socketPath, host, port, sslmode } = upstream;
  const values: Partial<Record<string, string | readonly string[]>> = {
    ...upstream,
    host: socketPath && host,
    port: undefined,
    sslmode: socketPath || sslmode === 'prefer' ? undefined : sslmode,
    sslpassword: undefined,
  };
  const pairs = SERVER_OPTIONS.filter((name) => values[name]).map((name) => `${name}=${encode(String(values[name]))}`);
  return `postgres://${socketPath ? `:${port}` : formatAddress(upstream)}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}`;
}
