import fs from 'node:fs';
import t from 'tap';
import { configSchema } from '../../../dist/config/schema.js';
import { policyFor } from '../../../dist/policy/policy.js';
import { RULE_IDS } from '../../../dist/policy/rule-ids.js';
import { QUERY_USE } from '../../../dist/policy/rule.js';
import { BIT, judge, rulesIn } from '../../../dist/policy/verdict.js';
import { errorPosition } from '../../../dist/sql/statement.js';
import { codeBlocks, readDoc } from '../../support/markdown.js';
import { parse, read } from '../allowlist-rig.js';

const [introduction, ...sections] = readDoc('rules.md').split(/^## /m);
const idOf = (section) => section.slice(0, section.indexOf('\n'));

function levelsIn(mode) {
  const { enabled, blocks, rewrites } = policyFor({}, configSchema.parse({ mode }), undefined);
  return RULE_IDS.map((id) =>
    blocks & BIT[id] ? 'block' : rewrites & BIT[id] ? 'rewrite' : enabled & BIT[id] ? 'warn' : 'off',
  );
}

t.test('the table and the sections follow the list of rules', async (t) => {
  t.same(sections.map(idOf), RULE_IDS);
  const rows = [...introduction.matchAll(/^\| \[`(.*)`\]\(#\1\) +\| (\w+) +\| (\w+) +\| (\w+) +\|$/gm)];
  const [block, rewrite] = ['block', 'rewrite'].map(levelsIn);
  t.same(
    rows.map((row) => row.slice(1)),
    rulesIn(~0).map(({ id, sqlstate }, at) => [id, sqlstate, block[at], rewrite[at]]),
  );
  t.same(
    levelsIn('warn'),
    block.map((level) => level.replace('block', 'warn')),
  );
});

t.test('each rule has a table of cases', async (t) => {
  // The allowlist's tests cover its rule.
  const untested = RULE_IDS.filter((id) => !fs.existsSync(new URL(`${id}.test.js`, import.meta.url)));
  t.same(
    untested.filter((id) => id !== 'unlisted-statement'),
    [],
  );
});

t.test('the sample error is the real one', async (t) => {
  const [error, line, caret, hint] = codeBlocks(introduction)[0].text.split('\n');
  const statement = read(line.replace('LINE 1: ', ''));
  const [rule] = rulesIn(judge(statement, QUERY_USE, ~0));
  const explanation = rule.explain(statement, QUERY_USE);
  t.equal(error, `ERROR:  bindguard: ${rule.id}: ${explanation.message}`);
  t.equal(hint, `HINT:  ${explanation.hint}`);
  t.equal(caret.length - 'LINE 1: '.length, errorPosition(statement, explanation.at));
});

for (const section of sections.filter((section) => idOf(section) !== 'statement-limit')) {
  const id = idOf(section);
  t.test(`the examples of ${id}`, async (t) => {
    const enabled = id === 'unlisted-statement' ? ~0 : ~BIT['unlisted-statement'];
    const [file] = codeBlocks(section).filter(({ text }) => text.startsWith('version'));
    const allowlist = file && parse(file.text);
    const lines = codeBlocks(section).flatMap(({ text }) => (text === file?.text ? [] : text.trim().split('\n')));
    const headings = { '-- Breaks the rule': id, '-- Passes': 'none' };
    t.ok(Object.keys(headings).every((heading) => lines.includes(heading)));
    let expected;
    for (const line of lines) {
      if (line in headings) {
        expected = headings[line];
        continue;
      }
      const values = /-- binds (\d)$/.exec(line)?.[1];
      const bound = values && { message: 'Bind', values: Number(values) };
      const use = { ...QUERY_USE, ...bound, allowlist, listing: allowlist?.match(read(line)) };
      t.equal(rulesIn(judge(read(line), use, enabled))[0]?.id ?? 'none', expected, line);
    }
  });
}
