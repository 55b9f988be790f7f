import t from 'tap';
import { formatAddress, parseAddress } from '../../dist/config/address.js';
import { formatUpstream, parseUpstream } from '../../dist/config/upstream.js';

const tcp = (host, port, more) => ({ host, port, sslmode: 'prefer', ...more });
const unix = (host, port) => ({ host, port, socketPath: `${host}/.s.PGSQL.${port}`, sslmode: 'disable' });

t.test('upstream forms', async (t) => {
  for (const [text, expected] of [
    ['postgres://db', tcp('db', 5432)],
    [' PostgreSQL://db:6000/app ', tcp('db', 6000)],
    ['postgres://', tcp('127.0.0.1', 5432)],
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
    ['postgres://db?sslcert=c.pem', /"sslcert" is not supported; bindguard reads/],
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
