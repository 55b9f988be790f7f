import fs from 'node:fs';
import t from 'tap';
import { parseMetrics, startProxy } from '../support/proxy.js';
import { freePort } from '../support/util.js';

const read = (name) => fs.readFileSync(new URL(`../../docs/${name}`, import.meta.url), 'utf8');
const page = read('metrics.md');
const fallbackReasons = read('rewriting.md');

// Two workers and a state file, since both have metrics of their own.
// No client connects, so the upstream is never tried.
const proxy = await startProxy({ upstream: `127.0.0.1:${await freePort()}`, workers: 2, state: 'state.json' });
const text = await proxy.metrics();
await proxy.stop();
const samples = parseMetrics(text).filter(({ name }) => name.startsWith('bindguard_'));
const types = new Map([...text.matchAll(/^# TYPE (bindguard_\w+) (\w+)$/gm)].map(([, name, type]) => [name, type]));

t.test('docs/metrics.md lists every metric, with its type and labels', async (t) => {
  const rows = [...page.matchAll(/^\| `(bindguard_\w+)` *\| (\w+) *\|([^|]*)\|/gm)];
  const documented = rows.map(([, name, type, labels]) => [name, type, (labels.match(/\w+/g) ?? []).sort()]);
  const labelsOf = (metric) => Object.keys(samples.find(({ name }) => name === metric)?.labels ?? {}).sort();
  t.strictSame(documented.sort(), [...types].map(([name, type]) => [name, type, labelsOf(name)]).sort());
});

t.test('and every fixed label value', async (t) => {
  const fixed = samples
    .flatMap(({ labels }) => Object.entries(labels))
    .filter(([label]) => !/^(le|rule|.*version)$/.test(label));
  t.same(
    fixed.filter(([, value]) => !(page + fallbackReasons).includes(`\`${value}\``)),
    [],
  );
});

t.test('every metric that a page names exists', async (t) => {
  const pages = fs.readdirSync(new URL('../../docs', import.meta.url)).filter((name) => name.endsWith('.md'));
  const named = pages.flatMap((name) => read(name).match(/\bbindguard_[a-z_]+_(total|seconds|bytes)\b/g) ?? []);
  t.same(
    named.filter((name) => !types.has(name)),
    [],
  );
});
