import { randomUUID } from 'node:crypto';
import { pino } from 'pino';
import { AccessControl } from '../../dist/admin/access.js';
import { statisticsRoutes } from '../../dist/admin/routes.js';
import { AdminServer } from '../../dist/admin/server.js';
import { configSchema } from '../../dist/config/schema.js';
import { policyFor } from '../../dist/policy/policy.js';
import { QUERY_USE } from '../../dist/policy/rule.js';
import { judge } from '../../dist/policy/verdict.js';
import { DEFAULT_DIALECT, encode } from '../../dist/sql/dialect.js';
import { loadParser } from '../../dist/sql/parser.js';
import { Reader } from '../../dist/sql/reader.js';
import { buildStatistics } from '../../dist/telemetry/statistics/build.js';
import { StatementTable } from '../../dist/telemetry/statistics/table.js';
import { Tally } from '../../dist/telemetry/tally.js';

await loadParser();

export const senderOf = (fields) => ({
  user: 'app',
  database: 'shop',
  application: 'web',
  client: '10.0.0.1',
  ...fields,
});
const USUAL_SENDER = senderOf();

/** One worker's statistics without a proxy. `send` judges SQL as a session does. `list` is a loaded allowlist. */
export function recorder({ undecided = false, list, ...settings } = {}, key = undefined) {
  let config = configSchema.parse(settings);
  let allowlist = list;
  const tally = new Tally();
  const reader = new Reader(config.limits, tally.shapes);
  const table = new StatementTable(config, tally, key);
  const identity = { id: randomUUID(), since: Date.now() };

  async function send(sql, { sender = USUAL_SENDER, now = performance.now(), dialect, ...outcome } = {}) {
    const statement = await reader.read(dialect ? sql : encode(sql), { ...DEFAULT_DIALECT, ...dialect });
    const { enabled, blocks } = policyFor(sender, config, undefined);
    const listing = allowlist?.match(statement);
    const use = { ...QUERY_USE, message: 'Bind', values: statement.shape.parameters.count, allowlist, listing };
    const broken = judge(statement, use, enabled);
    const blocked = broken & blocks;
    const usual = { mended: 0, failed: blocked !== 0, seconds: 0.001, fallback: undefined, slowPlan: false };
    table.observe({ statement, allowlist, listing, broken, blocked, ...usual, ...outcome }, sender, now);
  }

  /** What the proxy publishes, if `others` are its other workers. */
  async function statistics(...others) {
    const records = await Promise.all([table, ...others.map((other) => other.table)].map((one) => one.record()));
    return buildStatistics(records, { ...identity, config, allowlist, key: table.key }, undecided);
  }

  return {
    table,
    tally,
    send,
    statistics,
    stop: () => reader.stop(),
    /** `sql` is a text, or a function of the call's number. */
    async repeat(times, sql, options) {
      for (let n = 0; n < times; n++) await send(typeof sql === 'string' ? sql : sql(n), options);
    },
    reload({ list, ...next }) {
      allowlist = list;
      table.reconfigure((config = configSchema.parse(next)));
    },

    /** Serves the page and /api/ on loopback. `boundTo` is the address that the access control is told of. */
    async serve(t, { boundTo = '127.0.0.1', gather = statistics } = {}) {
      const access = new AccessControl(config);
      access.listensOn(boundTo);
      const fallback = statisticsRoutes(access, () => gather());
      const server = new AdminServer({
        log: pino({ enabled: false }),
        metrics: async () => '',
        ready: () => true,
        fallback,
      });
      const { port } = await server.listen({ host: '127.0.0.1', port: 0 });
      t.teardown(() => server.close());
      return { port, address: `127.0.0.1:${port}`, url: `http://127.0.0.1:${port}/`, close: () => server.close() };
    },
  };
}
