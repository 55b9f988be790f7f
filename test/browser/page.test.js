import t from 'tap';
import { recorder, senderOf } from '../support/statistics.js';
import { until } from '../support/util.js';
import { launchChromium } from './chromium.js';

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
  await press('Slow plans');
  await shows('bound');
  t.match(await page.textContent('#rows'), 'slow plan, not cached');
  await press('All 4');
  await page.fill('#search', 'BILLING');
  await shows('honest');
  await page.fill('#search', 'nothing like it');
  await page.getByText('No statement matches.').waitFor();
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

t.test('light, dark and narrow', async (t) => {
  const source = await sample();
  await source.send(`SELECT ${'a_long_column_name_'.repeat(3)} FROM wide WHERE x = 5`);
  const { url } = await source.serve(t);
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
  }
});

t.test('the token is the password', async (t) => {
  const { url } = await (await sample({ admin_token: 'token' })).serve(t, { boundTo: '0.0.0.0' });
  await (
    await visit(t, url, { httpCredentials: { username: 'me', password: 'token' } })
  ).shows('guilty jdbc honest bound');
  await (await visit(t, url.replace('//', '//me:token@'))).shows('guilty jdbc honest bound');
  const { page } = await visit(t, url, { httpCredentials: { username: 'me', password: 'wrong' } });
  t.match(await page.textContent('body'), /give the admin token/);
});
