// What the statement cache costs the server besides its statements: lookups in the catalog, and memory.
import { FACTS_QUERY, LOOKUP_SETTINGS, TEXT_READERS_QUERY } from '../../dist/catalog/queries.js';
import { connect, errorOf, msg, rowsOf } from '../support/wire.js';

const TABLES = 2000;
const ROUNDS = 21;

async function succeeding(replies) {
  const error = errorOf(await replies);
  if (error) throw new Error(error.message);
  return rowsOf(await replies);
}

async function lookups({ postgres }) {
  const client = await connect(postgres.port, { database: await postgres.createDatabase() });
  for (let n = 0; n < TABLES; n++)
    await succeeding(
      client.query(`CREATE TABLE t${n} (id serial PRIMARY KEY, name text, at timestamptz DEFAULT now())`),
    );
  const subjects = await succeeding(client.query("SELECT 'r' || oid FROM pg_class WHERE relname ~ '^t[0-9]+$'"));
  const run = (sql, values) => [msg.parse(sql), msg.bind(values), msg.execute()];
  const lines = [`A lookup in a database of ${TABLES} tables, in ms:`];
  for (const [name, sql, ...values] of [
    ['1 table', FACTS_QUERY, subjects[0][0]],
    ['100 tables', FACTS_QUERY, subjects.slice(0, 100).join(' ')],
    ['audit triggers', TEXT_READERS_QUERY],
  ]) {
    const times = [];
    for (let round = 0; round < ROUNDS; round++) {
      const start = performance.now();
      await succeeding(client.exchange(run(LOOKUP_SETTINGS), run(sql, values), msg.sync()));
      times.push(performance.now() - start);
    }
    lines.push(`  ${name.padEnd(15)} ${times.sort((a, b) => a - b)[ROUNDS >> 1].toFixed(1)}`);
  }
  await client.close();
  return lines;
}

async function listMemory({ sides }) {
  const lines = ["The backend's memory after 100 statements with long lists, 8 runs of each, in MiB:"];
  for (const length of [1000, 10_000]) {
    const side = await sides.bindguard({ mode: 'rewrite' });
    const client = await connect(side.port);
    const list = Array.from({ length }, (_, n) => n);
    for (let run = 0; run < 800; run++)
      await succeeding(client.query(`SELECT bid AS c${run >> 3} FROM pgbench_branches WHERE bid IN (${list})`));
    const [[bytes]] = await succeeding(client.query('SELECT sum(total_bytes) FROM pg_backend_memory_contexts'));
    lines.push(`  ${`${length} values`.padEnd(13)} ${(bytes / 2 ** 20).toFixed(1)}`);
    await client.close();
    await side.stop();
  }
  return lines;
}

export const CACHE_COSTS = { lookups, 'list-memory': listMemory };
