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
  ],
  invalid: [
    [bind("SELECT * FROM t WHERE a LIKE ▸'%$1%'", 1), /^\$1 is inside a string[^]*'%' \|\| \$1 \|\| '%'/],
    [bind("SELECT * FROM t WHERE a = $1 AND b = 'secret' AND c = ▸'secret $2'", 2), /^\$2 /],
    bind("SELECT * FROM t WHERE a = ▸'$1' AND b = $2", 2, [25]),
    bind("SELECT now() - interval ▸'$1 days'", 1),
    bind("SELECT ▸E'\\n$1'", 1),
    bind('DO ▸$$ BEGIN PERFORM $1; END $$', 1),
  ],
});
