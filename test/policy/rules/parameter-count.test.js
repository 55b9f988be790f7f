import { bind, parse, ruleTable } from './table.js';

ruleTable('parameter-count', {
  valid: [
    bind('SELECT a FROM t', 0),
    bind('SELECT $1, $2', 2),
    bind('SELECT $1, $1', 1),
    bind('SELECT $1', 2, [23, 23]),
    bind('SELECT :a, :b, :a', 2),
    bind('SELECT :a, :A', 2),
    bind('SELECT ?, ?', 2),
    parse('SELECT $1'),
    'SELECT ?',
    "SELECT '$1', t$1 FROM t",
    'PREPARE p AS SELECT $1',
    'EXPLAIN (GENERIC_PLAN) SELECT $1',
    'CREATE FUNCTION f(int) RETURNS int BEGIN ATOMIC SELECT $1; END',
  ],
  invalid: [
    [bind('SELECT $1, ▸$2', 1), /has 2 parameters, but came with 1 value\n/],
    [bind('SELECT ▸$1, $1', 2), /has 1 parameter, but came with 2 values/],
    bind('▸SELECT a FROM t', 1),
    bind('SELECT ▸$1', 1, [23, 23]),
    bind('SELECT :a, ▸:b, :a', 3),
    ['SELECT ▸$2, $1', /came with no values/],
    'EXPLAIN SELECT ▸$1',
    'PREPARE p AS SELECT $1; EXECUTE p(▸$1)',
  ],
});
