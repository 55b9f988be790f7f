// Keeps the manual in step with the code. Tests beside each feature run the examples of its page.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { readDoc } from '../support/markdown.js';
import { runCli } from '../support/proxy.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const read = (file) => fs.readFileSync(path.join(ROOT, file), 'utf8');
const filesIn = (folder, pattern) =>
  fs
    .readdirSync(path.join(ROOT, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => path.join(folder, name));

const PAGES = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs', /\.md$/)];
const manual = PAGES.filter((page) => !/contributing/i.test(page))
  .map(read)
  .join('\n');

const proseOf = (page) => read(page).replace(/^```[^]*?^```$/gm, '');

/** The anchors that GitHub makes of a page's headings. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

/** Where each link of a page leads, from the root of the repository. */
const linksOf = (page) =>
  [...proseOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(#[^)\s]+)?\)/g)].map(
    ([, file, anchor = '']) => (file ? path.join(path.dirname(page), file) : page) + anchor,
  );

function isBroken(link) {
  const [file, anchor] = link.split('#');
  return !fs.existsSync(path.join(ROOT, file)) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
}

t.test('every link leads to a file and a heading', async (t) => {
  for (const page of PAGES) t.strictSame(linksOf(page).filter(isBroken), [], page);
  const named = ['src', 'config', 'helm', 'deploy']
    .flatMap((folder) => filesIn(folder, /\.(ts|yaml|json|txt|service)$/))
    .flatMap((file) => read(file).match(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g) ?? []);
  t.ok(named.length > 0, 'other files name pages');
  t.strictSame(named.filter(isBroken), []);
});

t.test('the README or CONTRIBUTING.md links to every page', async (t) => {
  const linked = ['README.md', 'CONTRIBUTING.md'].flatMap(linksOf).map((link) => link.split('#')[0]);
  t.strictSame(
    PAGES.filter((page) => page.startsWith('docs') && !linked.includes(page)),
    [],
  );
});

t.test('every command and flag is documented', async (t) => {
  const commands = (await runCli(['--help'])).stdout.match(/(?<=^ {2})\w+(?= \[options\])/gm);
  t.ok(commands.includes('serve'), 'the commands were found');
  for (const command of commands) {
    const flags = (await runCli([command, '--help'])).stdout.match(/(?<=^ {2}(-\w, )?)--(?!help)[\w-]+/gm);
    const missing = [`bindguard ${command}`, ...flags].filter((name) => !new RegExp(`${name}(?![\\w-])`).test(manual));
    t.strictSame(missing, [], command);
  }
});

t.test('the messages of docs/troubleshooting.md are the real ones', async (t) => {
  const source = filesIn('src', /\.ts$/).map(read).join('\n');
  // An item starts with its messages, up to the first colon outside them. Three dots stand for a part that varies.
  const messages = [...readDoc('troubleshooting.md').matchAll(/^- ((?:`[^`]+`|[^`:])+):/gm)].flatMap(([, start]) =>
    [...start.matchAll(/`([^`]+)`/g)].map(([, message]) => message.replace(/\s+/g, ' ')),
  );
  t.ok(messages.length > 20, 'the messages were found');
  t.strictSame(
    messages.filter((message) => !message.split('...').every((part) => source.includes(part.trim()))),
    [],
  );
});
