import t from 'tap';
import { configSchema } from '../../dist/config/schema.js';
import { policyFor } from '../../dist/policy/policy.js';
import { RULE_IDS } from '../../dist/policy/rule-ids.js';
import { BIT } from '../../dist/policy/verdict.js';

const SUBJECT = { user: 'app', database: 'shop', application: 'web', client: '10.1.2.3' };
const policyOf = (settings, subject) => policyFor({ ...SUBJECT, ...subject }, configSchema.parse(settings), undefined);

function levelOf(rule, settings, subject) {
  const { enabled, blocks, rewrites } = policyOf(settings, subject);
  if (!(enabled & BIT[rule])) return 'off';
  return blocks & BIT[rule] ? 'block' : rewrites & BIT[rule] ? 'rewrite' : 'warn';
}

t.test("a rule's own level beats the mode, and an override's beats both", async (t) => {
  const settings = { mode: 'block', rules: { 'inline-literal': 'warn', unparsable: 'off' } };
  const levels = (more) =>
    ['inline-literal', 'unparsable', 'parameter-gap'].map((rule) =>
      levelOf(rule, { ...settings, overrides: more ? [{ match: { user: 'app' }, ...more }] : [] }),
    );
  t.same(levels(), ['warn', 'off', 'block']);
  t.same(levels({ mode: 'warn' }), ['warn', 'off', 'warn']);
  t.same(levels({ rules: { 'inline-literal': 'rewrite' } }), ['rewrite', 'off', 'block']);
  t.same(levels({ mode: 'off' }), ['off', 'off', 'off']);
  t.same(levels({ mode: 'off', rules: { unparsable: 'block' } }), ['off', 'block', 'off']);
});

t.test('mode off leaves only the rules that are named', async (t) => {
  const settings = { mode: 'off', rules: { 'stacked-statements': 'block' } };
  t.same(
    RULE_IDS.filter((rule) => levelOf(rule, settings) !== 'off'),
    ['stacked-statements'],
  );
});

t.test('what an override matches', async (t) => {
  const cases = [
    [{ user: 'app' }, {}, true],
    [{ user: 'App' }, {}, false],
    [{ user: 'ap' }, {}, false],
    [{ user: ['other', 'app'] }, {}, true],
    [{ user: 'app', database: 'shop', application: 'web' }, {}, true],
    [{ user: 'app', database: 'other' }, {}, false],
    [{ application: '' }, {}, false],
    [{ application: '' }, { application: '' }, true],
    [{ client: '10.1.2.3' }, {}, true],
    [{ client: '10.1.2.4' }, {}, false],
    [{ client: ['192.168.0.0/16', '10.0.0.0/8'] }, {}, true],
    [{ client: '10.1.3.0/24' }, {}, false],
    [{ client: '10.0.0.0/8' }, { client: '::ffff:10.1.2.3' }, true],
    [{ client: 'fe80::/10' }, { client: 'fe80::1%eth0' }, true],
    [{ client: 'fe80::/10' }, {}, false],
    [{ client: '0.0.0.0/0' }, { client: '::1' }, false],
    [{ client: '0.0.0.0/0' }, { client: '' }, false],
  ];
  for (const [match, subject, matches] of cases) {
    const level = levelOf('inline-literal', { overrides: [{ match, mode: 'block' }] }, subject);
    t.equal(level, matches ? 'block' : 'warn', JSON.stringify([match, subject]));
  }
});

t.test('only the first override that matches counts', async (t) => {
  const overrides = [
    { match: { user: 'other' }, mode: 'off' },
    { match: { user: 'app' }, rules: { unparsable: 'off' } },
    { match: { database: 'shop' }, mode: 'block' },
  ];
  t.equal(levelOf('inline-literal', { overrides }), 'warn');
  t.equal(levelOf('inline-literal', { overrides }, { user: 'third' }), 'block');
});

t.test('lifting and caching', async (t) => {
  const cases = [
    [{ mode: 'block' }, false, false],
    [{ mode: 'rewrite' }, true, true],
    [{ mode: 'rewrite', cache: { enabled: false } }, true, false],
    [{ mode: 'rewrite', rules: { 'inline-literal': 'warn' } }, false, true],
    [{ rules: { 'inline-literal': 'rewrite' } }, true, true],
    [{ cache: { enabled: true } }, false, true],
    [{ mode: 'off', cache: { enabled: true } }, false, false],
  ];
  for (const [settings, lifts, caches] of cases) t.has(policyOf(settings), { lifts, caches }, JSON.stringify(settings));
});
