import fc from 'fast-check';
import t from 'tap';
import { findingOf } from '../../dist/admin/findings.js';
import { shortMendedSql, shortSql } from '../../dist/admin/shorten.js';
import { recorder } from '../support/statistics.js';

const list = (count, item, separator = ', ') => Array.from({ length: count }, (_, n) => item(n)).join(separator);
const columns = list(40, (n) => `e.column_${n}`);

/** `#` is a value that varies. */
async function findingFor(sql) {
  const source = recorder();
  await source.repeat(4, (n) => sql.replaceAll('#', n));
  return findingOf((await source.statistics()).statements[0]);
}

const textOf = (parts) => parts.map((part) => (typeof part === 'string' ? part : `<${part.state}>`)).join('');

t.test('long lists go first', async (t) => {
  for (const [sql, expected] of [
    ['SELECT a, b, c, d, e, f, g FROM t', 'SELECT a, b, c, d, e, f, g FROM t'],
    [
      `SELECT ${columns} FROM e, "Two, (words" WHERE x = #`,
      'SELECT e.column_0, e.column_1, … FROM e, "Two, (words" WHERE x = <varying>',
    ],
    [
      `SELECT ${columns}, coalesce(a, b), (SELECT 1 FROM inner_table), f(x = #), z FROM e`,
      'SELECT e.column_0, e.column_1, … (SELECT ? FROM inner_table), f(x = <varying>), … FROM e',
    ],
    [
      `INSERT INTO t (${list(30, (n) => `c${n}`)}) VALUES (${list(29, (n) => `$${n + 1}`)}, #)`,
      'INSERT INTO t(c0, c1, …) VALUES ($1, $2, … <varying>)',
    ],
    [
      `UPDATE t SET ${list(30, (n) => `c${n} = $${n + 1}`)} WHERE id = #`,
      'UPDATE t SET c0 = $1, c1 = $2, … WHERE id = <varying>',
    ],
    [`UPDATE t SET ${list(30, (n) => `c${n} = d`)}, z = :name`, 'UPDATE t SET c0 = d, c1 = d, … z = :name'],
  ]) {
    t.equal(textOf(shortSql(await findingFor(sql), 320)), expected);
  }
  const { mended } = await findingFor(`SELECT ${columns}, a + # FROM e`);
  t.equal(shortMendedSql(mended, 320), 'SELECT e.column_0, e.column_1, … a + CAST($1 AS integer) FROM e');
});

t.test('every table and the varying literal stay, and words stay whole', async (t) => {
  const sizes = fc.tuple(fc.integer({ min: 1, max: 80 }), fc.nat(25), fc.nat(80), fc.nat(80));
  const property = fc.asyncProperty(sizes, async ([selected, joins, before, after]) => {
    const conditions = (count, name) => list(count, (n) => `AND ${name}_${n} = ${n}`, ' ');
    const finding = await findingFor(
      `SELECT ${list(selected, (n) => `column_${n}`)} FROM first_table
       ${list(joins, (n) => `JOIN joined_table_${n} j${n} ON j${n}.id = parent_id`, ' ')}
       WHERE true ${conditions(before, 'early')} AND guilty = # ${conditions(after, 'late')}`,
    );
    const text = textOf(shortSql(finding, 320)).replace(/<(undecided|constant)>/g, '?');
    const words = new Set([...finding.sql.split(/,? /), '…', '<varying>']);
    const kept = text.split(/,? /);
    return (
      text.length < 1400 &&
      text.includes('guilty = <varying>') &&
      kept.every((word) => words.has(word)) &&
      finding.sql.match(/\w+_table\w*/g).every((table) => kept.includes(table))
    );
  });
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 60 }));
});
