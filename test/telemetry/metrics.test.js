import { pino } from 'pino';
import t from 'tap';
import { configSchema } from '../../dist/config/schema.js';
import { RULE_IDS } from '../../dist/policy/rule-ids.js';
import { Engine } from '../../dist/session/engine.js';
import { Reader } from '../../dist/sql/reader.js';
import { ConnectionCounts } from '../../dist/telemetry/connection-counts.js';
import { Metrics } from '../../dist/telemetry/metrics.js';
import { ready } from '../session/script.js';
import { msg } from '../support/messages.js';
import { parseMetrics } from '../support/proxy.js';

function create(maxLabelValues = 50) {
  const metrics = new Metrics(pino({ enabled: false }), maxLabelValues, { dropped: 0 });
  const counts = new ConnectionCounts();
  metrics.exposeConnections(counts);
  const scrape = async (name = '') =>
    parseMetrics(await metrics.registry.metrics()).filter((sample) => sample.name.startsWith(`bindguard_${name}`));
  return { metrics, counts, scrape };
}

t.test('known series start at zero', async (t) => {
  const samples = await create().scrape();
  t.same(
    samples.filter(({ value }) => value !== 0).map(({ name }) => name),
    ['bindguard_config_last_reload_successful', 'bindguard_build_info'],
  );
  t.same([...new Set(samples.map(({ labels }) => labels.rule).filter(Boolean))], RULE_IDS);
});

t.test('a scrape reads each plain number under its own name, and changes none', async (t) => {
  const { metrics, counts, scrape } = create();
  const { tally } = metrics;
  let next = 1;
  const expected = [];
  for (const [prefix, numbers] of [
    ['shape_cache', tally.shapes],
    ['statement_cache', tally.cache],
  ]) {
    for (const key of Object.keys(numbers)) {
      expected.push([`${prefix}_${key.replace(/[A-Z]/g, '_$&').toLowerCase()}`, {}, (numbers[key] = next++)]);
    }
  }
  for (const [name, label, numbers] of [
    ['statements_total', 'kind', tally.statements],
    ['rewrite_fallbacks_total', 'reason', tally.fallbacks],
    ['rewrite_recoveries_total', 'reason', tally.recoveries],
    ['connections_refused_total', 'reason', counts.refused],
    ['upstream_errors_total', 'stage', counts.upstreamErrors],
    ['protocol_errors_total', 'side', counts.protocolFaults],
  ]) {
    for (const key of Object.keys(numbers)) expected.push([name, { [label]: key }, (numbers[key] = next++)]);
  }
  for (const [name, labels, value] of expected)
    t.has(
      (await scrape(name)).find((sample) => sample.value === value),
      { labels },
      name,
    );
});

t.test("a failure of the parser counts among the proxy's own errors", async (t) => {
  const { metrics, counts, scrape } = create();
  const engine = new Engine(configSchema.parse({}), metrics);
  await engine.start();
  t.capture(Reader.prototype, 'read', () => Promise.reject(new Error('the thread ended')));
  await new Promise((toServer) => {
    const identity = { user: 'app', database: 'shop', application: '', client: '127.0.0.1', replication: false };
    const session = engine.open(identity, { toServer, toClient() {}, holdClient() {}, close() {} });
    const query = msg.query('SELECT 1');
    session.fromServer(ready(), 0, 6);
    session.fromClient(query, 0, query.length);
  });
  counts.protocolFaults.proxy++;
  t.equal((await scrape('protocol_errors')).find(({ labels }) => labels.side === 'proxy').value, 2);
});

t.test('the histogram is cumulative', async (t) => {
  const { metrics, scrape } = create();
  for (const seconds of [0.001, 0.5, 100]) metrics.tally.observeDuration(seconds);
  const samples = await scrape('statement_duration_seconds');
  t.has(Object.fromEntries(samples.map(({ name, labels, value }) => [labels.le ?? name.split('_').at(-1), value])), {
    0.0005: 0,
    0.001: 1,
    1: 2,
    30: 2,
    '+Inf': 3,
    sum: 100.501,
    count: 3,
  });
});

t.test('clients cannot grow the labels, and nothing goes uncounted', async (t) => {
  const { metrics, scrape } = create(5);
  const before = (await scrape('violations_total')).length;
  for (const rule of RULE_IDS) {
    for (let n = 0; n < 400; n++) metrics.violationSeries(rule, 'warn', `d${n % 20}`, `a${Math.floor(n / 20)}`).count++;
  }
  const samples = await scrape('violations_total');
  t.equal(samples.length, before + 100);
  for (const label of ['database', 'application']) t.equal(new Set(samples.map(({ labels }) => labels[label])).size, 6);
  t.equal(
    samples.reduce((sum, { value }) => sum + value, 0),
    400 * RULE_IDS.length,
  );
});

t.test('names stay text', async (t) => {
  const { metrics, scrape } = create();
  metrics.violationSeries('unparsable', 'block', '"} 9\nx\\\x1b', '😀'.repeat(5000)).count++;
  t.has((await scrape('violations_total')).at(-1), {
    labels: { database: '"} 9\\u000ax\\\\u001b', application: '😀'.repeat(63) },
    value: 1,
  });
});
