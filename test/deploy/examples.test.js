import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import YAML from 'yaml';
import { configSchema } from '../../dist/config/schema.js';
import { startPostgres } from '../support/postgres.js';
import { CLI, startProxy } from '../support/proxy.js';
import { scratch } from '../support/util.js';
import { connect, rowsOf } from '../support/wire.js';
import { find, parseObjects, startPod, validate } from './kubernetes.js';
import { composeLoader, must, readFile, ROOT, run } from './tools.js';

const { drain } = configSchema.parse({}).timeouts;
const postgres = await startPostgres();
t.teardown(postgres.destroy);
const answers = async (port) => rowsOf(await (await connect(port)).query('SELECT current_user'))[0][0] === 'postgres';

/** The loader's command reads no variables, so they are filled in beforehand. */
function loadCompose(text) {
  const file = path.join(
    scratch({ 'compose.yaml': text.replace(/\$\{(\w+):\?.*?\}/g, 'chosen-for-$1') }),
    'compose.yaml',
  );
  return JSON.parse(must(composeLoader(), ['-format=json', file], { cwd: path.join(ROOT, 'deploy/compose') }));
}

t.test('the compose file', async (t) => {
  const text = readFile('deploy/compose/compose.yaml');
  t.throws(() => loadCompose(text.replace('read_only', 'readonly')), /readonly/, 'the loader checks keys');
  const { services } = loadCompose(text);
  const { bindguard, prometheus, grafana } = services;

  /** The checkout's file that a service sees at this path. */
  function mounted(service, file) {
    const { source, target } = service.volumes.find(({ target }) => `${file}/`.startsWith(`${target}/`));
    return source + file.slice(target.length);
  }
  const mountedYaml = (service, file) => YAML.parse(fs.readFileSync(mounted(service, file), 'utf8'));
  const addressOf = (name, index) => `${name}:${services[name].ports[index].target}`;

  for (const [name, { ports = [], volumes }] of Object.entries(services)) {
    t.ok(
      ports.every((port) => port.host_ip === '127.0.0.1'),
      `${name} is published on loopback only`,
    );
    t.ok(
      volumes.every(({ type, source }) => type !== 'bind' || fs.existsSync(source)),
      `${name}'s mounts exist`,
    );
  }
  t.ok(fs.existsSync(path.join(bindguard.build.context, 'Dockerfile')));
  t.ok(parseInt(bindguard.stop_grace_period) > drain);

  const [scrape] = mountedYaml(prometheus, '/etc/prometheus/prometheus.yml').scrape_configs;
  t.strictSame(scrape.static_configs[0].targets, [addressOf('bindguard', 1)]);
  const [source] = mountedYaml(grafana, '/etc/grafana/provisioning/datasources/prometheus.yaml').datasources;
  t.equal(source.url, `http://${addressOf('prometheus', 0)}`);
  const [provider] = mountedYaml(grafana, '/etc/grafana/provisioning/dashboards/bindguard.yaml').providers;
  t.equal(
    mounted(grafana, `${provider.options.path}/bindguard.json`),
    path.join(ROOT, 'deploy/grafana/dashboard.json'),
  );

  const config = mountedYaml(bindguard, bindguard.command[1].replace('--config=', ''));
  t.ok(services[new URL(config.upstream).hostname], 'the upstream is one of the services');
  const folder = path.dirname(config.state);
  t.match(
    bindguard.volumes.find(({ target }) => target === folder),
    { type: 'volume', read_only: undefined },
  );
  t.match(readFile('Dockerfile'), new RegExp(`--chown=1000:1000 \\S+ ${folder}$`, 'm'), "the image's user owns it");
  const moved = { upstream: postgres.url, state: path.basename(config.state) };
  const proxy = await startProxy({ ...config, ...moved }, { env: bindguard.environment });
  t.teardown(proxy.stop);
  t.ok(await answers(proxy.port));
});

t.test('the sidecar', async (t) => {
  const text = readFile('deploy/kubernetes/sidecar.yaml');
  for (const version of ['1.29', '1.37']) t.has(validate(parseObjects(text), version), { valid: true });

  const objects = parseObjects(text.replace(/(?<=upstream: ).*/, postgres.url));
  const { initContainers, containers } = find(objects, 'Deployment').spec.template.spec;
  const [host, port] = containers[0].env.map(({ value }) => value);
  t.ok(initContainers[0].args.includes(`--listen=${host}:${port}`), 'the application is pointed at the proxy');

  const pod = await startPod(objects);
  t.teardown(pod.stop);
  for (const probe of ['startupProbe', 'livenessProbe']) t.equal(await pod.probe(probe), 200, probe);
  t.ok(await answers(pod.port));
});

t.test('the systemd unit', async (t) => {
  const file = 'deploy/systemd/bindguard.service';
  // A misspelt directive is only a warning, so the output has to be empty.
  t.has(run('systemd-analyze', ['verify', '--recursive-errors=no', file]), { status: 0, output: '' });
  const directive = (name) => new RegExp(`^${name}=(.*)`, 'm').exec(readFile(file))[1];
  t.ok(Number(directive('TimeoutStopSec')) > drain);
  t.match(
    readFile('docs/state.md'),
    `state: /var/lib/${directive('StateDirectory')}/`,
    'the documented file is writable',
  );

  const [, name, command, ...args] = directive('ExecStart').split(' ');
  t.equal(path.join(ROOT, JSON.parse(readFile('package.json')).bin[name]), CLI);
  t.equal(command, 'serve');
  const directory = scratch({ 'bindguard.yaml': `upstream: ${postgres.url}` });
  const moved = args.map((arg) => arg.replace('/etc/bindguard', directory));
  const proxy = await startProxy(
    { upstream: 'unused' },
    { args: [...moved, '--listen=127.0.0.1:0', '--admin=127.0.0.1:0'] },
  );
  t.teardown(proxy.stop);
  t.ok(await answers(proxy.port));
});
