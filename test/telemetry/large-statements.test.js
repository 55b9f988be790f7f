import t from 'tap';
import { recorder } from '../support/statistics.js';

const insert = (rows, row) => `INSERT INTO t (a, b, c) VALUES ${Array.from({ length: rows }, (_, n) => `(${row(n)})`)}`;

/** What is kept of each position after these statements, which have one fingerprint. */
async function positionsAfter(t, statements) {
  const { send, table, tally, stop } = recorder({ learn: true }, Int32Array.of(1, 2));
  t.teardown(stop);
  for (const sql of statements) await send(sql);
  const [{ positions }] = (await table.record()).statements;
  return { positions, counted: tally.literalStatements };
}

t.test('a large statement, whose values are read in steps, leaves the statistics that a small one does', async (t) => {
  const calls = [0, 1, 2, 3, 4].map((call) => insert(40, (n) => `${call * n}, 'same', ${n < 20 ? -7 : 7}`));
  const small = await positionsAfter(t, calls);
  const padded = calls.map((sql) => sql + ' '.repeat(300_000));
  t.strictSame(await positionsAfter(t, padded), small);
  t.match(small.positions, [
    { varying: true },
    { seen: [{ candidate: ["'same'"] }] },
    { seen: [{ candidate: ['-7', '7'] }] },
  ]);
});

t.test('a difference is noticed in any row, and anywhere in a long literal', async (t) => {
  const long = (call) => `'${'x'.repeat(300_000)}${call}${'x'.repeat(300_000)}'`;
  const calls = [0, 1, 2, 3].map((call) =>
    insert(5000, (n) => `${n === 4000 ? call : 9}, ${n === 0 ? long(call) : "'b'"}, 7`),
  );
  const { positions } = await positionsAfter(t, calls);
  t.match(positions, [{ varying: true }, { varying: true }, { varying: false, seen: [{ candidate: ['7'] }] }]);
});
