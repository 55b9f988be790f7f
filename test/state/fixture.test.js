// Users' stores hold snapshots like this one, so it must never be made anew.
import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { RULE_IDS } from '../../dist/policy/rule-ids.js';
import { decodeSnapshot, encodeSnapshot } from '../../dist/state/snapshot.js';
import { scratch } from '../support/util.js';
import { TRAFFIC } from './fixture-traffic.js';
import { replica } from './rig.js';

const text = fs.readFileSync(new URL('fixtures/version-1.snapshot', import.meta.url), 'utf8');
const open = (t, content = text, settings = {}) =>
  replica(t, path.join(scratch({ state: content }), 'state'), settings);
/** The fixture as a release with these rules would have written it. */
const writtenWith = (rules) => text.replace(/"rules":\[.*?\]/, `"rules":${JSON.stringify(rules)}`);

t.test('a snapshot of version 1 opens whole', async (t) => {
  const { record, identity } = await decodeSnapshot(writtenWith(RULE_IDS));
  const { statements, totals, timeline } = JSON.parse(text);
  t.has(
    JSON.parse(await encodeSnapshot(record, identity, 'file')),
    { statements, totals, timeline },
    'no field is lost',
  );

  const shown = await open(t).statistics();
  t.has(shown.totals, { calls: 59, blocked: 3 });
  t.has(shown.statements, [
    {
      calls: 24,
      tables: ['orders'],
      origins: [{ text: 'controller=Orders action=index' }],
      positions: [{ state: 'constant' }],
    },
    { calls: 20, positions: [{ state: 'constant' }, { state: 'constant' }] },
    { calls: 5, senders: [{ application: 'Büro' }], positions: [{ state: 'varying' }] },
    { calls: 3, blocked: 3 },
    { calls: 4, rewritten: 4 },
    { calls: 2, placeholders: [':id'] },
    { calls: 1, rules: { unparsable: 1 } },
  ]);
});

t.test('the same traffic today has the same fingerprints, expressions and hashes', async (t) => {
  const { record } = await decodeSnapshot(text);
  const file = path.join(scratch(), 'state');
  const today = replica(t, file);
  for (const [calls, , sql] of TRAFFIC) await today.repeat(calls, sql);
  await today.save();
  const comparable = ({ statements }) => statements.map(({ counts, positions }) => [counts.fingerprint, positions]);
  t.strictSame(comparable((await decodeSnapshot(fs.readFileSync(file, 'utf8'))).record), comparable(record));
});

t.test('statements that were never tested against a rule are uncertain until they are sent again', async (t) => {
  const older = writtenWith(RULE_IDS.filter((id) => id !== 'stacked-statements'));
  const first = async (proxy) => (await proxy.statistics()).statements[0];
  t.has(await first(open(t, writtenWith(RULE_IDS))), { calls: 24, wouldBlock: 24, uncertain: false });
  t.has(await first(open(t, older, { rules: { 'stacked-statements': 'off' } })), { uncertain: false });
  const proxy = open(t, older);
  await proxy.save();
  t.has(await first(replica(t, proxy.store.name)), { calls: 24, wouldBlock: 24, uncertain: true });
  await proxy.send(TRAFFIC[0][2]());
  t.has(await first(proxy), { calls: 25, wouldBlock: 25, uncertain: false });
});

t.test("a later release's rules are kept through a save, within a bound, and are not shown", async (t) => {
  const proxy = open(
    t,
    writtenWith([...RULE_IDS, 'later-rule'])
      .replaceAll('"unparsable":1', '"later-rule":1')
      .replace('["unparsable"]', '["later-rule"]'),
  );
  await proxy.send("SELEC 'secret");
  await proxy.save();
  t.strictSame(proxy.events('state-kept-aside'), []);
  t.has(JSON.parse(fs.readFileSync(proxy.store.name)).statements.at(-1), {
    counts: { rules: { 'later-rule': 1, unparsable: 1 } },
    groups: [{ broken: ['later-rule'] }, { broken: ['unparsable'] }],
  });
  const shown = await replica(t, proxy.store.name).statistics();
  t.has(shown.statements.at(-1), { calls: 2, wouldBlock: 1 });
  t.notMatch(JSON.stringify(shown), /later-rule/);

  const flood = Array.from({ length: 100 }, (_, n) => `"later-${n}":1,`).join('');
  const { record } = await decodeSnapshot(text.replace('{"unparsable":1}', `{${flood}"unparsable":1}`));
  const { rules } = record.statements.at(-1).counts;
  t.strictSame([Object.keys(rules).length, rules.unparsable], [33, 1]);
});

t.test('its timeline is not shown once it is an hour old', async (t) => {
  t.strictSame((await open(t, text.replace(/"at":\d+/, '"at":10000')).statistics()).timeline, []);
});
