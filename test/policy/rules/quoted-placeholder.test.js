import { bind, parse, ruleTable } from './table.js';

ruleTable('quoted-placeholder', {
  valid: [
    bind("SELECT * FROM t WHERE a LIKE '%' || $1 || '%'", 1),
    bind("SELECT 'costs $1'", 0),
    bind("SELECT 'costs $1', $1", 1),
    bind("SELECT 'costs $5', $1", 2),
    bind('SELECT a FROM t -- $1', 1),
    parse("SELECT * FROM t WHERE a LIKE '%$1%'"),
    "SELECT * FROM t WHERE a LIKE '%$1%'",
    bind("SELECT * FROM t WHERE name = '?' AND a = $1", 1),
    bind("SELECT 'why?', 'hh24:mi', 'a@b.example', '(?i)a', '100%sure', '::text'", 1),
    bind("SELECT format('%s', name) FROM t WHERE a = $1", 2, [23, 23]),
  ],
  invalid: [
    [bind("SELECT * FROM t WHERE name = ▸'$1 days'", 1), /whole string[^]*: \$1$/],
    [bind("SELECT * FROM t WHERE a LIKE ▸'%$1%'", 1), /^\$1 is inside a string[^]*'%' \|\| \$1 \|\| '%'/],
    [bind("SELECT * FROM t WHERE a = $1 AND b = 'secret' AND c = ▸'secret $2'", 2), /^\$2 /],
    bind("SELECT * FROM t WHERE a = ▸'$1' AND b = $2", 2, [25]),
    bind("SELECT ▸E'\\n$1'", 1),
    ...['?', '?1', ':part', '@part', '%s', '%(part)s'].map((placeholder) => [
      bind(`SELECT * FROM t WHERE name LIKE ▸'%${placeholder}%'`, 1),
      /^a placeholder is inside a string[^]*: '%' \|\| \$1 \|\| '%'$/,
    ]),
    [bind("SELECT * FROM t WHERE a = $1 AND name LIKE ▸':secret%'", 2, [23, 25]), /: \$2 \|\| '%'$/],
    [bind("SELECT * FROM t WHERE name = ▸'?'", 1), /quotes: \$1$/],
    [bind("SELECT * FROM t WHERE at > date ▸'$1'", 1), /quotes: CAST\(\$1 AS date\)$/],
    [bind(`SELECT * FROM t WHERE doc @> ▸'{"secret": $1}'`, 1), /whole string[^]*: \$1$/],
    ...["interval ▸'$1 days'", "▸'? DAY'::interval", "interval ▸':n' day"].map((interval) => [
      bind(`SELECT now() - ${interval}`, 1),
      /^[^%]*make_interval\(days => \$1\)[^%]*CAST\(\$1 AS interval\)$/,
    ]),
    [bind("SELECT now() - interval ▸'$1 days 2 hours'", 1), /whole string[^]*CAST\(\$1 AS interval\)$/],
    [bind("SELECT * FROM t ORDER BY ▸'$1'", 1), /never the name of a column/],
    [bind('DO ▸$$ BEGIN PERFORM $1; END $$', 1), /^[^%]*A DO block[^%]*$/],
    [bind("SET app.tenant = ▸'$1'", 1), /set_config/],
    [bind("NOTIFY jobs, ▸'?'", 1), /pg_notify/],
    [bind("COMMENT ON TABLE t IS ▸'$1'", 1), /quote_literal/],
  ],
});
