import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import postgres from 'postgres';
import { repeat, serve } from './steps.js';

const sql = postgres({ max: 1, onnotice() {} });
const range = (count) => Array.from({ length: count }, (_, i) => i);

await serve({
  bound: {
    'repeated query': () => repeat(12, (i) => sql`SELECT * FROM employees WHERE id = ${(i % 6) + 1}`),
    types: () => sql`
      INSERT INTO samples (id, label, doc, tags, raw, at, mood)
      VALUES (${1}, ${"it's \\ 雪"}, ${sql.json({ k: [1] })}, ${['a,b', 'c']}, ${Buffer.from([0, 255, 39])},
        ${new Date('2024-03-01T10:00:00Z')}, ${'busy'})
      RETURNING *`,
    'IN list': () => repeat(5, (i) => sql`SELECT name FROM employees WHERE id IN ${sql(range(i + 1))} ORDER BY id`),
    'empty IN list': () => sql`SELECT name FROM employees WHERE id IN ${sql([])}`,
    'multi-row insert': () =>
      sql`INSERT INTO ledger ${sql(range(30).map((id) => ({ id, note: `note ${id}` })))} RETURNING id`,
    pipeline: () => Promise.all(range(200).map((i) => sql`SELECT note FROM ledger WHERE id = ${i % 30}`)),
    savepoint: () =>
      sql.begin(async (tx) => {
        await tx`DELETE FROM ledger WHERE id = ${1}`;
        const code = await tx
          .savepoint((inner) => inner`INSERT INTO ledger (id) VALUES (${2})`)
          .catch((error) => error.code);
        return [code, await tx`SELECT count(*) FROM ledger`];
      }),
    '23505 a pipelined transaction that fails half way': () =>
      sql.begin((tx) => [40, 41, 2].map((id) => tx`INSERT INTO ledger (id) VALUES (${id})`)),
    '42703 an unknown column': () => sql`SELECT name FROM employees WHERE id = ${1} AND nope`,
    cursor: async () => {
      const pages = [];
      for await (const page of sql`SELECT id FROM ledger WHERE id > ${15} ORDER BY id`.cursor(4)) pages.push([...page]);
      return pages;
    },
    '57014 cancel': () => {
      const sleep = sql`SELECT pg_sleep(${60})`.execute();
      setTimeout(() => sleep.cancel(), 1000);
      return sleep;
    },
    copy: async () => {
      await pipeline(
        Readable.from(['500,"a,b"\n', '501,\n']),
        await sql`COPY ledger FROM STDIN (FORMAT csv)`.writable(),
      );
      return text(await sql`COPY (SELECT * FROM ledger ORDER BY id) TO STDOUT`.readable());
    },
    'a migration under a prepared statement': () =>
      repeat(8, async (i) => {
        if (i === 5) await sql`ALTER TABLE departments ADD floor int DEFAULT 3`;
        return sql`SELECT * FROM departments WHERE id = ${1}`;
      }),
  },
  concatenated: {
    unsafe: () => repeat(12, (i) => sql.unsafe(`SELECT * FROM employees WHERE age > ${30 + i} ORDER BY id`)),
    'a literal beside a parameter': () =>
      repeat(12, (i) => sql`SELECT name FROM employees WHERE status = 'ACTIVE' AND age > ${30 + i} ORDER BY id`),
    'pipelined transaction': () =>
      sql.begin((tx) => range(12).map((i) => tx.unsafe(`INSERT INTO ledger VALUES (${600 + i}, 'n${i}') RETURNING *`))),
    '23505 a duplicate key': () =>
      sql.begin((tx) => repeat(3, (i) => tx.unsafe(`INSERT INTO ledger VALUES (${598 + i}, 'lost')`))),
    '22P02 a bad literal': () => sql`SELECT name FROM employees WHERE id = ${1} AND age = 'old'`,
  },
});
await sql.end();
