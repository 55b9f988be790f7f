import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import YAML from 'yaml';
import { FALLBACK_REASONS } from '../../dist/telemetry/tally.js';
import { startPostgres } from '../support/postgres.js';
import { launch, startProxy } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';
import { connect } from '../support/wire.js';
import { must, readFile, ROOT, run } from './tools.js';

const CASES = 'test/deploy/alerts.cases.yaml';
const alerts = YAML.parse(readFile('deploy/prometheus/alerts.yaml')).groups.flatMap((group) => group.rules);
const dashboard = JSON.parse(readFile('deploy/grafana/dashboard.json'));

/** Prometheus with the configuration of deploy/, but for its target and its pace. Resolves with a query function. */
async function startPrometheus(t, target) {
  const config = YAML.parse(readFile('deploy/prometheus/prometheus.yml'));
  config.global = { scrape_interval: '1s' };
  config.rule_files = config.rule_files.map((file) => path.join(ROOT, 'deploy/prometheus', file));
  config.scrape_configs[0].static_configs = [{ targets: [target] }];
  const address = `127.0.0.1:${await freePort()}`;
  must('prometheus', ['--version']);
  const { child, exited, output } = launch(
    'prometheus',
    ['--config.file=config.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`],
    {
      cwd: scratch({ 'config.yml': YAML.stringify(config) }),
    },
  );
  t.teardown(() => child.kill('SIGKILL') && exited);
  await until(() => {
    if (child.exitCode !== null) throw new Error(output.stderr);
    return output.stderr.includes('Server is ready');
  });
  return async (query) => {
    const reply = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json();
    if (reply.status !== 'success') throw new Error(`${query}: ${reply.error}`);
    return reply.data.result;
  };
}

/** What Grafana sends with every variable on "All". */
function interpolate(expr) {
  const all = Object.fromEntries(dashboard.templating.list.map(({ name, allValue }) => [name, allValue]));
  const values = { ...all, __rate_interval: '5m', __range: '1h' };
  return expr.replace(/\$(\w+)/g, (_, name) => {
    if (values[name] === undefined) throw new Error(`$${name} is not a variable of the dashboard`);
    return values[name];
  });
}

t.test('each alert has a case that fires and an entry in the runbook', async (t) => {
  t.has(run('promtool', ['test', 'rules', CASES]), { status: 0 }, 'the cases pass');
  const names = [...new Set(alerts.map(({ alert }) => alert))];
  const checks = YAML.parse(readFile(CASES)).tests.flatMap((test) => test.alert_rule_test);
  t.strictSame([...new Set(checks.filter((check) => check.exp_alerts).map((check) => check.alertname))], names);
  const runbook = readFile('docs/alerts.md');
  t.strictSame(runbook.match(/(?<=^## )Bindguard\w+$/gm).sort(), names.toSorted());
  for (const { alert, annotations } of alerts)
    t.equal(annotations.runbook_url, `docs/alerts.md#${alert.toLowerCase()}`);
  t.strictSame(
    FALLBACK_REASONS.filter((reason) => !readFile('docs/rewriting.md').includes(`| \`${reason}\``)),
    [],
    'every reason is explained',
  );
});

t.test('with Prometheus scraping real traffic', async (t) => {
  const postgres = await startPostgres({ setup: 'CREATE TABLE staff (id int, name text)' });
  t.teardown(postgres.destroy);
  const debt = { name: 'by-name', sql: 'SELECT id FROM staff WHERE name = $1', accept_inline: ['$1'], quoted: ['$1'] };
  const stateFolder = scratch();
  const proxy = await startProxy(
    {
      upstream: postgres.url,
      mode: 'rewrite',
      workers: 2,
      state: path.join(stateFolder, 'state.json'),
      state_interval: '1s',
      allowlist: 'allowlist.yaml',
      rules: { 'injected-sql': 'block' },
      overrides: ['warn', 'block'].map((mode) => ({ match: { application: mode }, mode })),
    },
    { files: { 'allowlist.yaml': YAML.stringify({ version: 2, statements: [debt] }) } },
  );
  t.teardown(proxy.stop);
  const query = await startPrometheus(t, `127.0.0.1:${proxy.adminPort}`);

  const clients = await Promise.all(
    ['warn', 'block', 'rewrite'].map((name) => connect(proxy.port, { application_name: name })),
  );
  // A rate needs growth between two scrapes.
  for (let round = 1; round <= 2; round++) {
    for (const client of clients) {
      for (let id = 0; id < 5; id++) await client.query(`SELECT name FROM staff WHERE id = ${id}`);
      for (let n = 0; n < 12; n++) await client.query('SELECT id FROM staff WHERE id = 0 ORDER BY id');
      await client.execute('SELECT name FROM staff WHERE id = $1', ['1']);
    }
    const sent = await proxy.metric('bindguard_statements_total');
    await until(async () => Number((await query('sum(bindguard_statements_total)'))[0]?.value[1]) === sent);
  }

  const holds = async (name) => (await query(alerts.find(({ alert }) => alert === name).expr)).length > 0;

  await t.test('a single injected statement makes its alert hold', async (t) => {
    t.notOk(await holds('BindguardInjectedSql'), 'it is quiet after other violations');
    await clients[0].query("SELECT id FROM staff WHERE name = '' OR true");
    t.ok(await until(() => holds('BindguardInjectedSql')), 'it holds');
  });

  await t.test('the dashboard opens with what matters, and its numbers are those of the traffic', async (t) => {
    const top = dashboard.panels.filter(({ gridPos }) => gridPos.y === 0);
    t.strictSame(
      top.map(({ title }) => title),
      ['Refused', 'Suspected injection', 'Pasted values', 'Only constants'],
    );
    const values = async (title) => {
      const { targets } = dashboard.panels.find((panel) => panel.title === title);
      return (await Promise.all(targets.map(({ expr }) => query(interpolate(expr))))).flat();
    };
    const numbers = async (title) => (await values(title)).map(({ value }) => Number(value[1]));
    t.strictSame(await numbers('Suspected injection'), [0, 1], 'a series that is born at 1 counts');
    for (const title of ['Refused', 'Pasted values', 'Only constants', 'CPU'])
      t.ok((await numbers(title))[0] > 0, title);
    t.match(await values('Policy in force'), [{ metric: { mode: 'rewrite', refuses: 'true' }, value: { 1: '1' } }]);
    t.equal((await numbers('Memory')).length, 1, 'one line for a replica, whatever its workers');
  });

  await t.test('our own series pass promtool', async (t) => {
    const lines = (await proxy.metrics()).match(/^(# (HELP|TYPE) )?bindguard_.*\n/gm);
    t.has(run('promtool', ['check', 'metrics'], { input: lines.join('') }), { status: 0, output: '' });
  });

  await t.test("every panel's queries return numbers, with the labels of their legends", async (t) => {
    for (const { title, targets } of dashboard.panels.filter(({ type }) => type !== 'row')) {
      for (const { expr, refId, legendFormat = '' } of targets) {
        const labels = legendFormat.match(/(?<=\{\{)\w+/g) ?? [];
        const usable = ({ metric, value }) => Number.isFinite(Number(value[1])) && labels.every((name) => metric[name]);
        const result = await query(interpolate(expr));
        t.ok(result.length > 0 && result.every(usable), `${title} (${refId})`, { expr, result });
      }
    }
  });

  await t.test('every variable has values', async (t) => {
    for (const variable of dashboard.templating.list.filter(({ type }) => type === 'query')) {
      const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(variable.query);
      t.ok(
        (await query(interpolate(selector))).some(({ metric }) => metric[label]),
        variable.name,
      );
    }
  });

  await t.test("the alerts' selectors match series, and real faults make their conditions true", async (t) => {
    for (const selector of new Set(alerts.flatMap(({ expr }) => expr.match(/bindguard_\w+(\{.*?\})?/g)))) {
      t.ok((await query(selector)).length, selector);
    }
    const faults = {
      BindguardWorkersDying: () =>
        process.kill(proxy.records().find(({ event }) => event === 'worker-started').worker, 'SIGKILL'),
      BindguardConnectionLimit: async () => {
        await proxy.reload({ limits: { connections: 1 } });
        await until(() =>
          connect(proxy.port).then(
            () => false,
            ({ code }) => code === '53300',
          ),
        );
        await proxy.reload({ limits: undefined });
      },
      BindguardReloadFailed: () => proxy.reload('mode: blok'),
      BindguardStateNotSaved: () => fs.renameSync(stateFolder, path.join(scratch(), 'moved')),
      BindguardUpstreamDown: async () => {
        const logins = await proxy.metric('bindguard_connections_opened_total');
        await postgres.stop('immediate');
        for (let n = 0; n < logins; n++) await connect(proxy.port).catch(() => {});
      },
      BindguardDown: () => proxy.stop(),
    };
    for (const [name, cause] of Object.entries(faults)) {
      t.notOk(await holds(name), `${name} is quiet`);
      await cause();
      t.ok(await until(() => holds(name), name), `${name} holds`);
    }
  });
});
