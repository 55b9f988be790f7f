import { bind, parse, ruleTable } from './table.js';

const orderBy = (keys) => parse(`SELECT * FROM t ORDER BY ${keys}`);

ruleTable('parameter-as-name', {
  valid: [
    orderBy('a LIMIT $1'),
    orderBy('CASE WHEN $1 THEN a END, CASE WHEN $2 THEN b END DESC'),
    orderBy('CASE $1 WHEN a THEN $2 END'),
    orderBy('place <-> $1'),
    orderBy('name = $1 DESC'),
    orderBy('doc -> $1'),
    orderBy('coalesce(a, $1)'),
    orderBy('array_position($1, a)'),
    orderBy('(SELECT $1 + a)'),
    parse('SELECT $1::text AS kind, count(*) FROM t GROUP BY $1'),
    parse('SELECT $1, a FROM t GROUP BY ROLLUP (a, $1::text)'),
    parse('SELECT :kind::text, count(*) FROM t GROUP BY :kind'),
    parse('SELECT ?::text, count(*) FROM t GROUP BY ?'),
    parse('SELECT date_trunc($1, at) FROM t GROUP BY date_trunc($1, at)'),
    parse('SELECT DISTINCT $1 FROM t'),
    parse('SELECT string_agg(name, $1 ORDER BY a), percentile_cont($2) WITHIN GROUP (ORDER BY a) FROM t'),
    parse('SELECT sum(a) OVER (ORDER BY b ROWS $1 PRECEDING) FROM t'),
    'CREATE FUNCTION f(t) RETURNS int BEGIN ATOMIC SELECT a FROM t ORDER BY $1; END',
  ],
  invalid: [
    [bind('SELECT * FROM t ORDER BY ▸$1', 1), /does not sort or group[^]*from a fixed list/],
    ...[
      'a, ▸$1',
      '▸$1 DESC NULLS LAST',
      '(▸$1)',
      '▸$1::text',
      'CAST(▸$1 AS text) COLLATE "C" USING <',
      'lower(▸$1)',
      'quote_ident(▸$1)',
      '▸?',
      '▸:sort',
      '▸$2, $1',
    ].map(orderBy),
    ...['▸$1', 'a, ▸$1::text', 'ROLLUP (a, ▸$1)', 'GROUPING SETS ((a, ▸$1), ())', 'CUBE (▸$1)'].map((keys) =>
      parse(`SELECT count(*) FROM t GROUP BY ${keys}`),
    ),
    parse('SELECT $1::text, count(*) FROM t GROUP BY ▸$2'),
    parse('SELECT $1::text FROM t ORDER BY ▸$1'),
    parse('SELECT $1::text, (SELECT count(*) FROM u GROUP BY ▸$1) FROM t'),
    parse('SELECT DISTINCT ON (▸$1) a FROM t'),
    parse('SELECT rank() OVER (ORDER BY ▸$1) FROM t'),
    parse('SELECT rank() OVER w FROM t WINDOW w AS (PARTITION BY ▸$1)'),
    parse('SELECT array_agg(a ORDER BY ▸$1 DESC) FROM t'),
    parse('SELECT mode() WITHIN GROUP (ORDER BY ▸$1::text) FROM t'),
    parse('WITH c AS (SELECT * FROM t ORDER BY ▸$1 LIMIT 5) DELETE FROM u USING c'),
    'PREPARE p AS SELECT * FROM t ORDER BY ▸$1',
  ],
});
