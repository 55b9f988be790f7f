/** The syntax of libpq's two kinds of connection string. No error here quotes the text, which may hold a password. */
import { UserError } from './errors.js';

/** As in libpq, credentials end at an @ before the first slash, so a password may hold ? and #. */
export const CREDENTIALS = /^(?![^/@]*[?&](?:user|password)=)([^/]*)@/;

/** Finds a password that a wrong separator, as in `sslkey=a;sslpassword=b`, has made part of another option's value. */
export const holdsPassword = (value = ''): boolean => /(password|passphrase|pwd)\s*=/i.test(value);
export const MISPLACED_PASSWORD =
  'a password has become part of another value; in a URL, put ? before the first option, and & between them';

/** These may stand without an =, and are then empty. Any other such word is most likely the rest of a password. */
const MAY_BE_BARE =
  /^(ssl|sslrootcert|host|port|user|password|passfile|dbname|(fallback_)?application_?name|options|client_encoding|(current)?schema|connect_?timeout|keepalives\w*)$/i;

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
  if (scheme && !/^postgres(ql)?(\+\w+)?$/i.test(scheme[1])) throw new UserError('the URL must start with postgres://');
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
    if (value.length === 0 && !MAY_BE_BARE.test(name))
      throw new UserError('an option without = is not supported; write an & in a password as %26');
    options.set(decode(name), decode(value.join('=')));
  }
  return options;
}

export function readKeywords(text: string): Map<string, string> {
  // libpq would read all up to the first space as one value.
  if (/^(host|server)\s*=[^\s';]*;/i.test(text))
    throw new UserError('this is a connection string for .NET; write it as postgres://host:port?sslmode=...');
  const options = new Map<string, string>();
  const pair = /(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|((?:[^\s'\\]|\\.)*))(?:\s+|$)/sy;
  while (pair.lastIndex < text.length) {
    const match = pair.exec(text);
    if (!match) throw new UserError('expected keyword=value pairs, such as host=db port=5432');
    options.set(match[1], (match[2] ?? match[3]).replace(/\\(.)/gs, '$1'));
  }
  return options;
}
