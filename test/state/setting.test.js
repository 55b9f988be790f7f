import path from 'node:path';
import t from 'tap';
import { loadConfig } from '../../dist/config/load.js';
import { parseState } from '../../dist/config/state.js';
import { scratch } from '../support/util.js';

function load(state, env = {}) {
  const folder = scratch({ 'c.yaml': JSON.stringify({ state }) });
  const watched = [];
  const config = loadConfig({ file: path.join(folder, 'c.yaml'), env }, { file: (name) => watched.push(name) });
  return { folder, watched, location: parseState(config.state) };
}

t.test('a relative file is beside the configuration, and is not watched', async (t) => {
  const { folder, location, watched } = load('data/state.json');
  t.strictSame(location, { kind: 'file', file: path.join(folder, 'data/state.json') });
  t.strictSame(watched, [path.join(folder, 'c.yaml')]);
  t.equal(load('a', { BINDGUARD_STATE: 'b\n' }).location.file, path.resolve('b'), "a variable's is in the directory");
});

t.test('a file that the configuration reads is refused', async (t) => {
  t.throws(() => load('c.yaml'), /state: the configuration reads .*c\.yaml/);
  t.throws(() => load('x', { BINDGUARD_STATE: 'a.yaml', BINDGUARD_ALLOWLIST: './a.yaml' }), /reads .*a\.yaml/);
});

t.test('a database is named as in libpq', async (t) => {
  const cases = {
    'postgres://u:p%40ss:w?r#d@db:6000/my%20db': {
      user: 'u',
      password: 'p@ss:w?r#d',
      host: 'db',
      port: 6000,
      database: 'my db',
    },
    'POSTGRESQL://[::1]/d?user=u&password=a%26b+c': { host: '::1', user: 'u', password: 'a&b+c', sslmode: 'prefer' },
    "host=db dbname=d password='two words' connect_timeout=2": { password: 'two words', connectSeconds: 2 },
    'postgres:///d?host=/run/postgresql&sslmode=require': { host: '/run/postgresql', sslmode: 'disable' },
    'postgres://db/d?options=-c%20search_path%3Dx&connect_timeout=0': {
      options: '-c search_path=x',
      connectSeconds: 60,
    },
    'postgres://db/d?sslrootcert=system': { sslmode: 'verify-full', sslrootcert: undefined },
  };
  for (const [text, expected] of Object.entries(cases))
    t.has(load(text).location, { kind: 'postgres', ...expected }, text);
  const { folder, location } = load('postgres://db/d?sslmode=require&sslrootcert=ca.pem');
  t.has(location, { sslmode: 'verify-ca', sslrootcert: path.join(folder, 'ca.pem') });
});

t.test('a mistake is named, and the password is not', async (t) => {
  const cases = {
    'mysql://u:hunter2@db/d': /a URL that starts with postgres/,
    'postgres:/u:hunter2@db/d': /a URL that starts with postgres/,
    'u:hunter2@db/d': /a URL that starts with postgres/,
    'postgres://u:hun/ter2@db/d': /%2F/,
    'postgres://u:hunter2%@db/d': /two hexadecimal digits/,
    'postgres://u:hunter2@db/d?sslmod=require': /did you mean "sslmode"/,
    'postgres://db/d&password=hunter2': /part of another value/,
    'postgres://db/d?user=u?password=hunter2': /part of another value/,
    'postgres://db/d?application_name=a;password=hunter2': /part of another value/,
    'postgres://db/d?sslcert=c&sslkey=k;sslpassword=hunter2': /part of another value/,
    'postgres://db/d?password=x&hunter2': /not supported/,
    'postgres://u:hunter2@db/d?sslmode=verify-ca': /needs sslrootcert/,
    'postgres://u:hunter2@db/d?sslcert=c': /sslcert and sslkey/,
    'postgres://u:hunter2@db/d?connect_timeout=5s': /whole number/,
  };
  for (const [text, message] of Object.entries(cases)) {
    const error = t.throws(() => load(text), message, text);
    t.notMatch(error.message, /ter2/);
  }
  t.throws(() => loadConfig({ env: { BINDGUARD_STATE_INTERVAL: '1m' } }), /from 50ms to 10s/);
});
