// The setting `state`. No error here quotes the text, which may hold a password.
import path from 'node:path';
import { FILE_OPTIONS, sortOptions } from './connection-options.js';
import { CREDENTIALS, decode, holdsPassword, MISPLACED_PASSWORD, readKeywords, readUrl } from './connection-string.js';
import { UserError } from './errors.js';
import { serverOf, type Upstream } from './upstream.js';

export interface StateDatabase extends Upstream {
  readonly kind: 'postgres';
  readonly user?: string;
  readonly password?: string;
  readonly database?: string;
  /** Flags for the server, such as `-c search_path=monitoring`. */
  readonly options?: string;
  readonly applicationName: string;
  readonly connectSeconds: number;
  /** The names of the options that have no effect. */
  readonly unused: readonly string[];
}

export type StateLocation = StateDatabase | { readonly kind: 'file'; readonly file: string };

const SESSION_OPTIONS = ['options', 'application_name', 'connect_timeout'];
const DEFAULT_CONNECT_SECONDS = 5;
const MAX_CONNECT_SECONDS = 60;

function readUrlWithCredentials(afterScheme: string): Map<string, string> {
  const [credentials = '', userAndPassword = ''] = CREDENTIALS.exec(afterScheme) ?? [];
  const rest = afterScheme.slice(credentials.length);
  const database = /^[^/?]*\/([^?]*)/.exec(rest)?.[1] ?? '';
  if (database.includes('@')) throw new UserError('write a / in the password as %2F, and an @ in a name as %40');
  const [user, ...password] = userAndPassword.split(':');
  return new Map([
    ['user', decode(user)],
    ['password', decode(password.join(':'))],
    ['dbname', decode(database)],
    ...readUrl(`postgres://${rest}`),
  ]);
}

/** The options of a libpq URL or keyword string. Undefined if the text names a file. */
function connectionOptions(text: string): Map<string, string> | undefined {
  const scheme = /^postgres(ql)?:\/\//i.exec(text);
  if (scheme) return readUrlWithCredentials(text.slice(scheme[0].length));
  if (/^\w+\s*=/.test(text)) return readKeywords(text);
  // Taken for a file, a mistyped URL would be quoted in errors, password and all.
  if (text === '' || /:\/\/|^postgres(ql)?:|:.*@|password=/is.test(text))
    throw new UserError('expected the name of a file, or a URL that starts with postgres://');
  return undefined;
}

function databaseOf(written: Map<string, string>): StateDatabase {
  const { options, unused } = sortOptions(written, SESSION_OPTIONS);
  // These are logged, and the server quotes them in its errors.
  if (['dbname', 'user', ...SESSION_OPTIONS].some((name) => holdsPassword(options.get(name))))
    throw new UserError(MISPLACED_PASSWORD);
  const get = (name: string) => options.get(name) || undefined;
  const server = serverOf(options);
  if (server.sslmode === 'verify-ca' && !server.sslrootcert)
    throw new UserError('sslmode=verify-ca needs sslrootcert, or any public certificate would pass');
  const timeout = get('connect_timeout') ?? String(DEFAULT_CONNECT_SECONDS);
  if (!/^\d+$/.test(timeout)) throw new UserError('connect_timeout is a whole number of seconds');
  return {
    ...server,
    kind: 'postgres',
    user: get('user'),
    password: get('password'),
    database: get('dbname'),
    unused: [...unused.values()],
    options: get('options'),
    applicationName: get('application_name') ?? 'bindguard',
    // In libpq 0 means no limit, but an attempt that never ends would stop all later saves.
    connectSeconds: Math.min(Number(timeout) || Infinity, MAX_CONNECT_SECONDS),
  };
}

export function parseState(setting: string): StateLocation {
  const text = setting.trim();
  const options = connectionOptions(text);
  return options ? databaseOf(options) : { kind: 'file', file: text };
}

/** The same setting, with its file, or the certificate files of its URL, taken from `folder` if they are relative. */
export function withAbsolutePaths(setting: string, folder: string): string {
  const text = setting.trim();
  const options = connectionOptions(text);
  if (!options) return path.resolve(folder, text) + (text.endsWith('/') ? '/' : '');
  const pairs = Array.from(options, ([name, value]) => {
    const isFile = FILE_OPTIONS.some((option) => option === name.toLowerCase()) && value !== '' && value !== 'system';
    return `${encodeURIComponent(name)}=${encodeURIComponent(isFile ? path.resolve(folder, value) : value)}`;
  });
  return `postgres://?${pairs.join('&')}`;
}
