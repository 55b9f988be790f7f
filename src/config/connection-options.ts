/** Sorts the options of a connection string, whichever driver it was written for, into ours and the others. */
import { holdsPassword } from './connection-string.js';
import { UserError } from './errors.js';
import { isMisspelling, nearest } from './nearest.js';

type Options = Map<string, string>;

export const FILE_OPTIONS = ['sslrootcert', 'sslcrl', 'sslcert', 'sslkey'] as const;

/** The options that say where the server is and how the way to it is secured, by libpq's names. */
export const SERVER_OPTIONS = [
  ...['host', 'port', 'hostaddr', 'sslmode', ...FILE_OPTIONS, 'sslpassword', 'sslsni', 'sslnegotiation'],
  ...['ssl_min_protocol_version', 'ssl_max_protocol_version', 'channel_binding', 'require_auth'],
];

/** pgJDBC's names, in lower case. */
const ALIASES = new Map([
  ['channelbinding', 'channel_binding'],
  ['requireauth', 'require_auth'],
  ['connecttimeout', 'connect_timeout'],
  ['applicationname', 'application_name'],
]);

/** Older ways to choose an sslmode, and those of node-postgres and asyncpg. Any sslmode may stand here too. */
const SSL_VALUES = new Map([
  ['', 'require'],
  ['true', 'require'],
  ['1', 'require'],
  ['false', 'disable'],
  ['0', 'disable'],
]);

const AUTH_PROXY = "run the provider's own proxy, and name its address";

/** Without these we would reach another server, or reach it with less protection. */
const UNSUPPORTED = new Map([
  ['service', 'write out the host, port and sslmode of that service'],
  ['socketfactory', AUTH_PROXY],
  ['cloudsqlinstance', AUTH_PROXY],
  ['sslcrldir', 'join the lists in one file, and name it in sslcrl'],
  ['sslidentity', 'convert the file to PEM, and name it in sslcert and sslkey'],
]);

/** An option that we do not know may ask for protection if it has such a name, unless it is known to be harmless. */
const SOUNDS_PROTECTIVE = /ssl|tls|cert|crypt|secur|verif|require|binding/;
const HARMLESS = /^(gsslib|sslcompression|sslcertmode|sslkeylogfile|sslresponsetimeout|sslpasswordcallback)$/;

/** What a login consists of. Each client brings its own, which needs no mention. */
const LOGIN_OPTIONS = ['user', 'password', 'dbname'];

/** These are known not to name a server, and not to be part of a password. */
const WELL_KNOWN =
  /^(passfile|(fallback_)?application_?name|options|client_encoding|(current)?schema|connect_timeout|keepalives(_idle|_interval|_count)?|pgbouncer|gssencmode|target_session_attrs|connection_limit|pool_timeout)$/;

function take(options: Options, name: string): string | undefined {
  const value = options.get(name);
  options.delete(name);
  return value?.toLowerCase();
}

/** Replaces each driver's own ways to ask for TLS with an sslmode. */
function translateTls(options: Options, jdbc: boolean): void {
  const ssl = take(options, 'ssl');
  let mode = take(options, 'sslmode') ?? (options.get('sslrootcert') === 'system' ? 'verify-full' : undefined);
  if (ssl !== undefined && !SSL_VALUES.has(ssl) && !/^(disable|allow|prefer|require|verify-\w+|no-verify)$/.test(ssl))
    throw new UserError('ssl is true or false; see also sslmode');
  // ssl=true checks the server's name in pgJDBC, and nothing in libpq.
  if (ssl !== undefined) mode ??= jdbc && /^(true|)$/.test(ssl) ? 'verify-full' : (SSL_VALUES.get(ssl) ?? ssl);
  if (take(options, 'requiressl') === '1') mode ??= 'require';
  if (mode === 'no-verify') mode = 'require';

  const factory = take(options, 'sslfactory')?.replace('org.postgresql.ssl.', '');
  if (factory === 'nonvalidatingfactory' && !options.has('sslrootcert') && mode?.startsWith('verify')) mode = 'require';
  else if (factory === 'defaultjavasslfactory' && mode !== 'disable') mode = 'verify-full';
  else if (factory && !/^(nonvalidating|defaultjavassl|(jdbc4\.)?libpq)factory$/.test(factory))
    throw new UserError('this sslfactory is not supported; use sslmode and sslrootcert');

  const accept = take(options, 'sslaccept');
  if (accept !== undefined && accept !== 'strict' && accept !== 'accept_invalid_certs')
    throw new UserError('sslaccept is strict or accept_invalid_certs');
  if (accept === 'strict' && mode !== 'disable') mode = 'verify-full';
  // Only Prisma has sslaccept, and its sslcert is the server's authority.
  if (accept === 'strict' && options.has('sslcert') && !options.has('sslkey') && !options.has('sslrootcert')) {
    options.set('sslrootcert', options.get('sslcert')!);
    options.delete('sslcert');
  }
  if (mode !== undefined) options.set('sslmode', mode);
}

/** Throws if it is not safe to go on without this option. */
function checkIgnorable(name: string, shown: string | undefined, options: Options): void {
  const value = options.get(name)?.toLowerCase();
  const refuse = (remedy: string) =>
    new UserError(`${shown ? `the option "${shown}"` : 'one of the options'} is not supported; ${remedy}`);
  const remedy = UNSUPPORTED.get(name);
  if (remedy) throw refuse(remedy);
  if (name === 'gssencmode' && !/^(disable|allow|prefer|)$/.test(value ?? ''))
    throw new UserError('GSS encryption is not supported; set gssencmode=disable, and use sslmode=verify-full');
  if (WELL_KNOWN.test(name) || HARMLESS.test(name)) return;
  const meant = nearest(
    name,
    SERVER_OPTIONS.filter((known) => isMisspelling(name, known)),
  );
  if (meant) throw refuse(`did you mean "${meant}"?`);
  if (SOUNDS_PROTECTIVE.test(name)) throw refuse('it may protect the connection, so remove it only if that is safe');
  if (!options.get('host') && !options.get('hostaddr')) throw refuse('name the server with host and port');
}

export interface SortedOptions {
  /** By libpq's names, and with its values. */
  readonly options: Options;
  /** Those that the caller does not use, each with what the log may call it. */
  readonly unused: Map<string, string>;
}

/** `used` names what the caller reads besides SERVER_OPTIONS. Throws for an option that we must not ignore. */
export function sortOptions(written: Options, used: readonly string[], jdbc = false): SortedOptions {
  const options: Options = new Map();
  /** Of the names that may be shown. */
  const spellings = new Map<string, string>();
  let afterPassword = false;
  for (const [spelling, value] of written) {
    const name = ALIASES.get(spelling.toLowerCase()) ?? spelling.toLowerCase();
    options.set(name, value);
    // After a password with an & or a space in it, what looks like a name is more of the password.
    const isKnown = WELL_KNOWN.test(name) || HARMLESS.test(name) || UNSUPPORTED.has(name);
    if (isKnown || (!afterPassword && /^[a-z_.-]{1,48}$/.test(name))) spellings.set(name, spelling);
    afterPassword ||= holdsPassword(`${name}=${value}`) && value !== '';
  }
  translateTls(options, jdbc);
  const unused = new Map<string, string>();
  for (const name of options.keys()) {
    if (SERVER_OPTIONS.includes(name) || LOGIN_OPTIONS.includes(name) || used.includes(name)) continue;
    const shown = spellings.get(name);
    checkIgnorable(name, shown, options);
    unused.set(name, shown ?? '(name withheld)');
  }
  return { options, unused };
}
