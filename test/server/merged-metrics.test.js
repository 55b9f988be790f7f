import t from 'tap';
import { MergedMetrics } from '../../dist/server/merged-metrics.js';
import { parseMetrics } from '../support/proxy.js';

const family = (name, type, values) => ({ name, help: name, type, aggregator: 'sum', values });
const snapshot = (value) => ['counter', 'gauge'].map((type) => family(type, type, [{ labels: {}, value }]));
const read = async (merged) => parseMetrics(await merged.text([]));
const values = async (merged) => Object.fromEntries((await read(merged)).map(({ name, value }) => [name, value]));

t.test("a dead worker's counters stay, once, and its gauges go", async (t) => {
  const merged = new MergedMetrics();
  const workers = [{}, {}, {}];
  workers.forEach((worker, i) => merged.update(worker, snapshot(10 ** i)));
  t.same(await values(merged), { counter: 111, gauge: 111 });
  merged.retire(workers[0]);
  merged.retire(workers[1]);
  for (let i = 0; i < 3; i++) t.same(await values(merged), { counter: 111, gauge: 100 });
});

t.test('the series of dead workers are bounded, and their sum is kept', async (t) => {
  const merged = new MergedMetrics();
  for (let i = 0; i < 6; i++) {
    const worker = {};
    const labels = (j) => ({ rule: 'r', database: 'd', application: `${i}-${j}` });
    const series = Array.from({ length: 1000 }, (_, j) => ({ labels: labels(j), value: 1 }));
    merged.update(worker, [family('violations', 'counter', series)]);
    merged.retire(worker);
  }
  await new Promise(setImmediate);
  const samples = await read(merged);
  t.equal(samples.length, 2001);
  t.equal(
    samples.reduce((sum, { value }) => sum + value, 0),
    6000,
  );
});
