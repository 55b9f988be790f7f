import path from 'node:path';
import t from 'tap';
import { valueAt } from '../../dist/config/coerce.js';
import { loadConfig } from '../../dist/config/load.js';
import { scalarSettings, variableOf } from '../../dist/config/variables.js';
import { scratch } from '../support/util.js';

function load(text, { files, env = {}, flags } = {}) {
  return loadConfig({ file: path.join(scratch({ 'c.yaml': text, ...files }), 'c.yaml'), env, flags });
}

function mistake(text, options) {
  try {
    return load(text, options);
  } catch (error) {
    if (error.name !== 'UserError') throw error;
    return error.message.replace(/\S*bindguard-test-\w+\//g, '');
  }
}

t.test('nothing is required', async (t) => {
  const defaults = loadConfig({ env: {} });
  t.has(defaults, { listen: '127.0.0.1:6433', mode: 'warn', limits: { statement_bytes: 16 * 2 ** 20 } });
  for (const text of ['', '# nothing\n', '---\n', '{}', 'rules:\nlimits:\noverrides:\n', '{"$schema": "s.json"}']) {
    t.strictSame(load(text), defaults, JSON.stringify(text));
  }
});

t.test('flags beat variables, which beat the file', async (t) => {
  const env = { BINDGUARD_MODE: 'block', BINDGUARD_WORKERS: '3', BINDGUARD_LEARN: '', BINDGUARD_LOG_LEVEL: 'Debug\n' };
  const config = load('{ mode: warn, workers: 2, learn: true, log: { format: json } }', {
    env,
    flags: { mode: 'rewrite' },
  });
  t.has(config, { mode: 'rewrite', workers: 3, learn: true, log: { level: 'debug', format: 'json' } });
  t.equal(loadConfig({ env: { BINDGUARD_CONFIG: `${scratch({ c: 'mode: block' })}/c` } }).mode, 'block');
});

t.test('every scalar setting has a variable of its own', async (t) => {
  const settings = scalarSettings();
  t.equal(new Set(settings.map(variableOf)).size, settings.length);
  t.has(load('', { env: { BINDGUARD_RULES_INLINE_LITERAL: 'off', BINDGUARD_CACHE_ENABLED: '0' } }), {
    rules: { 'inline-literal': 'off' },
    cache: { enabled: false },
  });
  for (const setting of settings.filter((name) => /^(limits|timeouts)\./.test(name))) {
    t.equal(valueAt(loadConfig({ env: { [variableOf(setting)]: '7' } }), setting.split('.')), 7, setting);
  }
});

t.test('variables that are not ours are left alone', async (t) => {
  const env = {
    BINDGUARD: '/usr/bin/bindguard',
    BINDGUARD_VERSION: '0.3.0',
    BINDGUARD_SERVICE_HOST: '10.0.0.1',
    BINDGUARD_SERVICE_PORT: '6433',
    BINDGUARD_SERVICE_PORT_POSTGRES: '6433',
    BINDGUARD_PORT: 'tcp://10.0.0.1:6433',
    BINDGUARD_PORT_6433_TCP: 'tcp://10.0.0.1:6433',
    BINDGUARD_PORT_6433_TCP_PORT: '6433',
    BINDGUARD_ADMIN_PORT: 'tcp://10.0.0.2:9433',
    BINDGUARD_ADMIN_PORT_9433_TCP_ADDR: '10.0.0.2',
  };
  t.strictSame(loadConfig({ env }), loadConfig({ env: {} }));
  t.match(mistake('', { env: { BINDGUARD_PORT: '6433' } }), 'BINDGUARD_PORT: no setting has this variable');
  t.match(mistake('', { env: { BINDGUARD_MDOE: 'block' } }), 'did you mean BINDGUARD_MODE?');
});

t.test('values as people write them', async (t) => {
  for (const [text, setting, expected] of [
    ['Mode: BLOCK', 'mode', 'block'],
    ['mode: false', 'mode', 'off'],
    ['rules: { Inline-Literal: Off }', 'rules.inline-literal', 'off'],
    ['learn: Yes', 'learn', true],
    ['listen: 6000', 'listen', '6000'],
    ['workers: "2"', 'workers', 2],
    ['limits: { connections: 1e+06 }', 'limits.connections', 1e6],
    ['limits: { shapes: 20_000 }', 'limits.shapes', 20_000],
    ['cache: { max_bytes: 1.5 mib }', 'cache.max_bytes', 1_572_864],
    ['cache: { max_bytes: 64kB }', 'cache.max_bytes', 65_536],
    ['timeouts: { tls: 250ms }', 'timeouts.tls', 0.25],
    ['timeouts: { drain: 2m }', 'timeouts.drain', 120],
    ['timeouts: { drain: 0 }', 'timeouts.drain', 0],
    ['overrides: [{ match: { user: 007 }, mode: off }]', 'overrides.0.match.user', '007'],
    ['overrides: [{ match: { user: [True] }, mode: off }]', 'overrides.0.match.user.0', 'True'],
    ['overrides: [&a { match: { client: "::1/128" }, mode: off }, { <<: *a }]', 'overrides.1.match.client', '::1/128'],
    ['upstream: postgres://u:hunter2@db/app', 'upstream', 'postgres://db:5432'],
  ]) {
    t.equal(valueAt(load(text), setting.split('.')), expected, text);
  }
});

t.test('a mistake names the file, line, key, value and remedy', async (t) => {
  for (const [text, expected] of [
    ['\nmode: blok', 'c.yaml:2: mode: bad value "blok"; did you mean "block"?'],
    ['mode: strict', 'expected one of: off, warn, block, rewrite'],
    ['mode:', 'c.yaml:1: mode has no value'],
    ['Limits:\n  shapes: 1\n  conections: 5', 'c.yaml:3: unknown key "limits.conections"; did you mean "connections"?'],
    [
      'rules:\n  inline_literals: warn',
      'c.yaml:2: unknown key "rules.inline_literals"; did you mean "inline-literal"?',
    ],
    ['rules:\n  unparsable: rewrite', 'c.yaml:2: rules.unparsable: bad value "rewrite"; expected off, warn or block'],
    ['timeouts:\ndrain: 5', 'c.yaml:2: unknown key "drain"; it belongs under "timeouts"'],
    ['log:\n  mode: block', 'it belongs at the top level'],
    ['mode: warn\nMODE: block', 'c.yaml:2: unknown key "MODE"; "mode" is set already'],
    ['mode: warn\nmode: block', 'c.yaml:2: this key is set twice'],
    ['__proto__: { mode: block }', 'unknown key "__proto__"'],
    ['log:\n\tlevel: info', 'c.yaml:2: YAML is indented with spaces'],
    ['mode: warn\n---\nmode: block', 'c.yaml:2: a second YAML document'],
    ['```yaml\nmode: warn\n```', 'c.yaml:1: remove the Markdown fence'],
    ['// ours\n{\n"mode": "warn"\n}', 'c.yaml:1: a comment starts with #'],
    ['mode:\u00a0warn\nlearn: true', 'c.yaml:1: this line holds a no-break'],
    ['mode: !env MODE', 'tags are not supported'],
    ['mode: [', 'c.yaml:1: not valid YAML'],
    ['- mode', 'c.yaml:1: expected keys with values'],
    ['&a { log: *a }', 'refers to itself'],
    ['version: 2', 'bad value 2; this bindguard reads version 1 only'],
    ['workers: 0', 'bad value 0; expected at least 1'],
    ['learn: maybe', 'expected true or false'],
    ['listen: localhost', 'listen: bad value "localhost"; expected host:port'],
    ['cache: { max_bytes: 2 megs }', 'bad value "2 megs"; expected a size'],
    ['limits: { statement_bytes: 2GiB }', 'expected from 1 byte to 1GiB'],
    ['timeouts: { tls: -1 }', 'expected a duration'],
    ['timeouts: { tls: 30d }', 'expected at most 576h'],
    ['tls:\n  cert: a', 'c.yaml:2: tls.cert: bad value "a"; tls.key must be set too'],
    ['tls: { require: true }', 'needs tls.cert and tls.key'],
    ['auth: password', 'over TLS only'],
    ['overrides:\n- mode: off', 'c.yaml:2: overrides[0].match is missing'],
    ['overrides:\n- { match: {}, mode: off }', 'name a user, database, application or client'],
    ['overrides:\n- { match: { user: , database: d }, mode: off }', 'match.user has no value'],
    ['overrides:\n- match: { user: a }', 'give the override a mode or rules'],
    [
      'overrides:\n- mode: off\n  match:\n    client:\n    - ::1\n    - 10.0.0.0/33',
      'c.yaml:6: overrides[0].match.client[1]: bad value "10.0.0.0/33"',
    ],
    ['mode: "\\e[2J\\x9b"', 'bad value "\\u001b[2J\\u009b"'],
    [`#${'x'.repeat(2 ** 20)}`, 'larger than the limit of 1 MiB'],
  ]) {
    t.match(mistake(text), expected, expected);
  }
  t.match(mistake('mode: warn', { flags: { mode: 'x' } }), /^--mode: mode: bad value "x"/);
  t.match(mistake('', { env: { BINDGUARD_LIMITS_SHAPES: 'many' } }), /^BINDGUARD_LIMITS_SHAPES: .*"many"/);
  t.equal(mistake('mode: x\nworkers: y').split('\n').length, 2, 'all mistakes at once');
  t.equal(mistake(Array.from({ length: 99 }, (_, n) => `k${n}: 1`).join('\n')).split('\n').length, 11, 'up to a point');
});

t.test('no mistake shows a secret', async (t) => {
  for (const text of [
    'upstream: postgres://u:hunter2@db:port',
    'upstream: "postgres://u:hunter2@db',
    'upstrem: postgres://u:hunter2@db',
    'listen: postgres://u:hunter2@db',
    'admin_token: [hunter2]',
    'admin_token: hunter2\nadmin_token_file: t',
    'tls: { cert: c, key: "-----BEGIN PRIVATE KEY-----hunter2" }',
    'hunter2',
  ]) {
    t.match(mistake(text), /^c\.yaml:\d(?![^]*hunter2)/, text);
  }
});

t.test('paths', async (t) => {
  const text =
    'allowlist: a.yaml\nadmin_token_file: token\nupstream: postgres://db?sslmode=verify-ca&sslrootcert=ca.pem';
  const directory = scratch({ 'c.yaml': text, token: '\ufeffsesame\r\n' });
  const file = `${directory}/c.yaml`;
  const seen = [];
  t.has(loadConfig({ file, env: {} }, { file: (name) => seen.push(path.relative(directory, name)) }), {
    allowlist: `${directory}/a.yaml`,
    admin_token: 'sesame',
    upstream: `postgres://db:5432?sslmode=verify-ca&sslrootcert=${directory}/ca.pem`,
  });
  t.same(seen.sort(), ['a.yaml', 'c.yaml', 'ca.pem', 'token']);
  t.has(loadConfig({ file, env: { BINDGUARD_ALLOWLIST: 'b.yaml', BINDGUARD_ADMIN_TOKEN: 'other' } }), {
    allowlist: path.resolve('b.yaml'),
    admin_token: 'other',
  });
  t.equal(mistake('admin_token_file: t', { files: { t: '\n' } }), 'c.yaml:1: admin_token_file: t is empty');
});
