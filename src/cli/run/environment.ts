/** The variables that send a command's database connections to the proxy. A URL may hold a password, so none is quoted. */
import type { Address } from '../../config/address.js';

const URL_VARIABLES = ['DATABASE_URL', 'SPRING_DATASOURCE_URL'];

/** PGHOSTADDR would beat PGHOST. The others ask for encryption, which a proxy without a certificate cannot give. */
const DROPPED_VARIABLES = [
  'PGHOSTADDR',
  'PGREQUIRESSL',
  'PGSSLNEGOTIATION',
  'PGSSLROOTCERT',
  'PGCHANNELBINDING',
  'PGGSSENCMODE',
];

/** The same among the options of a URL, as libpq, pgJDBC and node-postgres spell them. */
const DROPPED_OPTION = /^(host|hostaddr|port|ssl\w*|requiressl|channel_?binding|gssencmode)$/i;
const DEMANDS_TLS = /(^|[?&\s])(sslmode\s*=\s*'?(require|verify)|ssl=(true|1|require)|requiressl=1)/i;

/** Also what SQLAlchemy, Django, Ecto and wrapping JDBC drivers write. Testcontainers (`tc`) starts its own server. */
const SCHEME = /^(?:(?:jdbc|r2dbc):(?!tc:)(?:[\w-]+:)*?)?(?:postgres(?:ql)?|postgis|pgsql|ecto)(?:\+\w+)?:/i;
const HOSTS = /^(?:\[[^\]]*\]|[^:,[\]]*)(?::\d*)?(?:,(?:\[[^\]]*\]|[^:,[\]]*)(?::\d*)?)*$/;
const KEYWORD_PAIR = /(\w+)\s*=\s*(?:'(?:[^'\\]|\\.)*'|(?:[^\s'\\]|\\.)*)(?:\s+|$)/gsy;
const LIBPQ_KEYWORD = /^(host|hostaddr|port|dbname|user|service)$/;

/** Without an sslmode a driver goes by PGSSLMODE, or by a default that does without TLS. */
function redirectOptions(options: readonly string[]): string[] {
  return options.flatMap((option) => {
    const [name] = option.split(/\s*=/);
    if (name.toLowerCase() === 'sslmode') return [`${name}=disable`];
    return DROPPED_OPTION.test(name) ? [] : [option];
  });
}

function redirectUrl(scheme: string, rest: string, { host, port }: Address): string | undefined {
  // pgJDBC's short form names only the database: jdbc:postgresql:shop.
  const long = rest.startsWith('//') ? rest.slice(2) : `/${rest.replace(/^\//, '')}`;
  // As in libpq, credentials end at an @ before the first slash, so a password may hold ? and #.
  const [credentials = ''] = /^(?![^/@]*[?&](?:user|password)=)[^/]*@/.exec(long) ?? [];
  const [, hosts, database, query] = /^([^/?]*)([^?]*)\??(.*)$/s.exec(long.slice(credentials.length))!;
  if (!HOSTS.test(hosts)) return undefined;
  const options = redirectOptions(query.split('&').filter(Boolean));
  return `${scheme}//${credentials}${host}:${port}${database}${options.length > 0 ? '?' : ''}${options.join('&')}`;
}

function redirectKeywords(text: string, { host, port }: Address): string | undefined {
  const pairs = [...text.matchAll(KEYWORD_PAIR)];
  const isWhole = pairs.map(([pair]) => pair).join('') === text;
  // `host=db;port=5432` is ADO.NET's form, although libpq would read it as one long host name.
  if (!isWhole || /^\w+=[^\s']*;\w+=/.test(text) || !pairs.some(([, name]) => LIBPQ_KEYWORD.test(name)))
    return undefined;
  return [`host=${host}`, `port=${port}`, ...redirectOptions(pairs.map(([pair]) => pair.trim()))].join(' ');
}

/** The connection string with the proxy in place of its server, or undefined if it is not one for PostgreSQL. */
export function redirect(connectionString: string, proxy: Address): string | undefined {
  const text = connectionString.trim();
  const [scheme] = SCHEME.exec(text) ?? [];
  return scheme ? redirectUrl(scheme, text.slice(scheme.length), proxy) : redirectKeywords(text, proxy);
}

export interface Redirection {
  readonly env: NodeJS.ProcessEnv;
  /** The variables that now name the proxy. */
  readonly redirected: readonly string[];
  /** Whether the command would have insisted on TLS. */
  readonly demandedTls: boolean;
  /** Ways in which connections may still go past the proxy. */
  readonly warnings: readonly string[];
}

export function redirectEnvironment(original: NodeJS.ProcessEnv, proxy: Address): Redirection {
  const env: NodeJS.ProcessEnv = { ...original, PGHOST: proxy.host, PGPORT: String(proxy.port), PGSSLMODE: 'disable' };
  for (const name of DROPPED_VARIABLES) delete env[name];
  const redirected = ['PGHOST', 'PGPORT'];
  const warnings: string[] = [];
  let demandedTls = DEMANDS_TLS.test(`sslmode=${original.PGSSLMODE}`) || original.PGREQUIRESSL === '1';
  for (const name of URL_VARIABLES) {
    const before = original[name];
    if (!before) continue;
    const after = redirect(before, proxy);
    if (after === undefined) {
      warnings.push(`${name} is left as it is: it does not read as the URL of a PostgreSQL server`);
      continue;
    }
    env[name] = after;
    redirected.push(name);
    demandedTls ||= DEMANDS_TLS.test(before);
  }
  if (original.PGSERVICE) warnings.push('PGSERVICE is set: a host or port in that service beats PGHOST and PGPORT');
  return { env, redirected, demandedTls, warnings };
}
