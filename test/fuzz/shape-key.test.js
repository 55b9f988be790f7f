// The parser sees one text for each key, with stand-ins for the literals. These tests parse the real texts instead.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { parseSync } from 'libpg-query';
import t from 'tap';
import { classifyStatement } from '../../dist/sql/commands.js';
import { encode } from '../../dist/sql/dialect.js';
import { findRepeats } from '../../dist/sql/repeats.js';
import { findRoles } from '../../dist/sql/roles.js';
import { isData } from '../../dist/sql/shape.js';
import { kindOf } from '../../dist/sql/statement.js';
import { flatten } from '../../dist/sql/tree.js';
import { read } from '../policy/allowlist-rig.js';
import { holds, SCALE } from './property.js';

/** Literals that are apt to share a key, with contents that would change the statement if they got out. */
const FAMILIES = [
  ['0', '1', '2', '7', '007', '2147483647'],
  ['2147483648', '2147483649', '9223372036854775808', '1.5', '1e3', '.5'],
  ['0x1F', '1_000', '0b1', '0xFFFFFFFFFF'],
  ["''", "'a'", "''''", "'\\'", "'--'", "'/*'", "'é;'", "'$1'", "' OR 1=1'", "$$'$$", '$a$ $$ $a$', "E'\\\\'"],
  ["'%'", "'_%'", "'%a'", "'%'''"],
  ["E'\\''", "'a'\n'b'", "E'a' -- '\n'\\''", "U&'\\0061'", "E'\\x27'"],
  ["B'01'", "X'1F'", "N'a'", "n''''"],
  ['NULL', 'a', '$1'],
];
const GAPS = [
  [' '],
  [' '],
  [''],
  ['\n'],
  ['/**/', "/* ' */", '/* /* ; */ 1 */', "-- '\n", '--\r'],
  ['/*é*/', '/*+ 1 */'],
];

/** `#` is an expression, `@` a literal and `~` a gap. */
const EXPRESSIONS = `@ | @ | @ | -~@ | (#) | #~=~# | @~=~@ | @~<>~@ | # + # | #~||~# | #~->~# | # AND # | a[#] | a IN (#,~#)
  | #::text | @::regclass | date~@ | @~@ | lower(#) | count(#) | pg_sleep(#) | date_trunc(#, #) | a LIKE # ESCAPE #
  | a AT TIME ZONE # | (SELECT # FROM t) | EXISTS (SELECT # FROM pg_class WHERE #) | a::varchar(@) | ARRAY[#]`;
const STATEMENTS = `SELECT~# | SELECT # FROM t WHERE~# | SELECT a FROM t ORDER BY # LIMIT # | SELECT a FROM t GROUP BY #
  | SELECT # FROM pg_class WHERE # | INSERT INTO t VALUES (#) | INSERT INTO t SELECT # | UPDATE t SET a~=~# WHERE #
  | CALL p(#) | EXPLAIN SELECT # | SET a = @ | SELECT #;~DELETE FROM t WHERE # | BEGIN;~SELECT # | CREATE VIEW v AS SELECT #`;

const twoOf = (groups) =>
  fc.constantFrom(...groups).chain((group) => fc.tuple(fc.constantFrom(...group), fc.constantFrom(...group)));

/** Two texts of one build, whose literals and comments differ. */
const { statement: twins } = fc.letrec((tie) => {
  const holes = { '#': tie('expression'), '@': twoOf(FAMILIES), '~': twoOf(GAPS) };
  const fill = (template) =>
    fc
      .tuple(...template.split(/([#@~])/).map((part) => holes[part] ?? fc.constant([part, part])))
      .map((parts) => [0, 1].map((side) => parts.map((part) => part[side]).join('')));
  const anyOf = (templates, options) => fc.oneof(options, ...templates.split(/\s+\| /).map(fill));
  return { expression: anyOf(EXPRESSIONS, { maxDepth: 2 }), statement: anyOf(STATEMENTS, {}) };
});

/** What the rules go by, from the tree of the text itself. Undefined for a syntax error. */
function readInFull(sql, { spans, shape }) {
  let statements;
  try {
    statements = parseSync(sql).stmts;
  } catch {
    return undefined;
  }
  const slots = Array.from(shape.marks, (_, slot) => slot).filter((slot) => !'ch'.includes(kindOf(shape, slot)));
  // A constant is located at its sign, if it has one. A field of `extract` would be located at a word.
  const slotOf = (node) =>
    node?.type === 'A_Const' && !node.fields.isnull && node.fields.location >= 0
      ? slots.find((slot) => spans[2 * slot + 1] > node.fields.location)
      : undefined;
  const kind = (node) => (slotOf(node) === undefined ? undefined : kindOf(shape, slotOf(node)));
  const [commands, data] = [[], []];
  for (const { stmt } of statements) {
    const nodes = flatten(stmt, Infinity);
    const { command, body } = classifyStatement(nodes, 0);
    commands.push([command.kind, command.catalog]);
    if (!body || command.inCatalog) continue;
    for (const [node, role] of findRoles(nodes, body, findRepeats(nodes), kind))
      if (isData(role)) data.push(slotOf(node));
  }
  return { commands, data: data.sort((a, b) => a - b) };
}

const readFromKey = ({ commands, roles }) => ({
  commands: commands.map(({ kind, catalog }) => [kind, catalog]),
  data: [...roles.keys()].filter((slot) => isData(roles[slot])),
});

t.test('two statements with one key deserve one verdict', async (t) => {
  const seen = { shared: 0, data: 0, clean: 0 };
  await holds(t, 4000, [twins], (texts) => {
    const statements = texts.map(read);
    for (const [side, sql] of texts.entries()) {
      const { shape, text } = statements[side];
      assert.equal(text, encode(sql));
      const real = readInFull(sql, statements[side]);
      // The server rejects what the real parser does, whatever our verdict.
      if (!real) continue;
      assert.equal(shape.unparsable, undefined);
      assert.deepEqual(readFromKey(shape), real);
      seen[real.data.length > 0 ? 'data' : 'clean']++;
    }
    if (texts[0] !== texts[1] && statements[0].shape === statements[1].shape) seen.shared++;
  });
  t.ok(Math.min(...Object.values(seen)) > 800 * SCALE, JSON.stringify(seen));
});
