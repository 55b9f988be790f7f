import type { Logger } from 'pino';
import { collectDefaultMetrics, type Metric, Registry } from 'prom-client';
import { manifest } from '../manifest.js';
import type { Action, RuleId } from '../policy/rule-ids.js';
import type { PolicyStatus } from '../policy/status-types.js';
import type { ConnectionCounts } from './connection-counts.js';
import { DURATION_BUCKETS, Tally, type Telemetry, type ViolationSeries } from './tally.js';
import { ViolationTable } from './violation-series.js';

interface Sample {
  labels: Record<string, string | number>;
  value: number;
  metricName?: string;
}

const by = (label: string, counts: Record<string, number>): Sample[] =>
  Object.entries(counts).map(([name, value]) => ({ labels: { [label]: name }, value }));

function durationSamples({ durationCounts, durationSum }: Tally): Sample[] {
  const name = 'bindguard_statement_duration_seconds';
  let total = 0;
  const buckets = [...DURATION_BUCKETS, '+Inf'].map((le, index) => ({
    metricName: `${name}_bucket`,
    labels: { le },
    value: (total += durationCounts[index]),
  }));
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels: {}, value: durationSum },
    { metricName: `${name}_count`, labels: {}, value: total },
  ];
}

/** Adds Node's and the process's own metrics, apart from the gauges that are named like counters. */
export function addProcessMetrics(registry: Registry): void {
  collectDefaultMetrics({ register: registry });
  for (const kind of ['handles', 'requests', 'resources']) registry.removeSingleMetric(`nodejs_active_${kind}_total`);
}

/** The metrics of one process. Nothing here runs for a statement: a scrape reads the plain numbers that others keep. */
export class Metrics implements Telemetry {
  readonly tally = new Tally();
  readonly registry = new Registry();
  readonly violations: ViolationTable;
  private readonly reloads = { success: 0, failure: 0 };
  private lastReloadSucceeded = true;

  constructor(
    readonly log: Logger,
    maxLabelValues: number,
    sink: { readonly dropped: number },
  ) {
    this.violations = new ViolationTable(maxLabelValues);
    this.exposeStatements();
    this.exposeCaches();
    this.expose('config_reloads_total', 'Reloads of the configuration.', () => by('result', this.reloads));
    this.expose(
      'config_last_reload_successful',
      '0 if the last reload failed, else 1.',
      () => Number(this.lastReloadSucceeded),
      { aggregator: 'min' },
    );
    this.expose('log_lines_dropped_total', 'Log lines lost because the reader was slow or gone.', () => sink.dropped);
    const labels = { version: manifest.version, node_version: process.versions.node };
    this.expose('build_info', 'Always 1; the labels give the versions.', () => [{ labels, value: 1 }], {
      aggregator: 'first',
    });
  }

  violationSeries(rule: RuleId, action: Action, database: string, application: string): ViolationSeries {
    return this.violations.find(rule, action, database, application);
  }

  countReload(result: 'success' | 'failure'): void {
    this.reloads[result]++;
    this.lastReloadSucceeded = result === 'success';
  }

  /** For the one process that serves /metrics. */
  exposePolicy(read: () => PolicyStatus): void {
    const info = (labels: Sample['labels']) => ({ labels, value: 1 });
    const first = { aggregator: 'first' };
    this.expose(
      'policy_info',
      'Always 1; the labels give the policy in force.',
      () => {
        const { mode, enforce, refuses, allowlist } = read();
        return [
          info({ mode, enforce: String(enforce), refuses: String(refuses), allowlist: String(allowlist !== null) }),
        ];
      },
      first,
    );
    this.expose(
      'policy_rule_info',
      'Always 1; the labels give what each rule does where no override applies.',
      () => Object.entries(read().rules).map(([rule, level]) => info({ rule, level })),
      first,
    );
  }

  exposeConnections(counts: ConnectionCounts): void {
    this.expose('connections', 'Client connections: authenticated (open) or not yet (pending).', () =>
      by('state', { open: counts.open, pending: counts.pending }),
    );
    this.expose(
      'connections_accepted_total',
      'Client sockets accepted, whatever became of them.',
      () => counts.accepted,
    );
    this.expose('connections_opened_total', 'Client connections that logged in to the server.', () => counts.opened);
    this.expose('connections_refused_total', 'Client connections turned away before their first statement.', () =>
      by('reason', counts.refused),
    );
    this.expose('upstream_errors_total', 'Failed or lost connections to the server.', () =>
      by('stage', counts.upstreamErrors),
    );
    this.expose('protocol_errors_total', 'Breaches of the protocol and internal errors, by the side at fault.', () =>
      by('side', { ...counts.protocolFaults, proxy: counts.protocolFaults.proxy + this.tally.readerFailures }),
    );
  }

  private exposeStatements(): void {
    const { tally } = this;
    this.expose(
      'statements_total',
      'Executions: without a data literal (bound), with one (literal), or not read (unread).',
      () => by('kind', tally.statements),
    );
    this.expose('statements_blocked_total', 'Executions that were refused, each counted once.', () => tally.blocked);
    this.expose(
      'literal_statements_total',
      "Executions with a data literal, by whether the statement's literals vary.",
      () => by('values', tally.literalStatements),
    );
    this.expose('violations_total', 'Executions that broke a rule, counted once for each rule.', () =>
      this.violations.all().map(({ count, ...labels }) => ({ labels, value: count })),
    );
    this.expose(
      'statement_duration_seconds',
      "Time from a statement's arrival to the end of its reply.",
      () => durationSamples(tally),
      { type: 'histogram' },
    );
    this.expose(
      'rewrite_fallbacks_total',
      'Statements with literals that were sent as written instead of rewritten.',
      () => by('reason', tally.fallbacks),
    );
    this.expose('rewrite_recoveries_total', 'Statements sent a second time, before any of them had run.', () =>
      by('reason', tally.recoveries),
    );
  }

  private exposeCaches(): void {
    const { shapes, cache, uncached, catalogLookups } = this.tally;
    this.expose(
      'shape_cache_hits_total',
      'Statements whose shape was known, so that the parser did not run.',
      () => shapes.hits,
    );
    this.expose('shape_cache_misses_total', 'Statements that had to be parsed.', () => shapes.misses);
    this.expose('shape_cache_evictions_total', 'Shapes dropped to stay within the limits.', () => shapes.evictions);
    this.expose('shape_cache_entries', 'Shapes in the cache.', () => shapes.entries);
    this.expose('shape_cache_bytes', 'Estimated memory of the shapes in the cache.', () => shapes.bytes);
    this.expose(
      'statement_cache_lookups_total',
      'Executions that looked for a prepared statement on the server.',
      () => cache.lookups,
    );
    this.expose('statement_cache_hits_total', 'Executions that found one.', () => cache.hits);
    this.expose(
      'statement_cache_evictions_total',
      'Prepared statements closed to stay within the limits.',
      () => cache.evictions,
    );
    this.expose(
      'statement_cache_statements',
      'Prepared statements kept, over all server connections.',
      () => cache.statements,
    );
    this.expose('statement_cache_bytes', 'SQL text of those statements.', () => cache.bytes);
    this.expose(
      'statement_cache_slow_plans_total',
      'Statements taken out of the cache because their reused plan was slower.',
      () => cache.slowPlans,
    );
    this.expose('statement_cache_uncached_total', 'Executions that were kept out of the cache.', () =>
      by('reason', uncached),
    );
    this.expose('catalog_lookups_total', 'Times that the catalog was asked what may be cached or lifted.', () =>
      by('result', catalogLookups),
    );
  }

  /**
   * prom-client's own classes can only be added to, and its histogram only by single observations. Its registry takes
   * anything that reports samples. `aggregator` says how the values of several workers combine.
   */
  private expose(
    suffix: string,
    help: string,
    read: () => number | Sample[],
    { type = suffix.endsWith('_total') ? 'counter' : 'gauge', aggregator = 'sum' } = {},
  ): void {
    const header = { name: `bindguard_${suffix}`, help, type, aggregator };
    const get = () => {
      const value = read();
      return { ...header, values: typeof value === 'number' ? [{ labels: {}, value }] : value };
    };
    this.registry.registerMetric({ ...header, get } as unknown as Metric);
  }
}
