// Measurements that are not a race between two relays. Each resolves with lines to print.
import { parseSync } from 'libpg-query';
import sqlParser from 'node-sql-parser';
import { parseAllowlist } from '../../dist/config/allowlist-file.js';
import { QUERY_USE } from '../../dist/policy/rule.js';
import { BIT, judge } from '../../dist/policy/verdict.js';
import { DEFAULT_DIALECT } from '../../dist/sql/dialect.js';
import { loadParser } from '../../dist/sql/parser.js';
import { Reader } from '../../dist/sql/reader.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const statement = (n) =>
  `SELECT a.aid, a.abalance, b.bbalance FROM pgbench_accounts a JOIN pgbench_branches b ON b.bid = a.bid WHERE a.aid = ${10_000 + n} AND a.filler <> 'note ${10_000 + n}'`;

const cpuMilliseconds = () => process.cpuUsage().user / 1000;

/** The median, over 7 rounds, of the microseconds that one call takes. */
function time(calls, work, clock = () => performance.now()) {
  const texts = Array.from({ length: 1000 }, (_, n) => Buffer.from(statement(n)));
  const rounds = Array.from({ length: 7 }, () => {
    const start = clock();
    for (let call = 0; call < calls; call++)
      if (!work(texts[call % texts.length].toString('latin1'))) throw new Error('no result');
    return ((clock() - start) * 1000) / calls;
  });
  return rounds.sort((a, b) => a - b)[3].toFixed(2);
}

async function verdict() {
  await loadParser();
  const reader = new Reader({ statement_depth: 1000, shapes: 100, shape_bytes: 1 << 20 });
  const parser = new sqlParser.Parser();
  return [
    `Reading a statement of ${statement(0).length} bytes, in µs:`,
    `  bindguard's verdict, known shape  ${time(200_000, (text) => judge(reader.read(text, DEFAULT_DIALECT), QUERY_USE, -1))}`,
    `  a parse by libpg-query            ${time(5000, parseSync)}`,
    `  a parse by node-sql-parser        ${time(300, (text) => parser.astify(text, { database: 'PostgresQL' }))}`,
  ];
}

/** The verdict with an allowlist: one entry that lists the statement, or 5,000 of which a half paste values. */
async function verdictListed() {
  await loadParser();
  const limits = { statement_depth: 1000, shapes: 100, shape_bytes: 1 << 20 };
  const reader = new Reader(limits);
  const entry = (name, sql) => {
    let parameters = 0;
    return { name, sql: sql.replace(/'note \d+'|\b\d{5}\b/g, () => `$${++parameters}`), accept_inline: ['$1', '$2'] };
  };
  const others = Array.from({ length: 4999 }, (_, n) => ({
    ...entry(`other-${n}`, `${statement(0)} AND a.c${n} IS NULL`),
    ...(n % 2 && { accept_inline: [] }),
  }));
  const own = entry('own', statement(0));
  const reordered = entry('reordered', statement(0).replace(/WHERE (.*) AND (.*)/, 'WHERE $2 AND $1'));
  const lines = [`The verdict on a known shape of ${statement(0).length} bytes with an allowlist, in µs of CPU:`];
  for (const [name, statements] of Object.entries({
    'listed, 1 entry': [own],
    'listed, 5,000 entries': [...others, own],
    'covered, 5,000 entries': [...others, reordered],
  })) {
    const allowlist = parseAllowlist(JSON.stringify({ version: 2, statements }), 'bench.yaml', limits);
    const use = { ...QUERY_USE, allowlist };
    const passes = (text) => {
      const read = reader.read(text, DEFAULT_DIALECT);
      use.listing = allowlist.match(read);
      return judge(read, use, ~BIT['unlisted-statement']) === 0;
    };
    lines.push(`  ${name.padEnd(23)} ${time(200_000, passes, cpuMilliseconds)}`);
  }
  return lines;
}

async function backendMemory({ sides }) {
  const lines = ["The backend's memory after 10,000 named statements with literals, in MiB:"];
  for (const [name, side] of Object.entries({
    direct: sides.direct(),
    'rewrite mode': await sides.bindguard({ mode: 'rewrite' }),
  })) {
    const client = await connect(side.port);
    for (let n = 0; n < 10_000; n++) {
      const name = `s${n}`;
      const error = errorOf(
        await client.exchange(
          msg.parse(statement(n), { name }),
          msg.bind([], { statement: name }),
          msg.execute(),
          msg.sync(),
        ),
      );
      if (error) throw new Error(error.message);
    }
    const [[bytes]] = rowsOf(await client.query('SELECT sum(total_bytes) FROM pg_backend_memory_contexts'));
    lines.push(`  ${name.padEnd(13)} ${(bytes / 2 ** 20).toFixed(1)}`);
    await client.close();
    await side.stop();
  }
  return lines;
}

export const SINGLES = { verdict, 'verdict-listed': verdictListed, 'backend-memory': backendMemory };
