import t from 'tap';
import { QUERY_USE } from '../../../dist/policy/rule.js';
import { BIT, judge, rulesIn } from '../../../dist/policy/verdict.js';
import { errorPosition } from '../../../dist/sql/statement.js';
import { read } from '../allowlist-rig.js';

/** Stands in a case's SQL where the error has to point. */
const HERE = '▸';

export const parse = (sql, types = []) => ({ sql, message: 'Parse', types });
export const bind = (sql, values, types = []) => ({ sql, message: 'Bind', values, types });

let collected;

/** The SQL of all the cases in a file of tables, which are then not run. */
export async function sqlOfTables(file) {
  collected = [];
  await import(file);
  return collected.map((entry) => [entry].flat()[0]).map((given) => (given.sql ?? given).replace(HERE, ''));
}

/** A case is SQL sent as a Query, or the result of `parse` or `bind`. An invalid one may come with a pattern for its texts. */
export function ruleTable(id, { valid, invalid, allowlist, title = id }) {
  if (collected) return void collected.push(...valid, ...invalid);
  const [rule] = rulesIn(BIT[id]);
  async function apply(given) {
    const { sql, ...rest } = typeof given === 'string' ? { sql: given } : given;
    const statement = await read(sql.replace(HERE, ''));
    const use = { ...QUERY_USE, allowlist, listing: allowlist?.match(statement), ...rest };
    return { sql, statement, use, broken: judge(statement, use, BIT[id]) !== 0, name: sql.slice(0, 120) };
  }

  t.test(`${title}: valid`, async (t) => {
    for (const given of valid) {
      const { statement, broken, name } = await apply(given);
      // Otherwise a slip of the pen would make any case valid.
      t.same({ broken, unparsable: statement.shape.unparsable }, { broken: false, unparsable: undefined }, name);
    }
  });

  t.test(`${title}: invalid`, async (t) => {
    for (const [given, words = /./] of invalid.map((entry) => [entry].flat())) {
      const { sql, statement, use, broken, name } = await apply(given);
      if (!t.ok(broken, name)) continue;
      const { message, hint, at } = rule.explain(statement, use);
      t.equal(errorPosition(statement, at), [...sql].indexOf(HERE) + 1, `position in ${name}`);
      t.match(`${message}\n${hint}`, words);
      t.notMatch(message + hint, /secret|4711/i, 'no value is quoted');
    }
  });
}
