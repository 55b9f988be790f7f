import fs from 'node:fs';
import t from 'tap';
import YAML from 'yaml';
import { valueAt } from '../../dist/config/coerce.js';
import { loadConfig } from '../../dist/config/load.js';
import { scratch } from '../support/util.js';
import { generated, inRepository, settingsOf } from './generate.js';

const PAGES = ['configuration', 'tls', 'network', 'operations', 'state'].map((name) => `docs/${name}.md`);
const read = (name) => fs.readFileSync(inRepository(name), 'utf8');

t.test('the JSON Schema and the table of settings follow the code', async (t) => {
  for (const [file, text] of await generated())
    t.equal(fs.readFileSync(file, 'utf8'), text, `${file}: npm run generate`);
  for (const [name, shape] of settingsOf()) t.ok(shape.description, `${name} is described`);
});

t.test('config/bindguard.yaml shows every setting, at its default', async (t) => {
  const file = inRepository('config/bindguard.yaml');
  t.strictSame(loadConfig({ file, env: {} }), { ...loadConfig({ env: {} }), version: 1 });
  const all = YAML.parse(fs.readFileSync(file, 'utf8').replace(/^( *)# (?=\w+: )/gm, '$1'));
  for (const [name] of settingsOf()) t.not(valueAt(all, name.split('.')), undefined, name);
});

t.test('every example loads', async (t) => {
  const files = fs.readdirSync(inRepository('config')).filter((name) => name.endsWith('.yaml'));
  const examples = [
    ...files.map((name) => read(`config/${name}`)).filter((text) => text.includes('bindguard.schema.json')),
    ...PAGES.flatMap((page) => [...read(page).matchAll(/```yaml\n([^`]*)```/g)].map((match) => match[1])),
  ];
  t.ok(examples.length >= 5, 'the examples were found');
  for (const text of examples) t.doesNotThrow(() => loadConfig({ file: `${scratch({ c: text })}/c`, env: {} }));
});

t.test('every setting that a page names exists', async (t) => {
  const known = settingsOf().map(([name]) => name);
  const pages = fs.readdirSync(inRepository('docs')).filter((name) => name.endsWith('.md'));
  const named = pages.flatMap(
    (page) => read(`docs/${page}`).match(/(?<=`)(cache|tls|limits|timeouts|log)\.\w+(?=[`:])/g) ?? [],
  );
  t.ok(named.length > known.length / 2, 'the names were found');
  t.same(
    named.filter((name) => !known.includes(name)),
    [],
  );
});
