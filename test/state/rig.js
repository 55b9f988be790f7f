import { randomUUID } from 'node:crypto';
import { pino } from 'pino';
import { Registry } from 'prom-client';
import { configSchema } from '../../dist/config/schema.js';
import { IN_MEMORY_KEY } from '../../dist/state/identity.js';
import { StateSaver } from '../../dist/state/saver.js';
import { buildStatistics } from '../../dist/telemetry/statistics/build.js';
import { recorder } from '../support/statistics.js';

export const CONSTANT = "SELECT id FROM orders WHERE state = 'secret-open'";
export const pasted = (value) => `SELECT id FROM customers WHERE name = 'secret-${value}'`;

/** The calls of each statement and the state of its literals, such as `constant 24`, sorted. */
export const summaryOf = ({ statements }) =>
  statements.map(({ positions, calls }) => `${positions.map(({ state }) => state).join('+')} ${calls}`).sort();

/**
 * A proxy's statistics and its saver, without the proxy. Nothing is saved until the test calls `save`, which goes to
 * the store directly and rejects if that fails, or `saver.start`.
 */
export function replica(t, state, settings = {}) {
  const config = configSchema.parse(settings);
  const source = recorder(settings, IN_MEMORY_KEY);
  const [id, lines, registry] = [randomUUID(), [], new Registry()];
  const saver = new StateSaver({
    ...{ state, intervalSeconds: 0.02, proxyId: id, registry },
    log: pino({}, { write: (line) => lines.push(JSON.parse(line)) }),
    limits: () => config.limits,
    collect: async () => [await source.table.record()],
  });
  const { store } = saver;
  t.teardown(() => store.close?.());

  async function statistics() {
    saver.nextReadAt = 0;
    const { records, status } = await saver.view([await source.table.record()]);
    return buildStatistics(records, { id, since: 0, config, key: IN_MEMORY_KEY, state: status });
  }
  return {
    ...{ id, saver, store, lines, statistics, send: source.send, repeat: source.repeat },
    save: async (last = false) => store.save(await source.table.record(), last),
    summary: async () => summaryOf(await statistics()),
    events: (name) => lines.filter(({ event }) => event === name),
    metric: async (name) => (await registry.getSingleMetric(name).get()).values[0].value,
  };
}
