// With SCREENSHOT=docs/page.png, this also takes the picture for the docs.
import t from 'tap';
import { startInTerminal } from '../support/demo.js';
import { CLI } from '../support/proxy.js';
import { until } from '../support/util.js';
import { launchChromium } from './chromium.js';

t.test('the page that the demo names has something to show', async (t) => {
  const browser = await launchChromium();
  t.teardown(() => browser.close());
  const { output } = await startInTerminal(t, process.execPath, [CLI, 'demo']);
  const [url] = await until(() => /(?<=What it found.*: )http\S+/.exec(output.stdout));
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, locale: 'en-US' });
  await page.goto(url);
  await page.locator('#rows tr').first().waitFor();
  const verdicts = new Set(await page.locator('#rows .badge').allTextContents());
  t.same([...verdicts], ['varying', 'faulty', 'undecided', 'constant', 'clean']);
  t.match(await page.textContent('#figures'), /Statement cache hits[1-9]/);
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT, fullPage: true });
});
