import fs from 'node:fs';
import t from 'tap';
import { recorder, senderOf } from '../support/statistics.js';
import { until } from '../support/util.js';
import { launchChromium } from './chromium.js';
import { largeSample } from './large-sample.js';

const browser = await launchChromium();
t.teardown(() => browser.close());

/** `trouble` lists script errors, breaches of the content policy, and requests to anywhere else. */
async function visit(t, url, options) {
  const context = await browser.newContext({ permissions: ['clipboard-read', 'clipboard-write'], ...options });
  t.teardown(() => context.close());
  const page = await context.newPage();
  page.setDefaultTimeout(120_000);
  const trouble = [];
  page.on('pageerror', (error) => trouble.push(error.message));
  page.on('console', (message) => message.type() === 'error' && trouble.push(message.text()));
  page.on('request', (request) => new URL(request.url()).host === new URL(url).host || trouble.push(request.url()));
  await page.goto(url);
  const tables = async () =>
    (await page.locator('#rows .sql').allTextContents()).map((sql) => /FROM (\w+)/.exec(sql)?.[1]).join(' ');
  const shows = async (expected) => {
    await until(async () => (await tables()) === expected).catch(() => {});
    t.equal(await tables(), expected);
  };
  return { page, trouble, shows };
}

async function sample(settings) {
  const source = recorder(settings);
  await source.repeat(50, 'SELECT a FROM bound WHERE x = $1', { slowPlan: true });
  await source.repeat(30, "SELECT a FROM honest WHERE state = 'open'", {
    sender: senderOf({ application: 'billing' }),
  });
  await source.repeat(20, (n) => `SELECT a FROM guilty WHERE kind = 7 AND name = 'secret${n}'`);
  await source.send('SELECT a FROM jdbc WHERE x = ?', { seconds: 2 });
  Object.assign(source.tally.cache, { lookups: 8, hits: 6 });
  return source;
}

t.test('it starts empty, follows the traffic, and says when the proxy is gone', async (t) => {
  const source = recorder();
  const { url, close } = await source.serve(t);
  const { page, trouble, shows } = await visit(t, url);
  await page.getByRole('heading', { name: 'No statement has come through yet' }).waitFor();
  await source.send('SELECT a FROM first WHERE x = 5');
  await shows('first');
  t.equal(await page.locator('#empty').isVisible(), false);

  await page.locator('#rows a').focus();
  await source.repeat(4, (n) => `SELECT a FROM first WHERE x = ${n + 6}`);
  await page.locator('#rows mark.varying').waitFor();
  t.equal(await page.locator('#rows a:focus').count(), 1, 'a refresh keeps the focus');
  t.same(trouble, []);
  close();
  t.match(await page.getByRole('alert').textContent(), /does not answer/);
  await shows('first');
});

t.test('summary, sorting, views and search', async (t) => {
  const { page, trouble, shows } = await visit(t, (await (await sample()).serve(t)).url);
  await shows('guilty jdbc honest bound');
  t.equal(await page.textContent('#headline'), 'Block mode would refuse 3 statements, sent 51 times.');
  t.match(await page.textContent('#figures'), 'Statement cache hits75.0%');
  t.same(await page.locator('#legend li').allTextContents(), ['inline-literal 50', 'foreign-placeholder 1']);
  t.ok((await page.locator('.bar .inline-literal').first().boundingBox()).height > 0);

  const press = (name) => page.getByRole('button', { name }).click();
  await press('Calls');
  await shows('bound honest guilty jdbc');
  await press('Calls');
  await shows('jdbc guilty honest bound');
  await press('Total');
  await shows('jdbc bound honest guilty');
  await press('Block mode refuses');
  await shows('jdbc honest guilty');
  await page.reload();
  await shows('jdbc honest guilty');
  await press('Slow plans');
  await shows('bound');
  t.match(await page.textContent('#rows'), 'slow plan, not cached');
  await press('All 4');
  await page.fill('#search', 'BILLING');
  await shows('honest');
  await page.fill('#search', 'nothing like it');
  await page.locator('#range', { hasText: 'No statement matches.' }).waitFor();
  t.same(trouble, []);
});

t.test('the detail view', async (t) => {
  const { page, trouble } = await visit(t, (await (await sample({ learn: true })).serve(t)).url);
  await page.locator('#rows .badge.varying').click();
  const copied = async (name) => {
    await page.getByRole('button', { name }).click();
    return until(() =>
      page.evaluate('navigator.clipboard.readText().then((text) => (navigator.clipboard.writeText(""), text))'),
    );
  };
  t.equal(await copied('Copy the mended SQL'), 'SELECT a FROM guilty WHERE kind = $1 AND name = $2');
  t.match(await copied('Copy the allowlist entry'), /kind = 7 AND name = \$1[^]*accept_inline/);
  t.match(await page.textContent('dialog'), 'lets any value through');
  t.same(await page.locator('dialog mark').allTextContents(), ['constant', 'varying']);
  t.notMatch(await page.content(), /secret/);
  await page.reload();
  await page.locator('#mended').waitFor();
  await page.keyboard.press('Escape');
  await until(() => !page.url().includes('#'));
  t.equal(await page.locator('dialog').isVisible(), false);
  t.same(trouble, []);
});

t.test('SQL and names stay text', async (t) => {
  const source = recorder();
  const markup = "<img src=x onerror='document.title=1'></td><b>";
  await source.send(`SELECT "${markup}\u202e" FROM t WHERE x = 5`, {
    sender: senderOf({ application: markup, user: markup }),
  });
  const { page, trouble } = await visit(t, (await source.serve(t)).url);
  await page.click('#rows a');
  t.equal(await page.textContent('#mended'), `SELECT "${markup}\\u202e" FROM t WHERE x = $1`);
  t.match(await page.textContent('#rows .muted'), `from ${markup}`);
  t.equal(await page.getByRole('cell', { name: markup, exact: true }).count(), 2);
  t.same([await page.locator('main img, dialog img, b').count(), await page.title(), trouble], [0, 'bindguard', []]);
});

t.test('real refusals come first, then the policy and the store', async (t) => {
  const source = recorder({ rules: { 'inline-literal': 'block' } });
  await source.repeat(20, "SELECT a FROM refused WHERE x = 'open'");
  const state = { kind: 'postgres', store: 'id', lastSave: Date.now(), failing: true, replicas: 2 };
  const gather = () => source.statistics().then((all) => ({ ...all, proxies: [{ ...all.proxies[0], state }] }));
  const { page, shows } = await visit(t, (await source.serve(t, { gather })).url);
  await shows('refused');
  const text = await page.locator('main').innerText();
  t.match(text, /^bindguard refused 20 calls of 1 statement.\s+Policy in force\s+warn mode, but inline-literal blocks/);
  t.match(text, 'their database cannot be read or written');
  t.notMatch(text, /would refuse/);
  t.same(await page.locator('#rows .badge').allTextContents(), ['refused', 'constant']);
});

const large = await largeSample();

t.test('5,000 statements, with the keyboard alone', async (t) => {
  const { page, trouble } = await visit(t, (await large.serve(t)).url);
  const enter = (role, name) => page.getByRole(role, { name, exact: true }).first().press('Enter');
  const announced = (text) => page.getByRole('status').getByText(text, { exact: true }).waitFor({ state: 'attached' });
  await enter('button', 'Next');
  await announced('51 to 100 of 5,000 statements');
  await page.keyboard.press('Enter');
  await announced('101 to 150 of 5,000 statements');
  t.equal(await page.locator('#rows tr').count(), 50);

  await page.getByLabel('Grouping').selectOption('origin');
  await announced('17 groups');
  await page.getByLabel('Grouping').selectOption('application');
  await announced('4 groups');
  await enter('link', 'billing');
  await announced('1 to 50 of 1,667 statements');
  t.equal(await page.textContent(':focus'), 'Statements with the application billing');
  await enter('button', 'Refused 30');
  await announced('30 statements');
  const [download] = await Promise.all([page.waitForEvent('download'), enter('link', 'Export as CSV')]);
  t.equal(fs.readFileSync(await download.path(), 'utf8').match(/billing as app/g).length, 30);

  await page.locator('#rows a').first().press('Enter');
  await page.getByRole('dialog').getByText('Mended SQL').waitFor();
  t.match(await page.textContent('dialog'), /Where it comes from.*controller=\w+_controller action=search/);
  await page.keyboard.press('Escape');
  await page.locator('#rows a:focus').waitFor();
  await until(() => !page.url().includes('#'));
  t.match(page.url(), /\?group=application&in=billing&view=blocked$/);

  await enter('link', 'All applications');
  await announced('1 group');
  await page.goBack();
  await page.locator('#range', { hasText: '30 statements' }).waitFor();
  await enter('button', 'Listed 1');
  await announced('No statement matches.');
  await page.getByLabel('Grouping').selectOption('');
  await page.locator('#rows .badge.listed').waitFor();
  t.same(trouble, []);
});

/** The text of each element that reaches past the screen, or has more in it than it shows. */
const CLIPPED = `[...document.querySelectorAll('main td, main td *, dialog pre, dialog td')]
  .filter((one) => one.getBoundingClientRect().right > innerWidth || (one.clientWidth > 0 && one.scrollWidth > one.clientWidth))
  .map((one) => one.textContent)`;

t.test('light and dark, and nothing is clipped at 390 px', async (t) => {
  const name = 'a_long_column_name_'.repeat(3);
  await large.repeat(99, (n) => `SELECT ${name}.${name} FROM ${name} WHERE x = ${n}`, {
    sender: senderOf({ application: 'billing', user: name }),
  });
  const { url } = await large.serve(t);
  for (const [colorScheme, dark] of [
    ['light', false],
    ['dark', true],
  ]) {
    const { page } = await visit(t, url, { colorScheme, viewport: { width: 390, height: 800 } });
    await page.locator('#rows tr').first().waitFor();
    const isDark = async (property) =>
      Number(/\d+/.exec(await page.evaluate(`getComputedStyle(document.body).${property}`))) < 128;
    t.same([await isDark('backgroundColor'), await isDark('color')], [dark, !dark]);
    t.equal(await page.evaluate('document.documentElement.scrollWidth'), 390);
    await page.locator('#rows a', { hasText: name }).click();
    await page.locator('#mended').waitFor();
    t.same(await page.evaluate(CLIPPED), []);
  }
});

t.test('the token is the password', async (t) => {
  const { url } = await (await sample({ admin_token: 'token' })).serve(t, { boundTo: '0.0.0.0' });
  await (
    await visit(t, url, { httpCredentials: { username: 'me', password: 'token' } })
  ).shows('guilty jdbc honest bound');
  const inAddress = await visit(t, url.replace('//', '//me:token@'));
  await inAddress.shows('guilty jdbc honest bound');
  await inAddress.page.getByRole('button', { name: 'Slow plans' }).click();
  await inAddress.shows('bound');
  const { page } = await visit(t, url, { httpCredentials: { username: 'me', password: 'wrong' } });
  t.match(await page.textContent('body'), /give the admin token/);
});
