import { once } from 'node:events';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import pg from 'pg';
import { from, to } from 'pg-copy-streams';
import Cursor from 'pg-cursor';
import { repeat, serve } from './steps.js';

const db = new pg.Client();
await db.connect();

async function query(sql, values) {
  const { command, rowCount, fields, rows } = await db.query(sql, values);
  return { command, rowCount, types: fields.map((field) => field.dataTypeID), rows };
}

async function transaction(body) {
  await db.query('BEGIN');
  try {
    return await body();
  } finally {
    // After an error, COMMIT rolls back.
    await db.query('COMMIT');
  }
}

await serve({
  bound: {
    'repeated query': () => repeat(12, (i) => query('SELECT * FROM employees WHERE id = $1', [(i % 6) + 1])),
    'named statement': () =>
      repeat(12, (i) =>
        query({ name: 'older', text: 'SELECT name FROM employees WHERE age > $1 ORDER BY id' }, [30 + i]),
      ),
    types: () =>
      query(
        'INSERT INTO samples (id, label, doc, tags, raw, at, mood) VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING *',
        [
          1,
          "it's \\ 雪",
          { k: [1] },
          ['a,b', null],
          Buffer.from([0, 255, 39]),
          new Date('2024-03-01T10:00:00Z'),
          'busy',
        ],
      ),
    array: () => query('SELECT name FROM employees WHERE id = ANY($1) ORDER BY id', [[1, 3]]),
    savepoint: () =>
      transaction(async () => {
        await repeat(30, (i) => query('INSERT INTO ledger VALUES ($1, $2)', [i, i % 7 ? `note ${i}` : null]));
        await query('SAVEPOINT mark');
        await query('DELETE FROM ledger WHERE id > $1', [0]);
        return query('ROLLBACK TO mark');
      }),
    '23505 a transaction that fails half way': () =>
      transaction(() => repeat(5, (i) => query('INSERT INTO ledger VALUES ($1, $2)', [33 - i, 'lost']))),
    '42703 an unknown column': () => query('SELECT name FROM employees WHERE id = $1 AND nope', [1]),
    cursor: async () => {
      const cursor = db.query(new Cursor('SELECT id FROM ledger WHERE id > $1 ORDER BY id', [3]));
      const pages = await repeat(3, () => cursor.read(4));
      await cursor.close();
      return pages;
    },
    '57014 cancel': async () => {
      const sleep = new pg.Query('SELECT pg_sleep($1)', [60]);
      const failed = once(sleep, 'error');
      db.query(sleep);
      setTimeout(() => new pg.Client().cancel(db, sleep), 1000);
      throw (await failed)[0];
    },
    copy: async () => {
      await pipeline(Readable.from(['500,"a,b"\n', '501,\n']), db.query(from('COPY ledger FROM STDIN (FORMAT csv)')));
      return text(db.query(to('COPY (SELECT * FROM ledger ORDER BY id) TO STDOUT')));
    },
    'a migration under a repeated query': () =>
      repeat(8, async (i) => {
        if (i === 5) await query('ALTER TABLE departments ADD floor int DEFAULT 3');
        return query('SELECT * FROM departments WHERE id = $1', [1]);
      }),
  },
  concatenated: {
    'simple query': () => repeat(12, (i) => query(`SELECT * FROM employees WHERE age > ${30 + i} ORDER BY id`)),
    'a literal beside a parameter': () =>
      repeat(12, (i) => query("SELECT name FROM employees WHERE status = 'ACTIVE' AND age > $1 ORDER BY id", [30 + i])),
    transaction: () => transaction(() => repeat(12, (i) => query(`INSERT INTO ledger VALUES (${600 + i}, 'n${i}')`))),
    '23505 a duplicate key': () =>
      transaction(() => repeat(3, (i) => query(`INSERT INTO ledger VALUES (${598 + i}, 'lost')`))),
    '22P02 a bad literal': () => query("SELECT name FROM employees WHERE id = 1 AND age = 'old'"),
  },
  mistakes: {
    'a quoted placeholder': () => query("SELECT name FROM employees WHERE name LIKE '%$1%'", ['nn']),
    'a question mark': () => query('SELECT name FROM employees WHERE emp_number = ?', ['A123']),
    'a named placeholder': () => query('SELECT name FROM employees WHERE emp_number = :number', ['A123']),
    'too few values': () => query('SELECT name FROM employees WHERE age > $1 AND name = $2', [30]),
  },
});
await db.end();
