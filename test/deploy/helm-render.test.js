import fs from 'node:fs';
import path from 'node:path';
import t from 'tap';
import YAML from 'yaml';
import { configSchema, RESTART_SETTINGS } from '../../dist/config/schema.js';
import { schemaFile, valuesSchema } from '../../helm/values-schema.js';
import { scratch } from '../support/util.js';
import { CHART, find, render, renderInCluster, runHelm, validate } from './kubernetes.js';
import { helm, must, readFile, ROOT } from './tools.js';

const upstream = 'postgres://db:5432';
const peers = [{ namespaceSelector: { matchLabels: { team: 'shop' } } }];
const VALUE_SETS = {
  documented: YAML.parse(/```yaml\n(.*?)```/s.exec(readFile('docs/deployment.md'))[1], { version: '1.1' }),
  minimal: { upstream },
  everything: {
    upstream: `${upstream}?sslmode=verify-full`,
    config: { mode: 'block', workers: 2, tls: { require: true }, timeouts: { drain: 120.5 } },
    allowlist: { version: 1, statements: [{ name: 'one', sql: 'SELECT $1' }] },
    tls: { secretName: 'tls' },
    upstreamCA: { secretName: 'ca' },
    upstreamClientCert: { secretName: 'client' },
    adminToken: { secretName: 'token' },
    commonLabels: { team: 'data', 'example.com/cost': '42', 'app.kubernetes.io/instance': 'other' },
    autoscaling: { enabled: true },
    networkPolicy: { enabled: true, admin: peers, egress: [{ to: peers, ports: [{ port: 5432 }] }] },
    serviceMonitor: { enabled: true, labels: { release: 'monitoring' } },
    prometheusRule: { enabled: true },
    dashboard: { enabled: true, annotations: { grafana_folder: 'Databases' } },
  },
  placed: {
    upstream,
    image: { repository: 'registry.example/bindguard', digest: `sha256:${'0'.repeat(64)}` },
    imagePullSecrets: [{ name: 'registry' }],
    listenAddress: '[::]',
    service: {
      type: 'LoadBalancer',
      port: 6432,
      annotations: { internal: 'true' },
      labels: { exposed: 'yes' },
      loadBalancerSourceRanges: ['10.0.0.0/8', 'fd00::/8'],
      externalTrafficPolicy: 'Local',
    },
    serviceAccount: { create: true, name: 'proxy', annotations: { role: 'a: b' } },
    extraVolumes: [{ name: 'sockets', emptyDir: {} }],
    extraVolumeMounts: [{ name: 'sockets', mountPath: '/run/postgresql' }],
    shutdownDelaySeconds: 0,
    podDisruptionBudget: { maxUnavailable: '25%' },
    networkPolicy: { enabled: true, clients: [], admin: [] },
    podSecurityContext: { runAsUser: null, runAsGroup: null, fsGroup: null },
    topologySpreadConstraints: [{ topologyKey: 'rack', maxSkew: 2, whenUnsatisfiable: 'DoNotSchedule' }],
    nodeSelector: { pool: 'proxies' },
    tolerations: [{ key: 'dedicated', operator: 'Exists' }],
    priorityClassName: 'high',
    podLabels: { team: 'shop', 'app.kubernetes.io/name': 'other' },
    podAnnotations: { note: 'a: b' },
    extraEnv: [{ name: 'NODE_OPTIONS', value: '--max-old-space-size=512' }],
  },
};
const rendered = Object.fromEntries(Object.entries(VALUE_SETS).map(([name, values]) => [name, render(values)]));
const templateOf = (objects) => find(objects, 'Deployment').spec.template;
const selects = (selector, labels) => Object.entries(selector).every(([key, value]) => labels[key] === value);

t.test('the chart is in step with the code', async (t) => {
  t.strictSame(JSON.parse(fs.readFileSync(schemaFile, 'utf8')), valuesSchema, 'or run `npm run generate`');
  t.equal(YAML.parse(readFile(`${CHART}/Chart.yaml`)).appVersion, JSON.parse(readFile('package.json')).version);
});

for (const [name, objects] of Object.entries(rendered)) {
  t.test(`the ${name} values`, async (t) => {
    const { status, output } = runHelm(['lint', '--strict', CHART], VALUE_SETS[name]);
    t.equal(status, 0, 'lint', { output });

    const { metadata, spec } = templateOf(objects);
    const [{ ports, args }] = spec.containers;
    for (const object of objects.filter(({ kind }) => /^(Deployment|Service|PodDisruption.*|Network.*)$/.test(kind))) {
      const selector = object.spec.selector ?? object.spec.podSelector;
      t.ok(selects(selector.matchLabels ?? selector, metadata.labels), `the ${object.kind} selects the pods`);
    }
    for (const [service, flag] of Object.entries({ bindguard: '--listen', 'bindguard-admin': '--admin' })) {
      const targets = find(objects, 'Service', service).spec.ports.map(({ targetPort }) => targetPort);
      const reached = ports.filter((port) => targets.includes(port.name)).map((port) => port.containerPort);
      t.same(reached, [args.find((arg) => arg.startsWith(flag)).replace(/.*:/, '')], `${service} reaches ${flag}`);
    }
  });
}

t.test('every object fits the oldest supported Kubernetes API, and the newest', async (t) => {
  for (const version of ['1.27', '1.37']) t.has(validate(Object.values(rendered).flat(), version), { valid: true });
  const misspelt = structuredClone(find(rendered.minimal, 'Deployment'));
  misspelt.spec.template.spec.enableServiceLink = false;
  t.has(validate([misspelt], '1.37'), { valid: false }, 'an unknown field would be noticed');
});

t.test('upstream alone gives a restricted, spread and guarded Deployment', async (t) => {
  const objects = render({}, { args: ['--set', `upstream=${upstream}`] });
  const kinds = objects.map(({ kind }) => kind).sort();
  t.strictSame(kinds, ['ConfigMap', 'Deployment', 'PodDisruptionBudget', 'Service', 'Service']);
  const settings = Object.keys(YAML.parse(find(objects, 'ConfigMap').data['bindguard.yaml']));
  t.strictSame(settings, ['mode', 'timeouts', 'upstream', 'watch'], 'a pinned older image knows them all');
  const { spec } = templateOf(objects);
  t.has(spec, {
    automountServiceAccountToken: false,
    securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
    topologySpreadConstraints: [{ topologyKey: 'kubernetes.io/hostname' }],
  });
  t.has(spec.containers[0].securityContext, {
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ['ALL'] },
  });
  t.match(spec.containers[0].image, /^localhost\//, 'nothing is pulled from a registry');
});

t.test('the grace period outlasts the delay and the drain, in any unit', async (t) => {
  for (const drain of [undefined, 120.5, '90', '1500ms', '2 MIN', '0.5h', '1d']) {
    const objects = render({ upstream, config: { timeouts: { drain } } });
    const { timeouts } = configSchema.parse(YAML.parse(find(objects, 'ConfigMap').data['bindguard.yaml']));
    const { containers, terminationGracePeriodSeconds } = templateOf(objects).spec;
    const delay = Number(containers[0].lifecycle.preStop.exec.command[1]);
    t.equal(terminationGracePeriodSeconds, delay + Math.ceil(timeouts.drain) + 5, `drain: ${drain}`);
  }
});

t.test('what a reload cannot change replaces the pods', async (t) => {
  const changes = {
    listen: { listenAddress: '[::]' },
    admin: { listenAddress: '[::]' },
    workers: { config: { workers: 2 } },
    state: { state: { secretName: 'store' } },
    state_interval: { config: { state_interval: '5s' } },
    'log.format': { config: { log: { format: 'pretty' } } },
    upstream: { upstream: 'postgres://elsewhere' },
  };
  t.strictSame(Object.keys(changes), [...RESTART_SETTINGS, 'upstream']);
  for (const [setting, values] of Object.entries(changes)) {
    t.notSame(templateOf(render({ upstream, ...values })), templateOf(rendered.minimal), setting);
  }
});

t.test('the optional objects', async (t) => {
  const objects = rendered.everything;
  t.equal(find(objects, 'Deployment').spec.replicas, undefined, 'an upgrade leaves the autoscaler its count');
  t.equal(find(objects, 'HorizontalPodAutoscaler').spec.scaleTargetRef.name, 'bindguard');

  const { selector, endpoints } = find(objects, 'ServiceMonitor').spec;
  const scraped = objects.filter((o) => o.kind === 'Service' && selects(selector.matchLabels, o.metadata.labels));
  t.strictSame(
    scraped.map((service) => [service.metadata.name, service.spec.ports[0].name]),
    [['bindguard-admin', endpoints[0].port]],
  );

  t.has(find(objects, 'NetworkPolicy').spec, {
    policyTypes: ['Ingress', 'Egress'],
    ingress: [
      { from: peers, ports: [{ port: 'admin' }] },
      { from: [{ podSelector: {} }], ports: [{ port: 'postgres' }] },
    ],
    egress: [{ ports: [{ port: 53 }] }, { to: peers }],
  });
  t.strictSame(find(rendered.placed, 'NetworkPolicy').spec.ingress, [], 'no peers admit nobody');
});

t.test('a packaged chart holds the dashboard and the alerts of deploy/', async (t) => {
  const directory = scratch();
  must(helm(), ['package', CHART, '--destination', directory]);
  const objects = render(VALUE_SETS.everything, { chart: path.join(directory, fs.readdirSync(directory)[0]) });
  const { data } = find(objects, 'ConfigMap', 'bindguard-dashboard');
  t.equal(data['bindguard.json'], readFile('deploy/grafana/dashboard.json'));

  const rules = JSON.stringify(find(objects, 'PrometheusRule').spec);
  const scope = 'namespace=\\"shop\\", job=\\"bindguard-admin\\"';
  t.equal(rules.split(scope).length - 1, rules.match(/bindguard_|up\{/g).length, 'each selector names this release');
  const unscoped = rules
    .replaceAll(`up{${scope}}`, 'up{job=~\\".*bindguard.*\\"}')
    .replaceAll(`{${scope}}`, '')
    .replaceAll(`${scope}, `, '');
  t.strictSame(JSON.parse(unscoped), YAML.parse(readFile('deploy/prometheus/alerts.yaml')));
  t.match(must('promtool', ['check', 'rules', 'rules.yaml'], { cwd: scratch({ 'rules.yaml': rules }) }), 'SUCCESS');
});

t.test('a checkout without symbolic links is told so', async (t) => {
  const chart = path.join(scratch(), 'bindguard');
  fs.cpSync(path.join(ROOT, CHART), chart, { recursive: true, dereference: true });
  const link = fs.readlinkSync(path.join(ROOT, CHART, 'files/dashboard.json'));
  fs.rmSync(path.join(chart, 'files/dashboard.json'));
  fs.writeFileSync(path.join(chart, 'files/dashboard.json'), link);
  t.throws(() => render(VALUE_SETS.everything, { chart }), /must be a symbolic link/);
});

t.test('each alert links to its section of the runbook that the values name', async (t) => {
  const runbookUrl = 'https://wiki.example/view?page=alerts';
  const { groups } = find(render({ upstream, prometheusRule: { enabled: true, runbookUrl } }), 'PrometheusRule').spec;
  for (const { alert, annotations } of groups[0].rules)
    t.equal(annotations.runbook_url, `${runbookUrl}#${alert.toLowerCase()}`);
});

t.test('the service account is our own, an existing one or the default, and has no token unless asked', async (t) => {
  for (const [serviceAccount, created, used, token] of [
    [{ create: true }, 'bindguard', 'bindguard', false],
    [{ create: true, name: 'proxy', automountServiceAccountToken: true }, 'proxy', 'proxy', true],
    [{ create: false, name: 'theirs' }, undefined, 'theirs', false],
    [{}, undefined, undefined, false],
  ]) {
    const objects = render({ upstream, serviceAccount });
    const [account, { spec }] = [find(objects, 'ServiceAccount'), templateOf(objects)];
    t.strictSame(
      [account?.metadata.name, spec.serviceAccountName, spec.automountServiceAccountToken],
      [created, used, token],
    );
    if (account) t.equal(account.automountServiceAccountToken, token);
  }
  t.strictSame(find(rendered.placed, 'ServiceAccount').metadata.annotations, { role: 'a: b' });
});

t.test('extra labels, volumes and source ranges', async (t) => {
  const labels = { team: 'data', 'example.com/cost': '42', 'app.kubernetes.io/instance': 'bindguard' };
  for (const { kind = 'Pod', metadata } of [...rendered.everything, templateOf(rendered.everything)])
    t.hasStrict(metadata.labels, labels, kind);
  const selectorOf = (objects) => find(objects, 'Deployment').spec.selector;
  t.strictSame(selectorOf(rendered.everything), selectorOf(rendered.minimal), 'a selector cannot be changed');

  const { service, extraVolumes, extraVolumeMounts } = VALUE_SETS.placed;
  const { volumes, containers } = templateOf(rendered.placed).spec;
  t.strictSame([volumes[0], containers[0].volumeMounts.at(-1)], [...extraVolumes, ...extraVolumeMounts]);
  t.hasStrict(find(rendered.placed, 'Service', 'bindguard'), {
    metadata: { labels: service.labels },
    spec: { loadBalancerSourceRanges: service.loadBalancerSourceRanges, externalTrafficPolicy: 'Local' },
  });
});

t.test('the values of the first chart still render, as `helm upgrade --reuse-values` passes them', async (t) => {
  const absent = (names) => Object.fromEntries(names.split(' ').map((name) => [name, null]));
  const objects = render({
    upstream,
    ...absent('serviceAccount upstreamClientCert commonLabels extraVolumes extraVolumeMounts state'),
    service: absent('labels loadBalancerSourceRanges externalTrafficPolicy'),
    prometheusRule: { enabled: true, runbookUrl: null },
  });
  t.has(validate(objects, '1.27'), { valid: true });
  t.equal(templateOf(objects).spec.serviceAccountName, undefined);
});

t.test('names stay valid and distinct for any release, and those that were valid stay the same', async (t) => {
  const digits = '1'.repeat(52);
  for (const [release, service, fullnameOverride] of [
    ['a'.repeat(53), `${'a'.repeat(53)}-bin`],
    ['shop.eu', 'shop-eu-bindguard'],
    ['true', 'true-bindguard'],
    ['1st', 'pg-1st-bindguard'],
    ['1.5', 'pg-1-5-bindguard'],
    ['1e3', 'pg-1e3-bindguard'],
    ['2-bindguard', 'pg-2-bindguard'],
    [`${digits}a`, `pg-${digits}a`],
    ['shop', 'pg-7', '7'],
    ['shop', 'a'.repeat(55), `${'a'.repeat(55)}--b`],
  ]) {
    const objects = render({ ...VALUE_SETS.everything, fullnameOverride }, { release });
    const names = objects.filter(({ kind }) => kind === 'Service').map(({ metadata }) => metadata.name);
    t.strictSame(names.sort(), [service, `${service}-admin`], release);
    for (const { metadata } of objects) t.match(metadata.name, /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/);
    for (const name of names) t.match(name, /^[a-z].{0,62}$/);
    t.equal(templateOf(objects).metadata.labels['app.kubernetes.io/instance'], release);
    t.match(find(objects, 'PrometheusRule').spec.groups[0].rules[0].expr, `job="${service}-admin"`);
  }
});

t.test('a Service that starts with a digit keeps its name on a cluster that has accepted it', async (t) => {
  const metadata = { name: '1st-bindguard', namespace: 'shop' };
  const objects = await renderInCluster('1st', { upstream }, [{ apiVersion: 'v1', kind: 'Service', metadata }]);
  t.ok(find(objects, 'Service', '1st-bindguard'));
  t.ok(find(await renderInCluster('1st', { upstream }, []), 'Service', 'pg-1st-bindguard'));
});

t.test('the chart and the proxy agree on which of these URLs and settings are valid', async (t) => {
  const urls = `db:5432/shop [::1]:5432 db:0 db:65536 db:54x2 db:1:2 a,b d!b :5432?host=/run/postgresql
    %2Frun%2Fpostgresql db?port=x db?sslmode=requre db?sslmode= db?SSLMODE=Require db?sslmode=verify%2Dfull
    db?sslmode=verify_full db?sslmode=require&sslmode=x db?sslmode=x&sslmode=require db?sslmode=%zz db?ssl db?ssl=yes
    db?sslrootcert=system db?sslrootcert=system&sslmode=require db?options=-c%20a%3Db+c&application_name=x
    db?sslmod=require db?ssl_mode=require db?sllmode=require db?slmode=require db?tls=true db?sslrootcrt=a db?ssl=1
    db?sslmode=no-verify db?sslmode=require&channel_binding=require db?channel_binding=requird db?pgbouncer=true
    db?gssencmode=disable db?gssencmode=require db?sslcert=a db?sslcert=a&sslkey=b db?sslaccept=strict&sslcert=a
    db?ssl_min_protocol_version=TLSv1.3 db?ssl_min_protocol_version=1.3 db?sslnegotiation=drect db?service=shop
    db?require_auth=scram-sha-256 db?sslcompression=0 db?default_query_exec_mode=exec db?pool_mode=transaction
    db?gssencmode=allow db?application_name db?sslmode=disable&channel_binding=require
    db?sslcert=a&sslkey=b;sslpassword=c`;
  const client = (network) => ({ overrides: [{ match: { client: network }, mode: 'off' }] });
  const settings = [
    ...urls.split(/\s+/).map((url) => ({ upstream: `postgres://${url}` })),
    ...['10.0.0.1', '10.0.0.0/33', '10.0.0/8', 'fd00::/64', 'balancer'].map((one) => ({ proxy_protocol: [one] })),
    ...['::1', ['10.0.0.0/8'], ['10.0.0.256']].map(client),
    { overrides: [{ match: {}, mode: 'off' }] },
    { overrides: [{ match: { user: 'a' } }] },
    { overrides: [{ match: { user: 'a' }, rules: { unparsable: 'off' } }] },
    ...['50ms', 10, '1m', 0].map((state_interval) => ({ state_interval })),
    ...[{ keepalive: '9h' }, { keepalive: '10h' }, { startup: '25d' }, { startup: 2e6 }].map((timeouts) => ({
      timeouts,
    })),
    { unreachable_sqlstate: '57P01' },
  ];
  for (const setting of settings) {
    const { upstream: url = upstream, ...config } = setting;
    const { status, output } = runHelm(['template', 'bindguard', CHART], { upstream: url, config });
    t.equal(status === 0, configSchema.safeParse(setting).success, JSON.stringify(setting), status ? { output } : {});
  }
});

t.test(
  'files from Secrets go with any way to ask for TLS, and verify-ca with any source of its authority',
  async (t) => {
    const url = (options) => `${upstream}?${options}`;
    const upstreamClientCert = { secretName: 'client' };
    for (const values of [
      { upstream: url('ssl=1'), upstreamClientCert },
      { upstream: url('sslmode=no-verify'), upstreamClientCert },
      { upstream: url('channel_binding=require'), upstreamClientCert },
      { upstream: url('sslaccept=strict'), upstreamCA: { secretName: 'ca' } },
      { upstream: url('sslmode=verify-ca'), upstreamCA: { secretName: 'ca' } },
      { upstream: url('sslmode=verify-ca&sslrootcert=/certs/ca.pem') },
      { upstream: url('sslmode=verify-ca&host=/run/postgresql') },
      { upstream: url('sslmode=verify-ca'), extraEnv: [{ name: 'BINDGUARD_UPSTREAM', value: upstream }] },
    ]) {
      const config = YAML.parse(find(render(values), 'ConfigMap').data['bindguard.yaml']);
      t.ok(configSchema.safeParse(config).success, JSON.stringify(values));
    }
  },
);

t.test('mistakes are refused, by name', async (t) => {
  const utf16 = path.join(scratch({ list: Buffer.from('\ufeffversion: 1\n', 'utf16le') }), 'list');
  for (const [values, message, args] of [
    [{ upstream: '' }, /upstream is required/],
    [{ upstream: 'mysql://db' }, /\/upstream/],
    [{ upstream: 'postgres://app:secret@db' }, /leave the credentials out/],
    [{ upstream: 'postgres://db?password=secret' }, /leave the credentials out/],
    [{ upstream: `${upstream}?sslmode=requre` }, /sslmode must be one of disable, .*require/],
    [{ upstream: `${upstream}?sslpassword=secret` }, /BINDGUARD_UPSTREAM_SSLPASSWORD/],
    [{ config: { upstream_sslpassword: 'secret' } }, /'upstream_sslpassword' not allowed/],
    [{ upstream: `${upstream}?sslmode=verify-ca` }, /needs upstreamCA.secretName or sslrootcert/],
    [{ upstream: `${upstream}?ssl=verify-ca&sslrootcert=` }, /needs upstreamCA.secretName or sslrootcert/],
    [{ upstream: `${upstream}?ssl_max_protocol_version=TLSv1.1` }, /must be one of tlsv1.2/],
    [{ sslmode: 'require' }, /'sslmode' not allowed/],
    [{ upstreamClientCert: { secretName: 'client' } }, /needs sslmode=/],
    [{ upstream: `${upstream}?sslkey=a`, upstreamClientCert: { secretName: 'client' } }, /supplies sslcert and sslkey/],
    [{ service: { loadBalancerSourceRanges: ['10.0.0.0/8'] } }, /unless service.type is LoadBalancer/],
    [{ service: { type: 'LoadBalancer', loadBalancerSourceRanges: ['10.0.0.1'] } }, /loadBalancerSourceRanges\/0/],
    [{ service: { externalTrafficPolicy: 'Local' } }, /needs the service.type/],
    [{ commonLabels: { team: 'a b' } }, /commonLabels\/team/],
    [{ podLabels: { 'a b': 'c' } }, /'a b'/],
    [{ extraVolumes: [{ name: 'config', emptyDir: {} }] }, /already has a volume named config/],
    [{ extraVolumeMounts: [{ name: 'certs', mountPath: '/certs' }] }, /no volume named certs/],
    [{ extraVolumeMounts: [{ name: 'config', mountPath: '/etc/bindguard/' }] }, /choose another mountPath/],
    [{ prometheusRule: { runbookUrl: 'wiki/alerts' } }, /runbookUrl/],
    [{ replicas: 3 }, /'replicas' not allowed/],
    [{ config: { mode: 'blok' } }, /\/config\/mode.*'block'/],
    [{ config: { rules: { 'inline-literals': 'block' } } }, /inline-literals/],
    [{ config: { rules: { unparsable: 'rewrite' } } }, /\/config\/rules\/unparsable/],
    [{ config: { timeouts: { drain: '0s' } } }, /drain must be above 0/],
    [{ config: { limits: { conections: 5 } } }, /'conections' not allowed/],
    [{ config: { admin_token: 'secret' } }, /'admin_token' not allowed/],
    [{ config: { tls: { require: true } } }, /set tls.secretName/],
    [{ config: { auth: 'password' } }, /set tls.secretName/],
    [{ config: { rules: { 'unlisted-statement': 'block' } } }, /needs an allowlist/],
    [{ upstreamCA: { secretName: 'ca' } }, /needs sslmode=verify-full/],
    [{ autoscaling: { enabled: true, minReplicas: 11 } }, /greater than autoscaling.maxReplicas/],
    [{}, /save it as UTF-8/, ['--set-file', `allowlist=${utf16}`]],
  ]) {
    t.throws(() => render({ upstream, ...values }, { args }), message, String(message));
  }
});
