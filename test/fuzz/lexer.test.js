import assert from 'node:assert/strict';
import fc from 'fast-check';
import { parseSync, scanSync } from 'libpg-query';
import t from 'tap';
import { QUERY_USE } from '../../dist/policy/rule.js';
import { judge, rulesIn } from '../../dist/policy/verdict.js';
import { DEFAULT_DIALECT, encode } from '../../dist/sql/dialect.js';
import { lex } from '../../dist/sql/lexer.js';
import { errorPosition, textOffset } from '../../dist/sql/statement.js';
import { tokenize } from '../../dist/sql/tokens.js';
import { reader } from '../policy/allowlist-rig.js';
import { holds, joined, SCALE } from './property.js';

const PIECES = [
  ...`' ' ' '' 'a' '%' " "a" \\ \\' $ $$ $a$ $A$ $é$ $1 -- /* */ / * - + = < ? ! ; : :: ( ) , . .. & _ e E b x n u U& U&'
      E' a é 𝒳 0 1 2 9 1e 0x 0b 0o 1_0 2147483648 9223372036854775808`.split(/\s+/),
  ...[' ', ' ', ' ', '\n', '\r', '\t', '\f', '\v', "'\n'"],
];

function scan(sql) {
  try {
    // libpg-query cannot report a token that holds one of these, and to the scanner they are blanks.
    return scanSync(sql.replace(/[\f\v]/g, ' ')).tokens;
  } catch {
    return undefined;
  }
}

/** Faults inside a literal or a name, which leave its end where it is and which the server finds by itself. */
function isBeyondTheLexer(sql) {
  try {
    parseSync(sql);
  } catch ({ message }) {
    return !/^unterminated|^trailing junk after numeric/.test(message);
  }
  return false;
}

t.test("tokens start and end where PostgreSQL's scanner says", async (t) => {
  let compared = 0;
  await holds(t, 20_000, [joined(PIECES, 9)], (sql) => {
    // Unlike the server, libpg-query ends a string at a comment between its parts. test/sql/dialect.test.js has that.
    if (sql.trim() === '' || /'\s*--[^]*[\n\r]\s*'/.test(sql)) return;
    const text = encode(sql);
    const [ours, theirs] = [lex(text, DEFAULT_DIALECT), scan(sql)];
    if (!theirs) return assert.ok('reason' in ours || isBeyondTheLexer(sql), 'only the scanner rejects it');
    // The scanner takes `1$$a$$` for two tokens, which no statement can hold.
    if ('reason' in ours && text[ours.at] === '$') return assert.throws(() => parseSync(sql));
    assert.ok(!('reason' in ours), ours.reason);
    const marks = [...ours.key.matchAll(/\0[^]/g)].map(({ index }) => index);
    const offset = (at) => textOffset({ shape: { marks }, spans: ours.spans }, at);
    const found = tokenize(ours.key).map(({ type, start, end }) => [
      type === 'literal' || type === 'digits',
      text.slice(offset(start), offset(end)),
    ]);
    const expected = [];
    let prefix = '';
    for (const { start, end, tokenName, text: word } of theirs) {
      // The scanner makes two tokens of N'...'.
      if (/^n$/i.test(word) && text[end] === "'") prefix = word;
      else if (!/COMMENT/.test(tokenName)) {
        const piece = prefix + text.slice(start, end);
        expected.push([/^(\.?\d|(u&|[ebxn])?'|\$\D)/i.test(piece), piece]);
        prefix = '';
      }
    }
    assert.deepEqual(found, expected);
    compared++;
  });
  t.ok(compared > 4000 * SCALE, `${compared} were readable`);
});

t.test('any bytes in any dialect get a verdict and an explanation', async (t) => {
  const words = 'SELECT FROM t WHERE IN NOT VALUES LIMIT ORDER BY AS [ ] :a %s %(a)s ?1 $0 $3'.split(' ');
  const pieces = [...PIECES.map(encode), ...words.map((word) => ` ${word} `), '\x81', '\x83\\', '\xff', '\x01'];
  const encoding = fc.constantFrom('UTF8', 'LATIN1', 'SJIS', 'SHIFT_JIS_2004', 'GB18030', 'EUC_TW', 'unheard of');
  const dialect = fc.record({ encoding, standardStrings: fc.boolean() });
  const use = fc.record({ message: fc.constantFrom('Query', 'Parse', 'Bind'), values: fc.nat(3) });
  const start = fc.constantFrom('', 'SELECT ', 'SELECT * FROM t WHERE a ');
  await holds(t, 10_000, [start, joined(pieces, 7), dialect, use], async (head, tail, dialect, given) => {
    const statement = await reader.read(head + tail, dialect);
    const use = { ...QUERY_USE, ...given };
    for (const rule of rulesIn(judge(statement, use, ~0))) {
      const { message, hint, at } = rule.explain(statement, use);
      assert.doesNotMatch(message + hint, /undefined|NaN|\0/);
      const position = errorPosition(statement, at);
      assert.ok(at >= 0 && position <= statement.text.length + 1, `${rule.id} points at ${position}`);
    }
  });
});
