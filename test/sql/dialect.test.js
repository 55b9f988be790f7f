// Block mode has to find the end of each string where the server does. A direct connection says where that is.
import t from 'tap';
import { maskTrails } from '../../dist/sql/dialect.js';
import { SCALE } from '../fuzz/property.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({
  settings: { escape_string_warning: 'off', backslash_quote: 'on', log_min_messages: 'fatal' },
  setup: `
    CREATE FUNCTION converted(bytes bytea, source name, target name) RETURNS bytea LANGUAGE plpgsql AS $$
      BEGIN RETURN convert(bytes, source, target); EXCEPTION WHEN data_exception THEN RETURN NULL; END $$;
    CREATE FUNCTION legacy() RETURNS text LANGUAGE sql AS $$ SELECT set_config('standard_conforming_strings', 'off', false) $$;
    CREATE VIEW legacy_view AS SELECT legacy()`,
});
const proxy = await startProxy({ upstream: postgres.url, mode: 'block' });
t.teardown(() => Promise.all([proxy.stop(), postgres.destroy()]));

const conversions = await postgres.query(`
  SELECT pg_encoding_to_char(conforencoding) AS source, pg_encoding_to_char(contoencoding) AS target,
         pg_encoding_max_length(conforencoding) AS width
  FROM pg_conversion WHERE condefault ORDER BY 1, 2`);
const clientEncodings = conversions.filter(({ target }) => target === 'UTF8');

/** Of the byte sequences that `numbers` spell, those that the server converts, and to something that fits `pattern`. */
async function convertible({ source, target }, numbers, pattern = '') {
  const rows = await postgres.query(
    `SELECT bytes, result FROM (SELECT bytes, converted(bytes, $1, $2) AS result
       FROM (${numbers}) AS numbers (n), decode(to_hex(n), 'hex') AS bytes OFFSET 0) AS tried
     WHERE encode(result, 'hex') ~ $3`,
    { values: [source, target, pattern] },
  );
  return rows.map(({ bytes, result }) => ({ text: bytes.toString('latin1'), result: result.toString('latin1') }));
}

/** Every number whose bytes lie in these ranges. */
const spelled = (...ranges) =>
  `SELECT ${ranges.map((_, at) => `(b${at}::int8 << ${8 * (ranges.length - 1 - at)})`).join(' + ')}
   FROM ${ranges.map(([from, to], at) => `generate_series(${from}, ${to}) AS b${at}`).join(', ')}`;
const [HIGH, ANY, EUC, DIGIT] = [
  [0x80, 0xff],
  [0x01, 0xff],
  [0xa1, 0xfe],
  [0x30, 0x39],
];

function longCharacters(source) {
  if (source === 'GB18030') return [spelled(HIGH, DIGIT, HIGH, DIGIT)];
  if (source === 'UTF8') return [spelled([0xe0, 0xef], [0x80, 0xbf], [0x80, 0xbf])];
  if (source === 'EUC_TW') return [spelled([0x8e, 0x8e], [0xa1, 0xb0], EUC, EUC)];
  return /^EUC|JOHAB|MULE/.test(source) ? [spelled([0x8f, 0x9b], EUC, EUC)] : [];
}

t.test('the server finds an ASCII character exactly where the lexer does', async (t) => {
  const clientOnly = /JIS$|^SHIFT|BIG5|GBK|GB18030|UHC|JOHAB/;
  const ascii = (text) => text.replace(/[^\0-\x7f]/g, '');
  const unsafe = [];
  // The long run adds the other server encodings, and characters of three and four bytes.
  for (const conversion of SCALE > 1 ? conversions.filter(({ target }) => !clientOnly.test(target)) : clientEncodings) {
    const { source, target, width } = conversion;
    const sets = [
      spelled(HIGH),
      ...(width > 1 ? [spelled(HIGH, ANY)] : []),
      ...(SCALE > 1 ? longCharacters(source) : []),
    ];
    const misread = [];
    for (const { text, result } of await convertible(conversion, sets.join(' UNION ALL '))) {
      const masked = maskTrails(text, source);
      // Towards these encodings the server takes any second byte of BIG5, even a quote. docs/security.md has the gap.
      const lax = source === 'BIG5' && ['EUC_TW', 'MULE_INTERNAL'].includes(target) && text.charCodeAt(1) < 0x30;
      if (masked !== undefined && ascii(masked) !== ascii(result)) misread.push(text);
      if (masked === undefined && !lax) unsafe.push(`${source} ${Buffer.from(text, 'latin1').toString('hex')}`);
    }
    t.same(misread, [], `${source} to ${target}`);
  }
  t.same([...new Set(unsafe)].sort(), ['SHIFT_JIS_2004 815f', 'SHIFT_JIS_2004 81b0'], 'only these are refused');
});

const bytes = (text) => Buffer.from(text, 'latin1');
/** In each of these, `abs(-7)` is either part of a string, or a data literal that gives a column of its own. */
const traps = (character) =>
  ['', 'E'].flatMap((prefix) =>
    ['', '\\', '\\\\'].map((slashes) => `SELECT ${prefix}'${character}${slashes}', abs(-7) --'`),
  );
const ranLiteral = (replies) => rowsOf(replies).some((row) => row.includes('7'));
const lastBatch = (replies) =>
  replies.slice(replies.slice(0, -1).findLastIndex(({ type }) => type === 'ReadyForQuery') + 1);
const extended = (sql) => [msg.parse(bytes(sql)), msg.bind(), msg.execute()];
const pair = (parameters) =>
  Promise.all([postgres.port, proxy.port].map((port) => connect(port, { encoding: 'latin1', ...parameters })));

/** Says how the server read the last statement, or how the proxy went wrong. A refusal for doubt needs `mayDoubt`. */
async function compare(clients, messages, mayDoubt = false) {
  const [direct, proxied] = (await Promise.all(clients.map((client) => client.exchange(messages)))).map(lastBatch);
  const refusal = /^bindguard: ([\w-]+)/.exec(errorOf(proxied)?.message)?.[1];
  if (ranLiteral(proxied)) return 'WRONG: the literal ran';
  if (errorOf(direct)) return errorOf(proxied) ? 'invalid' : 'WRONG: the error is lost';
  if (mayDoubt && refusal) return ranLiteral(direct) ? 'literal' : 'string';
  if (ranLiteral(direct)) return refusal === 'inline-literal' ? 'literal' : `WRONG: refused by ${refusal}`;
  return String(rowsOf(proxied)) === String(rowsOf(direct)) ? 'string' : `WRONG: refused by ${refusal}`;
}

t.test('every client encoding, with standard_conforming_strings on and off', async (t) => {
  for (const conversion of [...clientEncodings, { source: 'UTF8', target: 'UTF8' }]) {
    const { source } = conversion;
    const sample = async (numbers) => (await convertible(conversion, numbers)).slice(-1).map(({ text }) => text);
    const characters = [
      ...(await sample(spelled(HIGH))),
      ...(await sample(spelled([0xb0, 0xc3], [0xa9, 0xa9]))),
      // With the backslash that follows it in a trap, this is one character in some encodings.
      '\x95',
      '\xb3',
      '\x81\x30\x81\x30',
    ];
    const outcomes = new Set();
    for (const standard of ['on', 'off']) {
      const clients = await pair({ client_encoding: source, standard_conforming_strings: standard });
      for (const sql of characters.flatMap(traps)) {
        outcomes.add(await compare(clients, msg.query(bytes(sql))));
        outcomes.add(await compare(clients, [extended(sql), msg.sync()]));
      }
      await Promise.all(clients.map((client) => client.close()));
    }
    outcomes.delete('invalid');
    t.same([...outcomes].sort(), ['literal', 'string'], source);
  }
});

t.test('a character that the server turns into a backslash is refused', async (t) => {
  const [direct, proxied] = await pair({ client_encoding: 'SHIFT_JIS_2004' });
  const sql = bytes("SELECT E'\x81\x5f' --', abs(-7)");
  t.ok(ranLiteral(await direct.query(sql)));
  t.match(errorOf(await proxied.query(sql)), { code: '42601', message: /cannot be read safely as SHIFT_JIS_2004/ });
});

t.test('a string goes on after a line break and comments, with the escapes of its first part', async (t) => {
  const clients = await pair();
  for (const gap of ['\n', '\r', " -- '\n", '\n-- a\n\t--\r\f']) {
    t.equal(await compare(clients, msg.query(`SELECT E'a'${gap}'\\', abs(-7) --'`)), 'string');
    t.equal(await compare(clients, msg.query(`SELECT 'a'${gap}'\\', abs(-7) --'`)), 'literal');
  }
});

const OFF = 'SET standard_conforming_strings = off';
const LEGACY = [...traps('a'), "SELECT 'a\\' --', abs(-7)", "SELECT 'a\\' --', abs(-7), 1a"];
const JAPANESE = [...traps('\x95'), "SELECT E'\x81\x5f' --', abs(-7)"];
/** What has been answered, what is still on its way when the statement is sent, and the statements. */
const CHANGES = [
  ['', OFF, LEGACY],
  [OFF, 'RESET ALL', LEGACY],
  ['', "SELECT set_config('standard_conforming_strings', 'off', false)", LEGACY],
  ['', "UPDATE pg_settings SET setting = 'off' WHERE name = 'standard_conforming_strings'", LEGACY],
  ['', `DO $$ BEGIN ${OFF}; END $$`, LEGACY],
  ['', 'SELECT legacy()', LEGACY],
  [`BEGIN; ${OFF}`, 'ROLLBACK', LEGACY],
  [`BEGIN; SAVEPOINT s; ${OFF}`, 'ROLLBACK TO s', LEGACY],
  ['BEGIN; SET LOCAL standard_conforming_strings = off', 'COMMIT', LEGACY],
  ['', "SET client_encoding = 'SJIS'", JAPANESE],
  ["SET NAMES 'LATIN1'", "SET NAMES 'GBK'", JAPANESE],
  ["SET NAMES 'SJIS'", "SET NAMES 'LATIN1'", JAPANESE],
  ["SET NAMES 'SJIS'", "SET NAMES 'SHIFT_JIS_2004'", JAPANESE],
];

async function behind(t, changes, send, mayDoubt) {
  const clients = await pair();
  for (const [before, change, texts] of changes) {
    const outcomes = new Set();
    for (const sql of texts) {
      for (const step of ['ROLLBACK', 'RESET ALL', before]) await Promise.all(clients.map((one) => one.query(step)));
      outcomes.add(await compare(clients, send(change, sql), mayDoubt || /\x81\x5f|1a$/.test(sql)));
    }
    outcomes.delete('invalid');
    t.same([...outcomes].sort(), ['literal', 'string'], `${before} | ${change}`);
  }
}

t.test('behind a change in an earlier batch of the pipeline, the statement is read in the new way', async (t) => {
  const unseen = ['', 'SELECT * FROM legacy_view', LEGACY];
  await behind(t, [...CHANGES, unseen], (change, sql) => [msg.query(change), msg.query(bytes(sql))]);
  await behind(t, CHANGES, (change, sql) => [extended(change), msg.sync(), extended(sql), msg.sync()]);
});

t.test('an error undoes a SET at once, before any ROLLBACK', (t) =>
  behind(t, [[`BEGIN; ${OFF}`, 'SELECT missing', LEGACY]], (change, sql) => [
    msg.query(change),
    msg.query(`ROLLBACK; ${sql}`),
  ]),
);

t.test('behind a change in the same batch, no literal gets through', (t) =>
  behind(t, CHANGES, (change, sql) => [extended(change), extended(sql), msg.sync()], true),
);

t.test('a statement that reads alike either way passes in the same batch', async (t) => {
  const clients = await pair();
  for (const sql of ["SELECT 'plain'", "SELECT E'a\\'b'", "SELECT '\xc3\xa9'"]) {
    t.equal(await compare(clients, [extended(OFF), extended(sql), msg.sync()]), 'string', sql);
  }
});

t.test('a statement that left the cache is not prepared again in another dialect', async (t) => {
  const caching = await startProxy({
    upstream: postgres.url,
    mode: 'block',
    cache: { enabled: true, max_statements: 1 },
  });
  t.teardown(caching.stop);
  const run = [msg.bind([], { statement: 's' }), msg.execute(), msg.sync()];
  const orders = { 'an earlier batch': [msg.query(OFF), run], 'the same batch': [extended(OFF), run] };
  for (const [name, messages] of Object.entries(orders)) {
    const client = await connect(caching.port);
    t.notOk(errorOf(await client.exchange(msg.parse("SELECT 'a\\' --' || abs(-7)", { name: 's' }), msg.sync())));
    await client.exchange(msg.parse('SELECT true', { name: 'other' }), msg.sync());
    const replies = await client.exchange(messages);
    t.same(rowsOf(replies), [], name);
    t.match(errorOf(replies), { code: '0A000', hint: 'Prepare it again.' }, name);
  }
});
