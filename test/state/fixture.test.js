// Users' stores hold snapshots like this one, so it must never be made anew.
import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import { decodeSnapshot, encodeSnapshot } from '../../dist/state/snapshot.js';
import { scratch } from '../support/util.js';
import { TRAFFIC } from './fixture-traffic.js';
import { replica } from './rig.js';

const text = fs.readFileSync(new URL('fixtures/version-1.snapshot', import.meta.url), 'utf8');
const open = (t, content = text) => replica(t, path.join(scratch({ state: content }), 'state'));

t.test('a snapshot of version 1 opens whole', async (t) => {
  const { record, identity } = await decodeSnapshot(text);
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

t.test('its timeline is not shown once it is an hour old', async (t) => {
  t.strictSame((await open(t, text.replace(/"at":\d+/, '"at":10000')).statistics()).timeline, []);
});
