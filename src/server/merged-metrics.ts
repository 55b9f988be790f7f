import { AggregatorRegistry } from 'prom-client';

interface Family {
  name: string;
  help: string;
  type: string;
  aggregator: string;
  values: { labels: Record<string, string | number>; value: number; metricName?: string }[];
}

/** One process's metrics, as prom-client's `getMetricsAsJSON` gives them. */
export type MetricFamilies = Family[];

/** Each worker caps its own label values, but a replacement may see others, so the sum of dead workers needs a cap too. */
const MAX_RETIRED_SERIES = 2000;

/** Adds up the workers' metrics so that no counter falls when a worker is slow to answer, or dies. */
export class MergedMetrics {
  private readonly latest = new Map<object, MetricFamilies>();
  private retired: MetricFamilies = [];
  private retiring = Promise.resolve();

  update(worker: object, families: MetricFamilies): void {
    this.latest.set(worker, families);
  }

  /** Keeps the worker's counters as they were last reported, and forgets its gauges. */
  retire(worker: object): void {
    const counters = this.latest.get(worker)?.filter(({ type }) => type === 'counter' || type === 'histogram');
    if (!counters) return;
    this.latest.set(worker, counters);
    this.retiring = this.retiring.then(async () => {
      const sum = await AggregatorRegistry.aggregate([this.retired, counters]).getMetricsAsJSON();
      this.retired = (sum as unknown as MetricFamilies).map(capped);
      this.latest.delete(worker);
    });
  }

  /** The text of /metrics. A metric that cannot be added up, such as the start time, is taken from the primary. */
  text(primary: MetricFamilies): Promise<string> {
    const own = primary.map((family) => (family.aggregator === 'omit' ? { ...family, aggregator: 'first' } : family));
    return AggregatorRegistry.aggregate([own, this.retired, ...this.latest.values()]).metrics();
  }
}

/** Series past the cap are counted under `other`, into which the next sum merges them. */
function capped(family: Family): Family {
  const values = family.values.map((series, index) =>
    index >= MAX_RETIRED_SERIES && 'application' in series.labels
      ? { ...series, labels: { ...series.labels, database: 'other', application: 'other' } }
      : series,
  );
  return { ...family, values };
}
