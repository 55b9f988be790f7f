import t from 'tap';
import { configSchema } from '../../dist/config/schema.js';
import { describePolicy } from '../../dist/policy/status.js';
import { policyWarnings } from '../../dist/policy/warnings.js';
import { listOf } from './allowlist-rig.js';

const describe = (config, allowlist) => describePolicy(configSchema.parse(config), allowlist);
const etl = (settings) => [{ match: { user: ['etl', 'backup'], database: 'shop' }, ...settings }];

t.test('the summary never hides a refusal', async (t) => {
  for (const [config, summary, refuses] of [
    [{}, 'warn mode: nothing is refused', false],
    [{ mode: 'off' }, 'mode off: nothing is refused', false],
    [{ mode: 'block' }, 'block mode', true],
    [{ rules: { 'inline-literal': 'block' } }, 'warn mode, but inline-literal blocks', true],
    [
      { mode: 'off', rules: { unparsable: 'block', 'inline-literal': 'block' } },
      'mode off, but unparsable and inline-literal block',
      true,
    ],
    [{ overrides: etl({ mode: 'block' }) }, 'warn mode, but 1 override can refuse', true],
    [{ overrides: etl({ mode: 'off' }) }, 'warn mode, with 1 override: nothing is refused', false],
    [{ mode: 'block', overrides: etl({ mode: 'off' }) }, 'block mode, but 1 override refuses nothing', true],
    [{ mode: 'block', rules: { 'inline-literal': 'warn' } }, 'block mode, but inline-literal only warns', true],
    [{ mode: 'block', rules: { 'injected-sql': 'block' } }, 'block mode, and injected-sql blocks', true],
    [{ rules: { 'unlisted-statement': 'warn' } }, 'warn mode, and unlisted-statement warns: nothing is refused', false],
    [{ mode: 'rewrite' }, 'rewrite mode, which refuses what it cannot repair', true],
    [{ rules: { 'inline-literal': 'rewrite' } }, 'warn mode, but inline-literal rewrites: nothing is refused', false],
    [{ rules: { 'list-parameter': 'rewrite' } }, 'warn mode, but list-parameter rewrites or refuses', true],
    [
      { rules: { 'inline-literal': 'rewrite' }, unsafe_rewrite: 'block' },
      'warn mode, but inline-literal rewrites or refuses',
      true,
    ],
    [{ mode: 'rewrite', unsafe_rewrite: 'block' }, 'rewrite mode, which refuses what it cannot repair or lift', true],
    [
      { mode: 'block', enforce: false, overrides: etl({ mode: 'block' }) },
      'block mode with enforce: false, so nothing is refused, rewritten or cached',
      false,
    ],
  ]) {
    t.hasStrict(describe(config), { summary, refuses }, JSON.stringify(config));
  }
});

t.test('rules, overrides and the allowlist', async (t) => {
  const config = { mode: 'block', overrides: etl({ rules: { 'stacked-statements': 'off' } }) };
  const { rules, overrides, allowlist } = describe(config, listOf('SELECT a FROM t'));
  t.hasStrict(rules, { 'inline-literal': 'block', 'injected-sql': 'warn', 'unlisted-statement': 'off' });
  t.strictSame(overrides, [
    { match: 'user=etl,backup database=shop', mode: 'block', rules: { 'stacked-statements': 'off' }, refuses: true },
  ]);
  t.strictSame(allowlist, { entries: 1, constants: 0 });
  t.hasStrict(describe({ ...config, enforce: false }), { rules: { 'inline-literal': 'warn' }, allowlist: null });
});

t.test('warnings', async (t) => {
  const warnings = (config, allowlist) => policyWarnings(configSchema.parse(config), allowlist);
  const rules = { 'unlisted-statement': 'block' };
  t.match(warnings({ rules }), [/no allowlist is set/]);
  t.match(warnings({ overrides: etl({ rules }) }, listOf()), [/has no entry/]);
  t.match(warnings({ rules: { 'injected-sql': 'block' } }), [/finds nothing/]);
  t.match(warnings({ rules, enforce: false }), [/enforce is false/]);
  t.strictSame([warnings({ rules }, listOf('SELECT a FROM t')), warnings({ mode: 'block' })], [[], []]);
});
