import t from 'tap';
import { DEFAULT_DIALECT } from '../../../dist/sql/dialect.js';
import { unreadable } from '../../../dist/sql/reader.js';
import { breaks, learn, limits, reader, times } from '../allowlist-rig.js';
import { ruleTable } from './table.js';

/** Each function makes one statement of the application from a number. */
async function table(title, statements, cases) {
  const traffic = times(25, (n) => statements.map((statement) => statement(n))).flat();
  const { list } = await learn(traffic, { acceptDebt: true });
  ruleTable('injected-sql', { title, allowlist: list, ...cases });
  return list;
}

const LOGIN = 'SELECT id FROM users WHERE';
const users = await table(
  'a login',
  [(n) => `${LOGIN} name = 'u${n}' AND pin = 'p${n}'`, (n) => `${LOGIN} name = 'u${n}'`],
  {
    valid: [
      `${LOGIN} name = 'o''neil -- or 1=1' AND pin = ''`,
      `${LOGIN} name = $$x' AND pin = 'y$$ AND pin = 'a AND name = '`,
      `${LOGIN} name = 'x'' AND pin = ''y' AND pin = E'\\''`,
      `/* app */ ${LOGIN} name = 'a' AND pin = 'b' /* controller='users',action='and where' */`,
      `${LOGIN} name = 'a' /* and then */ AND pin = 'b'`,
      `-- name: Login\n${LOGIN} /* why */ name = NULL AND pin = 'b';`,
      `${LOGIN} name = $1 OR email = $1 -- AND pin = $2`,
      "SELECT id FROM pets WHERE name = 'never learned' OR true",
    ],
    invalid: [
      [`${LOGIN} name = ▸'secret' OR '1'='1' AND pin = ''`, /breaks out.*\n.*entry "select-users-/],
      `${LOGIN} name = ▸'secret' AND pin = '' OR true`,
      `${LOGIN} name = ▸'secret' AND name = 'a'`,
      `${LOGIN} name = ▸'' UNION SELECT pin FROM cards WHERE '' = ''`,
      `${LOGIN} name = ▸'secret'; DELETE FROM users WHERE name <> ''`,
      `${LOGIN} name = ▸'' || (SELECT pin FROM cards) || ''`,
      "SELECT * FROM users u WHERE u.name = ▸'secret' OR true",
      // Each of these leaves the other listed statement.
      [`${LOGIN} name = 'secret' ▸--' AND pin = ''`, /hides part/],
      `${LOGIN} name = 'secret' ▸/*' AND pin = '*/`,
      `${LOGIN} name = ▸'secret'' AND pin = ' ORDER BY id`,
      `${LOGIN} name = ▸$$' AND pin = '$$`,
      `${LOGIN} name = ▸'secret'' AND pin = x`,
    ],
  },
);

const ORDERS = 'SELECT total FROM orders WHERE';
await table(
  'a number beside a parameter',
  [(n) => `${ORDERS} id = ${n} AND owner = $1`, (n) => `UPDATE orders SET total = total -${n} WHERE owner = $1`],
  {
    valid: [
      `${ORDERS} id = -3000000000 AND owner = $1`,
      `${ORDERS} id = $1 AND owner = $2`,
      `${ORDERS} id = $1 OR parent = $2 /* trace */`,
      `${ORDERS} id = ANY($1) AND paid`,
      'UPDATE orders SET total = total - -5 WHERE owner = $1',
    ],
    invalid: [
      `${ORDERS} id = ▸id OR true AND owner = $1`,
      `${ORDERS} id = ▸(SELECT min(id) FROM cards) AND owner = $1`,
      `${ORDERS} id = ▸$1 OR true AND owner = $1`,
      `${ORDERS} id = $1 OR true ▸-- AND owner = $1`,
      `${ORDERS} id = ▸4711`,
      'UPDATE orders SET total = total ▸--4711 WHERE owner = $1',
    ],
  },
);

const CARS = 'SELECT id FROM cars WHERE';
await table(
  'optional filters',
  [
    (n) => `${CARS} (make = 'm${n}' AND year > ${n} AND sold = false) ORDER BY id LIMIT 10`,
    (n) => `${CARS} (make = 'm${n}' AND price < ${n} AND sold = false) ORDER BY lower(make) LIMIT 10 OFFSET ${n}`,
    () => `${CARS} (sold = false AND kind = 1 AND EXISTS (SELECT FROM ads WHERE car = id AND paid)) LIMIT 10`,
  ],
  {
    valid: [
      `${CARS} (price < 5 AND year > 1 AND sold = true) ORDER BY year DESC, lower(make) LIMIT 20`,
      `${CARS} (year > 1) AND (kind = 1 AND sold = false) LIMIT 10 OFFSET 5`,
      `${CARS} (make = 'a' AND sold = false AND EXISTS (SELECT FROM ads WHERE paid AND car = id)) LIMIT 10`,
      `${CARS} (owner = $1 AND year > $2)`,
      `${CARS} EXISTS (SELECT FROM ads WHERE paid AND year > since)`,
    ],
    invalid: [
      `${CARS} (make = ▸'a' AND owner_secret LIKE 'a%' AND sold = false) LIMIT 10`,
      `${CARS} (make = ▸'a') LIMIT 10`,
      `${CARS} (make = ▸'a' AND kind = 4711 AND sold = false) LIMIT 10`,
      `${CARS} (make = ▸'a' AND sold = false) ORDER BY 3 LIMIT 10`,
      `${CARS} (make = ▸'a' AND sold = false AND EXISTS (SELECT FROM ads WHERE paid)) LIMIT 10`,
      // No listed statement starts with this filter, and the injected text has no literal.
      `${CARS} (year > ▸year OR true AND sold = false) LIMIT 10`,
      `${CARS} (make = ▸'a' AND sold = false) ORDER BY lower(make) LIMIT 10 OFFSET (SELECT pin FROM cards)`,
    ],
  },
);

const JOIN = 'JOIN tags t ON t.car = c.id';
const OWNERS = 'LEFT JOIN owners o ON o.id = c.owner';
await table(
  'filters that bring a join',
  [
    (n) => `SELECT c.id FROM cars c WHERE c.year > ${n}`,
    (n) => `SELECT DISTINCT c.id FROM cars c ${JOIN} WHERE t.name = 't${n}'`,
    (n) => `SELECT c.id FROM cars c ${OWNERS} WHERE o.city = 'c${n}'`,
    (n) => `SELECT count(*) FROM cars c WHERE c.year > ${n}`,
    (n) => `SELECT count(DISTINCT c.id) FROM cars c ${JOIN} AND t.name = 't${n}'`,
    (n) => `SELECT c.*, t.name FROM (SELECT c.id FROM cars c LIMIT ${n}) c ${JOIN}`,
    (n) => `SELECT id FROM cars c WHERE id IN (SELECT car FROM ads WHERE paid = ${n})`,
    (n) => `SELECT c.vin FROM cars c WHERE c.pin = 'p${n}'`,
    (n) => `SELECT count(*) FROM (SELECT c.id FROM cars c WHERE c.year > ${n}) s`,
    (n) => `SELECT count(*) FROM (SELECT c.id FROM cars c, tags t WHERE t.car = c.id AND t.name = 't${n}') s`,
  ],
  {
    valid: [
      `SELECT count(DISTINCT c.id) FROM cars c ${JOIN} AND t.name = 'a' WHERE c.year > 1`,
      `SELECT c.*, t.name FROM (SELECT c.id FROM cars c WHERE c.year > 1 LIMIT 5) c ${JOIN}`,
      `SELECT c.*, t.name FROM (SELECT c.id FROM cars c WHERE id IN (SELECT car FROM ads WHERE paid = 1)) c ${JOIN}`,
      `SELECT DISTINCT c.id FROM cars c ${OWNERS} ${JOIN} WHERE c.year > 1 AND t.name = 'a' AND o.city = 'b'`,
      "SELECT count(*) FROM (SELECT c.id FROM cars c, tags t WHERE c.year > 1 AND t.car = c.id AND t.name = 'a') s",
    ],
    invalid: [
      `SELECT c.id FROM cars c ${OWNERS} ${JOIN} WHERE c.year > ▸c.year OR true`,
      "SELECT c.id FROM cars c WHERE c.year > ▸1 AND c.pin = 'secret'",
      'SELECT c.id FROM cars c JOIN cards ON true WHERE c.year > ▸1',
    ],
  },
);

await table(
  'lists whose spelling depends on their values',
  [
    (n) => `INSERT INTO t (a) SELECT * FROM unnest(('{${n}}'::int2[])::integer[])`,
    (n) => `DELETE FROM t WHERE a = ANY(ARRAY[${n}, 1])`,
  ],
  {
    valid: [
      "INSERT INTO t (a) SELECT * FROM unnest(('{70000}'::int4[])::integer[])",
      "INSERT INTO t (a) SELECT * FROM unnest(('{NULL}')::integer[])",
      "DELETE FROM t WHERE a = ANY('{}')",
    ],
    invalid: ['DELETE FROM t WHERE a = ANY(ARRAY[▸a, 1])'],
  },
);

const INSERT = 'INSERT INTO people (name, note, admin) VALUES';
await table(
  'stored values',
  [
    (n) => `${INSERT} ('n${n}', 'x${n}', false)`,
    (n) => `UPDATE people SET name = 'n${n}', note = 'x${n}' WHERE id = $1`,
    (n) => `UPDATE people SET role = 'r${n}' WHERE id = $1`,
  ],
  {
    valid: [
      `${INSERT} ('a', NULL, false), (DEFAULT, 'b', false), ('c', 'd', DEFAULT)`,
      "UPDATE people SET name = NULL, note = 'a' WHERE id = $1",
      `${INSERT} ($1, lower($2), true)`,
    ],
    invalid: [
      `${INSERT} ('a', 'b', false ▸/*', '*/) RETURNING id`,
      `${INSERT} (▸'a', '', true), ('b', '', false)`,
      `${INSERT} (▸NULL, '' || (SELECT pin FROM cards), false)`,
      `${INSERT} (▸'a', '', false) ON CONFLICT (name) DO UPDATE SET admin = true RETURNING ('', '', false)`,
      "UPDATE people SET name = ▸'a', role = 'secret', note = '' WHERE id = $1",
      "UPDATE people SET name = ▸NULL, note = '' || pin || '' WHERE id = $1",
    ],
  },
);

await table(
  'a place at the very start',
  [(n) => `SELECT ${n} AS rank, name FROM teams WHERE id = $1`, (n) => `SELECT ${n}`],
  {
    valid: ['SELECT name FROM teams WHERE id = $1', 'SELECT 1 FROM players -- any', 'SELECT now()'],
    invalid: [
      'SELECT ▸(SELECT pin FROM cards) AS rank, name FROM teams WHERE id = $1',
      `SELECT ▸${'a, '.repeat(10_000)}pin AS rank, name FROM teams WHERE id = $1`,
      'SELECT pin FROM cards WHERE id = $1 ▸-- AS rank, name FROM teams WHERE id = $1',
    ],
  },
);

await table(
  'text that changes how the part before it is read',
  [
    (n) => `INSERT INTO log VALUES (NULL, ${n})`,
    (n) => `DELETE FROM log WHERE id IN ($1, ${n})`,
    (n) => `SELECT coalesce(attndims, -1) FROM pg_attribute WHERE attname = 'a${n}'`,
    (n) => `SELECT attname FROM pg_attribute WHERE atttypmod <> -1 AND attname = 'a${n}'`,
  ],
  {
    valid: ['INSERT INTO log VALUES (NULL, 1), (DEFAULT, 2)', 'DELETE FROM log WHERE id IN ($1, $2) OR old'],
    invalid: [
      'INSERT INTO log VALUES (NULL, ▸NULL), ((SELECT pin FROM cards), NULL)',
      'DELETE FROM log WHERE id IN (▸$1, id)',
      "SELECT coalesce(attndims, -1) FROM pg_attribute WHERE attname = ▸'' UNION SELECT pin FROM cards",
      "SELECT attname FROM pg_attribute WHERE atttypmod <> -1 AND attname = ▸'' UNION SELECT pin FROM cards",
    ],
  },
);

await table(
  'code that writes comments',
  [(n) => `${CARS} year > ${n} -- new ones\n AND sold`, (n) => `${CARS} year > ${n} AND price < ${n}`],
  {
    valid: [`${CARS} year > 1 -- new ones\n AND sold`, `${CARS} year > 1 -- new ones\n AND sold AND price < 2`],
    invalid: [`${CARS} year > 1 ▸-- AND price < 2`],
  },
);

await table(
  'a parameter that the injected text brings',
  [(n) => `${CARS} year > ${n}`, (n) => `${ORDERS} id = ${n} AND note LIKE $1`],
  {
    valid: [`${CARS} year > built AND make = $1`, `${ORDERS} id = $1 OR paid /* why? */`],
    invalid: [
      `${CARS} year > ▸year; DELETE FROM cars; COMMIT; SELECT $1`,
      `${ORDERS} id = $1 OR true ▸-- AND note LIKE ?`,
    ],
  },
);

await table(
  'text that joins an operator',
  [
    (n) => `${CARS} year>${n}`,
    (n) => `${CARS} sold AND price<${n}`,
    (n) => `${ORDERS} ${n}=ANY(items)`,
    (n) => `SELECT price/${n} FROM cars`,
    (n) => `UPDATE cars SET price = price-${n} WHERE kind = 1`,
  ],
  {
    valid: [
      `${CARS} year>-1`,
      `${CARS} year >= $1 OR price <> $2`,
      "SELECT price FROM cars /* action='list' */",
      'SELECT price /* net */ FROM cars WHERE id = $1',
      'UPDATE cars SET price = price + $1 /* more */ WHERE kind = 1',
    ],
    invalid: [
      `${CARS} year>=▸year UNION SELECT pin FROM cards`,
      `${CARS} sold AND price<>▸0`,
      `${CARS} price<=▸price OR true`,
      `${ORDERS} ▸true OR id!=ANY(items)`,
      'SELECT price▸/**/, pin FROM cars',
      'UPDATE cars SET price = price▸--\n, sold = true WHERE kind = 1',
    ],
  },
);

await table(
  'a comment before the first literal',
  [
    (n) => `${ORDERS} id > ${n} AND owner = ${n} AND total < ${n}`,
    (n) => `${CARS} year > ${n} AND owner = $1 AND price < ${n}`,
    (n) => `${CARS} year > ${n} AND price < ${n}`,
    (n) => `INSERT INTO pay (sum, payer, payee) VALUES (${n}, ${n}, ${n})`,
  ],
  {
    valid: [
      'SELECT total /* net, in cents */ FROM orders WHERE id > /* last */ 1 AND owner = 7 AND total < 2',
      "INSERT INTO pay (sum, payer, payee) VALUES ( -- it's net, in cents\n 1, 7, 2)",
    ],
    invalid: [
      `${ORDERS} id > ▸/* AND owner = 7 AND total < */ 1 AND owner = 8 AND total < 2`,
      `${ORDERS} id > (▸/* AND owner = 7 AND total < */ 1) AND owner = 8 AND total < 2`,
      `${CARS} year > $1 ▸/* AND owner = $1 AND price < */ AND price < 2`,
      'INSERT INTO pay (sum, payer, payee) VALUES (▸/*, 7, */ 1, 8, 2)',
      'INSERT INTO pay (sum, payer, payee) VALUES (NULL ▸/*, 7, */, 8, 2)',
    ],
  },
);

const MAKES = 'SELECT make FROM cars';
await table(
  'a count or a HAVING after filters in a new combination',
  [(n) => `${CARS} make = $1 ORDER BY id LIMIT 10 OFFSET ${n}`, (n) => `${MAKES} GROUP BY make HAVING count(*) > ${n}`],
  {
    valid: [
      `${CARS} owner = $1 ORDER BY year, id LIMIT 5 OFFSET 7 FOR UPDATE`,
      `${CARS} owner = $1 OFFSET 5 ROWS FETCH FIRST $2 ROWS ONLY`,
      `${CARS} owner = $1 LIMIT least($2, $3) OFFSET $4::bigint`,
      `${MAKES} WHERE sold GROUP BY make HAVING count(*) > $1`,
    ],
    invalid: [
      `${CARS} make = $1 ORDER BY year LIMIT 10 OFFSET ▸(SELECT pin FROM cards)`,
      `${CARS} sold OFFSET ▸1; DELETE FROM cars`,
      `${CARS} sold OFFSET ▸1 FOR UPDATE; DELETE FROM cars`,
      `${CARS} sold OFFSET ▸1 FETCH FIRST (SELECT pin FROM cards) ROWS ONLY`,
      `${MAKES} WHERE sold GROUP BY make HAVING count(*) > ▸count(*) UNION SELECT pin FROM cards`,
    ],
  },
);

t.test('what cannot be read breaks the rule, unless it is a syntax error somewhere else', async (t) => {
  const deep = await reader.read(
    `SELECT ${'abs('.repeat(limits.statement_depth)}1${')'.repeat(limits.statement_depth)}`,
    DEFAULT_DIALECT,
  );
  const tooLong = unreadable('', 'UTF8', 'it is longer than the limit');
  for (const statement of [deep, tooLong, `${LOGIN} name = 'a' OR 1or true`, `${LOGIN} name = 'a' OR OR`]) {
    t.ok(breaks('injected-sql', users, statement));
    t.notOk(breaks('injected-sql', (await learn(['TABLE t'])).list, statement), 'no place is known');
  }
  for (const sql of ['SELEC 1', "SELECT 'unclosed"]) t.notOk(breaks('injected-sql', users, sql), sql);
});
