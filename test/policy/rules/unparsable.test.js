import { ruleTable } from './table.js';

ruleTable('unparsable', {
  valid: [
    '',
    ' ; -- nothing',
    'SELECT * FROM missing',
    'SELECT * FROM t WHERE a = ? AND b IN :ids',
    "SELECT 'a'\n'b', U&'d!0061t' UESCAPE '!', 0x1F, 1_000, $x$ $$ $x$, B'01', N'n'",
    'SELECT a::float(24), b::numeric(10, 2), interval $$1$$ second(3) FROM t',
    'MERGE INTO t USING s ON t.a = s.a WHEN MATCHED THEN DELETE RETURNING old.a',
    "DO 'not read'",
    `SELECT a${' + a'.repeat(4000)}`,
  ],
  invalid: [
    ['▸SELEKT 1', /syntax error\n/],
    "SELECT * FROM t WHERE a = 'x'▸secret'x'",
    "SELECT '𝒳é', 4711 ▸4711",
    'SELECT 𝒳é FROM ▸FROM t',
    'SELECT * FROM t WHERE▸',
    ["SELECT 4711, ▸'secret", /unterminated quoted string/],
    "SELECT ▸E'secret\\'",
    'SELECT ▸$a$ secret $b$',
    ['SELECT ▸"secret', /unterminated quoted identifier/],
    ['SELECT 1 ▸/* /* secret */', /unterminated comment/],
    ['SELECT 4711▸secret', /trailing junk/],
    ['SELECT doc ?▸4711 FROM t', /may be a value or a placeholder/],
    [`▸SELECT a${' + a'.repeat(6000)}`, /limits.statement_depth \(5000\)/],
  ],
});
