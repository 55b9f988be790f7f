import t from 'tap';
import { formatAddress, parseAddress } from '../../dist/config/address.js';
import { loadConfig } from '../../dist/config/load.js';
import { formatUpstream, parseUpstream } from '../../dist/config/upstream.js';

const tcp = (host, port, more) => ({ host, port, sslmode: 'prefer', ...more });
const unix = (host, port) => ({ host, port, socketPath: `${host}/.s.PGSQL.${port}`, sslmode: 'disable' });

t.test('upstream forms', async (t) => {
  for (const [text, expected] of [
    ['postgres://db', tcp('db', 5432)],
    [' PostgreSQL://db:6000/app ', tcp('db', 6000)],
    ['postgres://', tcp('127.0.0.1', 5432)],
    ['postgres://db?application_name&keepalives&sslrootcert&password', tcp('db', 5432)],
    ['postgres://db?options=-c%20app.password=x', tcp('db', 5432)],
    ['db:6000', tcp('db', 6000)],
    ['postgres://[::1]:6000', tcp('::1', 6000)],
    ['postgres://u:hunter2?#@x@db/app', tcp('db', 5432)],
    ['postgres://u:hunter2?a=b@db/app', tcp('db', 5432)],
    ['postgres://db?password=hunter2@x', tcp('db', 5432)],
    ['jdbc:postgresql://db/app?user=u&currentSchema=s&ssl=true', tcp('db', 5432, { sslmode: 'verify-full' })],
    ['postgres://db?ssl=true', tcp('db', 5432, { sslmode: 'require' })],
    ["host=db port = 6000 password='hunter2 \\' x' sslmode=REQUIRE", tcp('db', 6000, { sslmode: 'require' })],
    ['postgres://db?sslrootcert=system', tcp('db', 5432, { sslmode: 'verify-full' })],
    [
      'postgres://db?sslmode=require&sslrootcert=/a%20b%26.pem',
      tcp('db', 5432, { sslmode: 'verify-ca', sslrootcert: '/a b&.pem' }),
    ],
    ['postgres://db?ssl=true&sslrootcert=system', tcp('db', 5432, { sslmode: 'verify-full' })],
    ['postgres://db?sslcert=/c&sslkey=/k&sslsni=0', tcp('db', 5432, { sslcert: '/c', sslkey: '/k', sslsni: '0' })],
    ['host=db hostaddr=::1 sslnegotiation=postgres', tcp('db', 5432, { hostaddr: '::1' })],
    ['host=db channel_binding=require', tcp('db', 5432, { sslmode: 'require', channel_binding: 'require' })],
    [
      'host=db require_auth=!none,!password,!gss,!sspi,!oauth',
      tcp('db', 5432, { require_auth: ['md5', 'scram-sha-256'] }),
    ],
    ['/var/run/postgresql', unix('/var/run/postgresql', 5432)],
    ['/tmp/.s.PGSQL.6000', unix('/tmp', 6000)],
    ['postgres://%2Ftmp:6000/app', unix('/tmp', 6000)],
    ['postgres:///app?host=/tmp&port=6000&sslmode=require', unix('/tmp', 6000)],
    ['host=@pg', { ...unix('\0pg', 5432), host: '@pg' }],
  ]) {
    t.strictSame(parseUpstream(text), expected, text);
    t.strictSame(parseUpstream(formatUpstream(expected)), expected, 'and back');
  }
});

function load(upstream, env = {}) {
  let left;
  const config = loadConfig({ flags: { upstream }, env }, { leftToClients: (names) => (left = names.join(' ')) });
  return { ...config, left };
}

t.test('connection strings in the forms that providers and drivers have', async (t) => {
  for (const [text, options, left] of [
    ['postgresql://u:hunter2@db/app?sslmode=require&channel_binding=require', '?sslmode=require', 'channel_binding'],
    ['postgresql://u:hunter2@db/app?sslmode=require&options=endpoint%3Dep-1', '?sslmode=require', 'options'],
    ['postgresql://postgres.ref:[hunter2]@db/postgres?pgbouncer=true&supa=base-pooler.x', '', 'pgbouncer supa'],
    [
      'host=db dbname={app} user=u password={hunter2} sslmode=require gssencmode=disable',
      '?sslmode=require',
      'gssencmode',
    ],
    [
      'host=db sslmode=verify-ca sslrootcert=/r sslcert=/c sslkey=/k sslpassword=hunter2',
      '?sslmode=verify-ca&sslrootcert=/r&sslcert=/c&sslkey=/k',
      '',
    ],
    ['postgres://db/app?sslmode=no-verify&uselibpqcompat=true', '?sslmode=require', 'uselibpqcompat'],
    ['postgresql+asyncpg://db/app?ssl=require', '?sslmode=require', ''],
    [
      'postgres://db/app?requiressl=1&gsslib=x&target_session_attrs=read-write',
      '?sslmode=require',
      'gsslib target_session_attrs',
    ],
    [
      'postgresql://db/app?schema=s&connection_limit=5&socket_timeout=3&sslaccept=strict&sslcert=/r',
      '?sslmode=verify-full&sslrootcert=/r',
      'schema connection_limit socket_timeout',
    ],
    ['jdbc:postgresql://db/app?ssl=true&sslfactory=org.postgresql.ssl.NonValidatingFactory', '?sslmode=require', ''],
    [
      'jdbc:postgresql://db/app?ssl&prepareThreshold=0&ApplicationName=a&loadBalanceHosts=true',
      '?sslmode=verify-full',
      'prepareThreshold ApplicationName loadBalanceHosts',
    ],
    ['postgres://db?password=x&hunter=2&options=y', '', '(name withheld) options'],
    ['postgres://db?options=a;password=x&hunter=2', '', 'options (name withheld)'],
  ]) {
    t.has(load(text), { upstream: `postgres://db:5432${options}`, left }, text);
  }
});

t.test('an option that only resembles one of ours is left to clients', async (t) => {
  const names = `pool_mode poolMode pool pool_size max_pool role sort_mem hostRecheckSeconds readOnlyMode preferQueryMode
    query_mode auth_mode apikey project endpoint prepare timeout timezone schema_mode serverVersion`;
  for (const name of names.split(/\s+/)) t.equal(load(`postgres://db?${name}=x`).left, name);
  for (const name of ['sllmode', 'slmod', 'hots', 'prot', 'hostadr', 'chanel_bindng'])
    t.throws(() => load(`postgres://db?${name}=x`), /did you mean/, name);
});

t.test('options of upstream fill in other settings, unless those are set', async (t) => {
  const url = 'postgres://db?connect_timeout=3&keepalives_idle=7&sslpassword=a&channel_binding=require';
  t.has(load(url), { timeouts: { connect: 3, keepalive: 7 }, upstream_sslpassword: 'a', left: 'channel_binding' });
  const env = { TIMEOUTS_CONNECT: '4s', UPSTREAM_SSLPASSWORD: 'b', AUTH: 'password', TLS_CERT: 'c', TLS_KEY: 'k' };
  t.has(load(url, Object.fromEntries(Object.entries(env).map(([name, value]) => [`BINDGUARD_${name}`, value]))), {
    upstream: 'postgres://db:5432?sslmode=require&channel_binding=require',
    timeouts: { connect: 4 },
    upstream_sslpassword: 'b',
    left: 'connect_timeout',
  });
});

t.test('upstream mistakes never quote a password', async (t) => {
  for (const [text, message] of [
    ['', /expected postgres/],
    ['mysql://u:hunter2@db', /must start with postgres/],
    ['postgres://u:hunter2@db:0', /port must be/],
    ['postgres://u:hunter2/x@db', /leave the credentials out/],
    ['postgres://u:hunter2@a:1,b:2', /only one host/],
    ['postgres://::1', /in brackets/],
    ['postgres://u:hunter2@db?sslmode=verify_ful', /did you mean "verify-full"/],
    ['postgres://db?sslmdoe=require', /did you mean "sslmode"/],
    ['postgres://db?sslcert=c.pem', /sslcert and sslkey must be set together/],
    ['postgres://db?sslcert=c&sslkey=-----BEGIN hunter2', /name of a file/],
    ...[';', '?', ' ', '%26'].flatMap((separator) =>
      ['sslkey', 'sslcert', 'sslrootcert', 'sslcrl', 'host'].map((name) => [
        `postgres://db?sslcert=c&sslkey=k&${name}=/a${separator}sslPassword=hunter2`,
        /part of another value/,
      ]),
    ),
    ['host=db sslcert=c sslkey= sslpassword=hunter2', /part of another value/],
    ['/run/postgresql password=hunter2', /part of another value/],
    ...['sslmode', 'sslsni', 'require_auth', 'hostaddr', 'port', 'ssl', 'sslaccept', 'sslfactory', 'gssencmode'].map(
      (name) => [`postgres://db?${name}=a;password=hunter2`, /./],
    ),
    ['postgres://db?sslmode=require;password=x&huntertls=y', /one of the options/],
    ['postgres://db?ssl-mode=require', /did you mean "sslmode"/],
    ['postgres://db?gssencmode=require', /GSS encryption is not supported/],
    ['postgres://db?sslmode=disable&channel_binding=require', /needs TLS/],
    ['postgres://db?channel_binding=requir', /did you mean "require"/],
    ['postgres://db?require_auth=md5,!password', /before every method or before none/],
    ['postgres://db?requirepeer=postgres', /"requirepeer" is not supported/],
    ['postgres://db?tls=true', /"tls" is not supported; it may protect/],
    ['postgres://db?sslcrldir=/lists', /name it in sslcrl/],
    ['postgres://db?password=x&hunter2', /%26/],
    ['postgres://db?password=x&hunter2ssl=y', /one of the options/],
    ['service=shop', /write out the host/],
    ['hostname=db', /name the server with host/],
    ['host=db hostaddr=db', /hostaddr must be an IP address/],
    ['Server=db;Port=5432;Password=hunter2;Ssl Mode=Require;', /for .NET/],
    ['jdbc:postgresql:///app?cloudSqlInstance=a:b:c&password=hunter2', /"cloudSqlInstance".*provider's own proxy/],
    ['jdbc:postgresql://db/app?ssl=true&sslfactory=com.example.Pinning', /sslfactory is not supported/],
    ['postgres://db?sslrootcert=system&sslmode=prefer', /needs sslmode=verify-full/],
    ['postgres://d%zz', /hexadecimal/],
    ["host=db password='hunter2", /keyword=value/],
  ]) {
    t.throws(
      () => parseUpstream(text),
      { name: 'UserError', message: new RegExp(`^(?!.*hunter2).*${message.source}`) },
      text,
    );
  }
});

t.test('addresses', async (t) => {
  for (const [text, expected] of [
    ['localhost:1', 'localhost:1'],
    ['6433', '127.0.0.1:6433'],
    [':6433', '0.0.0.0:6433'],
    ['*:0', '0.0.0.0:0'],
    ['[::]:6433', '[::]:6433'],
  ]) {
    t.equal(formatAddress(parseAddress(text)), expected);
  }
  for (const text of ['', 'localhost', '::1:6433', 'a b:1', 'h:65536', 'h:-1', 'http://h:1']) {
    t.throws(() => parseAddress(text), { name: 'UserError' }, text);
  }
});
