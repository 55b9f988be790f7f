import { bind, parse, ruleTable } from './table.js';

ruleTable('parameter-gap', {
  valid: [
    parse('SELECT $1, $2, $3'),
    parse('SELECT $2, $1, $2'),
    parse('SELECT $2', [23]),
    parse('SELECT $1, $3', [0, 25]),
    parse('SELECT $1', [23, 23]),
    parse("SELECT $1, '$3', t$3 FROM t -- $0"),
    'PREPARE p (int, int) AS SELECT $2',
    'EXPLAIN (GENERIC_PLAN) SELECT $2',
    'CREATE FUNCTION f(int, int) RETURNS int RETURN $2',
  ],
  invalid: [
    [parse('SELECT ▸$0'), /no parameter \$0/],
    parse('SELECT $1, ▸$0', [23]),
    [parse('SELECT ▸$2'), /uses \$2 but not \$1/],
    [parse('SELECT $1, ▸$3', [23, 0, 23]), /uses \$3 but not \$2/],
    [parse('SELECT ▸$4, $1', [0, 23]), /uses \$4 but not \$3/],
    bind('SELECT $1, ▸$3', 3),
    parse('SELECT ?1, ▸?3'),
    ...[11, 20, 400].map((digits) => parse(`SELECT ▸$${'9'.repeat(digits)}`)),
  ],
});
