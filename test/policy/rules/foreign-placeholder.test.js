import { parse, ruleTable } from './table.js';

ruleTable('foreign-placeholder', {
  valid: [
    parse('SELECT * FROM t WHERE a = $1'),
    "SELECT doc ? 'k', doc ?| keys, doc ?& keys, doc @? path FROM t",
    'SELECT ?- line, ?| line, a ?# b, a ?-| b, a ?|| b FROM t',
    'SELECT a::text, f(n := a) FROM t',
    'SELECT tags[:n], tags[m:n], tags[m:] FROM t',
    'SELECT a %s, a % s, a %(s) FROM t',
    'SELECT first ? k, t.limit ? k, zone ? k FROM t',
    `SELECT '?', $$:a$$, E'\\'%s', "?1" FROM t /* ? /* :a */ ? */ -- %(a)s`,
    'SELECT json_object(k:v) FROM t',
  ],
  invalid: [
    [parse('SELECT * FROM t WHERE a = ▸?'), /of the \? style[^]*WHERE a = \$1/],
    [parse('SELECT * FROM t WHERE id=▸?1'), /of the \?1 style/],
    [parse('SELECT * FROM t WHERE a = ▸:name'), /of the :name style/],
    ['SELECT * FROM t WHERE a = ▸%s', /of the %s style/],
    ['SELECT * FROM t WHERE a=▸%(name)s', /of the %\(name\)s style/],
    'SELECT * FROM t WHERE a IN (▸?,?,?)',
    'SELECT * FROM t WHERE doc ? ▸?',
    'SELECT * FROM t WHERE a = ▸?-1',
    'SELECT * FROM t WHERE a = ▸?::int',
    'SELECT ARRAY[▸:a]',
    'SELECT * FROM t LIMIT ▸?',
    'SELECT * FROM t FETCH FIRST ▸? ROWS ONLY',
    "UPDATE t SET é = 'secret', b = ▸:b",
    'SELECT * FROM t WHERE a = $1 AND b = ▸?',
  ],
});
