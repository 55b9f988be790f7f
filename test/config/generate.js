// Writes the files that follow from the schema: `npm run generate`. references.test.js checks that they are current.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as prettier from 'prettier';
import { childOf, shapeOf } from '../../dist/config/coerce.js';
import { configSchema, RESTART_SETTINGS } from '../../dist/config/schema.js';

export const inRepository = (name) => fileURLToPath(new URL(`../../${name}`, import.meta.url));

/** `[name, shape]` for every setting that is not just a section. */
export function settingsOf(shape = shapeOf(configSchema), prefix = '') {
  return Object.keys(shape.properties).flatMap((key) => {
    const child = childOf(shape, key);
    return child.properties ? settingsOf(child, `${prefix}${key}.`) : [[prefix + key, child]];
  });
}

function row([name, shape]) {
  const code = (value) => `\`${value}\``;
  const fallback = shape.default === undefined || typeof shape.default === 'object' ? '' : code(shape.default);
  const keywords = shape.enum ?? shape.additionalProperties?.enum;
  const notes = [
    keywords && `One of ${keywords.map(code).join(', ')}.`,
    RESTART_SETTINGS.includes(name) && 'Needs a restart.',
  ];
  return `| ${code(name)} | ${fallback} | ${[shape.description, ...notes].filter(Boolean).join(' ')} |`;
}

/** Each generated file's path, and what it should hold. */
export async function generated() {
  const page = inRepository('docs/configuration.md');
  const table = ['| Setting | Default | Meaning |', '| - | - | - |', ...settingsOf().map(row)].join('\n');
  const texts = [
    [
      inRepository('config/bindguard.schema.json'),
      JSON.stringify({ title: 'bindguard configuration', ...shapeOf(configSchema) }),
    ],
    [
      page,
      fs
        .readFileSync(page, 'utf8')
        .replace(/(?<=<!-- settings:.*-->\n)[^]*(?=<!-- end of settings)/, () => `\n${table}\n\n`),
    ],
  ];
  const options = await prettier.resolveConfig(page);
  return Promise.all(
    texts.map(async ([filepath, text]) => [filepath, await prettier.format(text, { ...options, filepath })]),
  );
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [file, text] of await generated()) fs.writeFileSync(file, text);
}
