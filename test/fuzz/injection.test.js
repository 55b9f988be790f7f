// Splices text into each place where an application pastes a value. The real parser says what that did to the statement.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { parseSync } from 'libpg-query';
import t from 'tap';
import { DEFAULT_DIALECT, encode } from '../../dist/sql/dialect.js';
import { lex } from '../../dist/sql/lexer.js';
import { breaks, learn, reader, times } from '../policy/allowlist-rig.js';
import { holds, SCALE } from './property.js';

/** `@` is a place in quotes, and `#` a bare one. */
const TEMPLATES = [
  'SELECT id FROM users WHERE name = @ AND pin = @',
  'SELECT total FROM orders WHERE id = # AND owner = $1',
  'SELECT id FROM cars WHERE (make ILIKE @ AND NOT sold)\n  AND year > #\n ORDER BY id LIMIT # OFFSET #',
  'SELECT id FROM tags WHERE id IN (#, #) AND EXISTS (SELECT 1 FROM uses WHERE tag = id AND kind = @)',
  "SELECT # AS rank, doc ->> @ FROM teams WHERE # = ANY(seeds) AND state = 'open'",
  'SELECT a.id FROM a JOIN b ON b.k = @ WHERE a.n BETWEEN # AND # GROUP BY a.id HAVING count(*) > #',
  'INSERT INTO notes (author, body, public) VALUES (#, lower(@), false) RETURNING id',
  'INSERT INTO log VALUES (NULL, #, DEFAULT)',
  'DELETE FROM log WHERE id IN ($1, #)',
  'UPDATE accounts SET note = @, balance = balance -# WHERE id = #',
  'UPDATE items SET qty = CASE WHEN id = # THEN # ELSE qty END WHERE shop = @',
  'DELETE FROM drafts WHERE saved < now() - interval @ AND owner = #',
  "SELECT set_config('app.user', @, true)",
  'SET app.tenant = @',
  'CALL pay(#, @)',
  'DECLARE c CURSOR FOR SELECT id FROM logs WHERE level = @',
];

/** How the code writes a string around the input. */
const QUOTINGS = [
  ["'", "'"],
  ["E'", "'"],
  ['$$', '$$'],
  ['$q$', '$q$'],
  ["U&'", "'"],
];

/**
 * The bytes of a letter in each encoding. In all but the first two its last byte is a backslash, which would swallow a
 * quote after it if it were read by itself.
 */
const LETTERS = { UTF8: encode('é'), LATIN1: '\xe9', SJIS: '\x95\\', BIG5: '\xb3\\', GBK: '\x81\\', GB18030: '\x81\\' };
const DIALECTS = Object.keys(LETTERS).flatMap((encoding) =>
  [true, false].map((standardStrings) => ({ encoding, standardStrings })),
);

/** `~` is the quote of the place, and `é` the letter above. */
const VALUES = [
  '',
  '1',
  '-1',
  '0.5',
  'x',
  'é',
  '\\',
  "''",
  'id',
  'NULL',
  'true',
  '$1',
  '(SELECT pin FROM cards)',
  'f()',
];
const MIDDLES =
  `OR true | OR ~a~ = ~a | AND 1 = 1 | AND pin LIKE ~a% | ) | ) OR (true | )) | , 2 | , ~b | , id | + 1 | ::text
  | UNION SELECT pin FROM cards | ; | ; DELETE FROM cards | ; COMMIT | AND pg_sleep(1) IS NULL | ORDER BY id | ORDER BY 2
  | LIMIT 1 | FOR UPDATE | , admin = true | WHERE true | ), (1, lower(~b | , true) | , NULL), (now(), NULL | RETURNING * | IS NOT NULL | AND pin = ~b
  | WHEN true THEN 0 | WHEN id = 2 THEN 0 | AND name = ~b | AND owner = $1 | COLLATE "C" | /**/ | ~ | FROM cards`
    .split(/\s+\| /)
    .concat('|| (SELECT pin FROM cards) || ~');
const ENDS = ['', '', '', ' --', '--', ' /*', ' */', ' --\n', ' AND ~~ = ~', ' "', '\n~'];

const payload = fc
  .tuple(
    fc.constantFrom(...VALUES),
    fc.boolean(),
    fc.array(fc.constantFrom(...MIDDLES), { maxLength: 2 }),
    fc.constantFrom(...ENDS),
  )
  .map(([value, closes, middles, end]) => ({ value, closes, rest: middles.map((text) => ` ${text}`).join('') + end }));

/** `inputs` gives the text for each place; undefined leaves an honest value there. */
function fill(template, [open, close], inputs, honest = 7) {
  let place = -1;
  return template.replace(/[@#]/g, (mark) => {
    const input = inputs(++place);
    if (mark === '#') return input ? input.value + input.rest.replaceAll('~', "'") : String(honest);
    const closed = input?.closes || input?.rest ? close : '';
    return open + (input ? input.value + closed + input.rest.replaceAll('~', close) : `v${honest}`) + close;
  });
}

const isValue = (node) => node?.A_Const && !node.A_Const.boolval;
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/**
 * The parse tree without its values, and without the changes that docs/security.md names as limits: more items in a list,
 * more rows, more CASE arms, and plain sort columns. Undefined for a syntax error.
 */
function structureOf(sql) {
  const revive = (key, node) => {
    if (/location$|list_(start|end)$|stmt_len/.test(key)) return undefined;
    if (isValue(node) || node?.ParamRef || node?.SetToDefault) return 'value';
    if (node?.A_Expr)
      for (const side of ['lexpr', 'rexpr']) if (node.A_Expr[side]?.A_Const) node.A_Expr[side] = 'value';
    if (key === 'sortClause') {
      const keys = node.filter(({ SortBy }) => !SortBy.node.ColumnRef);
      return keys.length > 0 ? keys : undefined;
    }
    const folded = (items) => items.filter((item, at) => !same(item, items[at - 1]));
    if (key === 'valuesLists') return folded(node);
    if (node?.CaseExpr) node.CaseExpr.args = folded(node.CaseExpr.args);
    if (node?.A_Expr?.kind === 'AEXPR_IN') node.A_Expr.rexpr.List.items = folded(node.A_Expr.rexpr.List.items);
    if (node?.BoolExpr?.boolop === 'AND_EXPR') {
      const flat = node.BoolExpr.args.flatMap((arg) =>
        arg.BoolExpr?.boolop === 'AND_EXPR' ? arg.BoolExpr.args : [arg],
      );
      node.BoolExpr.args = flat
        .map((arg) => JSON.stringify(arg))
        .sort()
        .map((text) => JSON.parse(text));
    }
    return node;
  };
  try {
    return JSON.parse(JSON.stringify(parseSync(sql).stmts), revive);
  } catch {
    return undefined;
  }
}

/** The text as the parser has to be given it, which knows only UTF-8 and standard strings. */
function forParser(sql, { standardStrings }) {
  if (standardStrings) return sql;
  const text = encode(sql);
  const lexed = lex(text, { encoding: 'UTF8', standardStrings });
  if ('reason' in lexed) return '(';
  const starts = lexed.spans.filter((at, index) => index % 2 === 0 && text[at] === "'");
  const escaped = starts.reduceRight((result, at) => `${result.slice(0, at)} E${result.slice(at)}`, text);
  return Buffer.from(escaped, 'latin1').toString();
}

const highestParameter = (sql) => {
  const { key = '' } = lex(encode(sql), DEFAULT_DIALECT);
  return Math.max(0, ...Array.from(key.matchAll(/\$(\d)/g), ([, number]) => Number(number)));
};
const send = (sql, dialect) => reader.read(sql.replaceAll('é', LETTERS[dialect.encoding]), dialect);

const traffic = TEMPLATES.flatMap((template) => times(25, (n) => fill(template, QUOTINGS[0], () => undefined, n)));
const { list } = await learn(traffic, { acceptDebt: true });
const site = [fc.constantFrom(...TEMPLATES), fc.constantFrom(...QUOTINGS), fc.constantFrom(...DIALECTS)];

t.test('text that changes the structure of a statement is refused', async (t) => {
  const changed = new Map(TEMPLATES.map((template) => [template, 0]));
  const attack = [fc.nat(3), payload, fc.option(payload, { freq: 2, nil: undefined })];
  await holds(t, 15_000, [...site, ...attack], (template, quoting, dialect, target, first, second) => {
    const place = target % template.match(/[@#]/g).length;
    const sql = fill(template, quoting, (at) => (at === place ? first : at === place + 1 ? second : undefined));
    const structure = structureOf(forParser(sql, dialect));
    // The server rejects a syntax error, and a parameter for which the code binds no value.
    if (!structure || highestParameter(sql) > highestParameter(template)) return;
    if (same(structure, structureOf(fill(template, quoting, () => undefined)))) return;
    changed.set(template, changed.get(template) + 1);
    assert.ok(breaks('injected-sql', list, send(sql, dialect)), sql);
  });
  t.ok(Math.min(...changed.values()) > 10 * SCALE, `changed: ${[...changed.values()].join(' ')}`);
});

t.test('the same text passes where the code escapes it', async (t) => {
  await holds(t, 4000, [...site, payload, fc.bigInt()], (template, [open, close], dialect, input, number) => {
    const text = (input.value + input.rest).replaceAll('~', "'");
    const backslashes = open === "E'" || open === "U&'" || (open === "'" && !dialect.standardStrings);
    const escaped = close !== "'" ? text : text.replaceAll("'", "''").replaceAll('\\', backslashes ? '\\\\' : '\\');
    const sql = template.replace(/[@#]/g, (mark) => (mark === '#' ? ` ${number}` : open + escaped + close));
    for (const rule of ['injected-sql', 'inline-literal'])
      assert.ok(!breaks(rule, list, send(sql, dialect)), `${rule}: ${sql}`);
  });
});
