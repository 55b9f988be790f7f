import { parse, ruleTable } from './table.js';

ruleTable('mixed-placeholders', {
  valid: [
    parse('SELECT * FROM t WHERE a = $1 AND b = $2'),
    parse('SELECT * FROM t WHERE a = ? AND b = ?'),
    parse('SELECT * FROM t WHERE a = :a AND b = :b'),
    parse('SELECT * FROM t WHERE doc ? $1'),
    parse('SELECT * FROM t WHERE doc ?| $1 AND a::text = $2'),
    parse('SELECT tags[:n], a %s FROM t WHERE a = $1'),
    parse(`SELECT '?', ":a" FROM t WHERE a = $1 /* ?1 */ -- %s`),
    parse('SELECT t$1 FROM t WHERE a = ?'),
  ],
  invalid: [
    [parse('SELECT * FROM t WHERE a = $1 AND b = ▸?'), /the \$1 and the \? style/],
    [parse('SELECT * FROM t WHERE a = :a AND b = ▸$1'), /the :name and the \$1 style/],
    parse('SELECT * FROM t WHERE a = ? AND b = ▸?1'),
    parse('SELECT * FROM t WHERE a=?1 AND b=▸:b'),
    'SELECT * FROM t WHERE a = %s AND b = ▸%(b)s',
    "INSERT INTO t VALUES ('secret', ?, ▸:b, $1)",
  ],
});
