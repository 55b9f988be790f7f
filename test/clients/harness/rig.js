import fs from 'node:fs';
import path from 'node:path';
import { findingOf } from '../../../dist/admin/findings.js';
import { outlineOf } from '../../../dist/telemetry/statistics/merge.js';
import { prepareError, withStandIns } from '../../support/mended.js';
import { startPostgres } from '../../support/postgres.js';
import { parseMetrics, runCli, startProxy } from '../../support/proxy.js';
import { scratch } from '../../support/util.js';
import { connect } from '../../support/wire.js';
import { here } from './install.js';
import { startProgram } from './program.js';

export const MODES = ['warn', 'block', 'rewrite'];
export const PASSWORD = 'only for tests';

// The developer's own PGSSLMODE, PGOPTIONS or PGSERVICE must not steer a client.
for (const name of Object.keys(process.env)) if (/^PG[A-Z]/.test(name)) delete process.env[name];

const STEADY_CLOCK = new URL('../../support/steady-clock.js', import.meta.url).href;

/** The tables of schema.sql whose rows are compared. */
const TABLES = /^(employees|departments|payments|notes|samples|ledger)$/;

/** The rows of each table whose name matches, as text. */
async function contents(postgres, database, pattern) {
  const all = await postgres.query("SELECT tablename FROM pg_tables WHERE schemaname = 'public'", { database });
  const names = all.map(({ tablename }) => tablename).filter((name) => pattern.test(name));
  const columns = names.map((name) => `ARRAY(SELECT t::text FROM "${name}" t ORDER BY 1) AS "${name}"`);
  return (await postgres.query(`SELECT ${columns}`, { database }))[0];
}

/** Runs `bindguard learn` on what the proxy has seen, and resolves with the path of a new allowlist. */
export async function learn(t, proxy, flags = []) {
  const allowlist = path.join(scratch(), 'allowlist.yaml');
  const result = await runCli(['learn', '--admin', `127.0.0.1:${proxy.adminPort}`, '--output', allowlist, ...flags]);
  t.equal(result.code, 0, `${['learn', ...flags].join(' ')} succeeds`, { result });
  return allowlist;
}

/** The counts of bindguard_violations_total that are above zero, keyed by "rule action". */
async function violations(proxy) {
  const counts = {};
  for (const { name, labels, value } of proxy ? parseMetrics(await proxy.metrics()) : []) {
    if (name !== 'bindguard_violations_total' || !value) continue;
    const key = `${labels.rule} ${labels.action}`;
    counts[key] = (counts[key] ?? 0) + value;
  }
  return counts;
}

/** A PostgreSQL that asks for SCRAM, and routes to it that each lead to a fresh copy of schema.sql. */
export async function startRig(t, { bin, settings } = {}) {
  const postgres = await startPostgres({
    bin,
    settings,
    hba: ['host all postgres 127.0.0.1/32 trust', 'host all all 127.0.0.1/32 scram-sha-256'],
    setup: ['app', 'restorer'].map((user) => `CREATE ROLE ${user} LOGIN SUPERUSER PASSWORD '${PASSWORD}';`).join(''),
  });
  t.teardown(postgres.destroy);
  const template = await postgres.createDatabase(fs.readFileSync(here('schema.sql'), 'utf8'));

  /**
   * Goes through a proxy with this configuration, or directly if there is none. A test that counts the rewritten
   * statements exactly needs `steadyClock`.
   */
  async function route(t, config, { database, files, compared = TABLES, steadyClock = false } = {}) {
    database ??= await postgres.createDatabase('', `TEMPLATE ${template}`);
    const nodeArgs = steadyClock ? ['--import', STEADY_CLOCK] : [];
    const proxy = config && (await startProxy({ upstream: postgres.url, ...config }, { files, nodeArgs }));
    if (proxy) t.teardown(proxy.stop);
    const env = {
      PGHOST: '127.0.0.1',
      PGPORT: String((proxy ?? postgres).port),
      PGUSER: 'app',
      PGPASSWORD: PASSWORD,
      PGDATABASE: database,
    };

    let seen = {};
    /** The violations since the last call. */
    async function newViolations() {
      const before = seen;
      seen = await violations(proxy);
      const changes = Object.entries(seen).map(([key, count]) => [key, count - (before[key] ?? 0)]);
      return Object.fromEntries(changes.filter(([, count]) => count));
    }
    const tables = () => contents(postgres, database, compared);

    /** Starts a client program. Each `run` resolves with what a scenario saw, broke and left in the tables. */
    function start(name, variables) {
      const program = startProgram(name, { ...env, ...variables });
      async function run(scenario) {
        const [before, logged] = [await tables(), postgres.log().length];
        const steps = await program.run(scenario);
        const serverLog = postgres.log().slice(logged);
        return { steps, violations: await newViolations(), before, tables: await tables(), serverLog };
      }
      /** Resolves with each scenario's result by name. */
      async function runAll(scenarios) {
        const results = {};
        for (const scenario of scenarios) results[scenario] = await run(scenario);
        return results;
      }
      return { run, runAll, stop: program.stop };
    }

    /** Runs a program from start to end, and resolves with each scenario's result by name. */
    async function play(name, scenarios, variables) {
      const program = start(name, variables);
      const results = await program.runAll(scenarios);
      await program.stop();
      return results;
    }

    /** Checks that the server prepares the report's mended SQL of each statement that has run. Resolves with their count. */
    async function checkMendedSql(t) {
      const { statements } = await (await proxy.get('/api/statements')).json();
      const mended = statements.filter((one) => one.failed < one.calls && findingOf(one).mended !== null);
      const client = await connect(postgres.port, { database });
      for (const sql of mended.map((one) => withStandIns(outlineOf(one)))) {
        t.strictSame((await prepareError(client, sql))?.message, undefined, `prepares ${sql.slice(0, 200)}`, { sql });
      }
      await client.close();
      return mended.length;
    }

    return { proxy, env, database, newViolations, tables, start, play, checkMendedSql };
  }

  /** Runs `traffic` on a program behind a proxy that learns, and resolves with the allowlist's path. */
  async function learnFrom(t, name, traffic) {
    const { proxy, start } = await route(t, { mode: 'warn', learn: true });
    const program = start(name);
    await traffic(program);
    await program.stop();
    return learn(t, proxy);
  }

  return { postgres, route, learnFrom };
}
