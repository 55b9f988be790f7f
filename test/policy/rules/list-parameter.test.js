import t from 'tap';
import { listInError, looksLikeList, mayBeGivenArray } from '../../../dist/policy/rules/list-parameter.js';
import { read } from '../allowlist-rig.js';
import { parse, ruleTable } from './table.js';

ruleTable('list-parameter', {
  valid: [
    parse('SELECT * FROM t WHERE a = ANY($1)'),
    parse('SELECT * FROM t WHERE a IN ($1, $2)'),
    parse('SELECT * FROM t WHERE a IN ($1)'),
    parse('SELECT position(a IN $1) FROM t'),
    "SELECT 'IN $1'",
  ],
  invalid: [
    [parse('SELECT * FROM t WHERE a ▸IN $1'), /= ANY\(\$1\)/],
    parse('SELECT * FROM t WHERE a ▸NOT IN $1'),
    parse('SELECT * FROM t WHERE a ▸in /* ids */ $1::int[]'),
    parse('SELECT * FROM t WHERE a ▸IN :ids'),
    parse('SELECT position(a IN $1) FROM t WHERE b ▸IN $2'),
  ],
});

t.test('only the server can tell that IN ($1) is given an array', async (t) => {
  const sql = 'SELECT * FROM t WHERE a IN ($1) AND b IN ($2)';
  const statement = read(sql);
  t.notOk(mayBeGivenArray(statement.shape, [23, 0]));
  t.ok(mayBeGivenArray(statement.shape, [23, 1007]));
  const position = sql.lastIndexOf('IN') + 1;
  const noOperator = 'operator does not exist: integer = integer[]';
  t.equal(listInError(statement, '42883', noOperator, position).number, 2);
  t.notOk(listInError(statement, '42883', noOperator, 1));
  t.notOk(listInError(statement, '42883', 'operator does not exist: integer[] = text', position));
  t.notOk(listInError(statement, '42804', noOperator, position));
});

t.test('values that look like a list', async (t) => {
  t.same(['{a,b}', '{a}', 'a,b', '{"a":1,"b":2}'].filter(looksLikeList), ['{a,b}']);
});
