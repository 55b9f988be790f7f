// DIFFERENTIAL_RUNS and DIFFERENTIAL_SEED make a longer or another search.
import fc from 'fast-check';
import t from 'tap';
import { RULE_IDS } from '../../dist/policy/rule-ids.js';
import { firstDifference, trace } from '../support/compare.js';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect } from '../support/wire.js';
import { INSPECT, play, SCHEMA, script } from './scripts.js';

const numRuns = Number(process.env.DIFFERENTIAL_RUNS ?? 25);
const seed = Number(process.env.DIFFERENTIAL_SEED ?? 1);
t.setTimeout(Math.max(600_000, numRuns * 5000));

// A generic plan raises at Execute some errors that a custom one raises at Bind, which is a documented limit.
const postgres = await startPostgres({ settings: { plan_cache_mode: 'force_custom_plan', fsync: 'off' } });
const database = await postgres.createDatabase();
const dba = await connect(postgres.port, { database });
t.teardown(() => dba.close().then(postgres.destroy));

/** Leaves out steps for as long as the script still fails. fast-check's own shrinking takes thousands of runs. */
async function shorten(steps, fails) {
  for (let size = steps.length >> 1; size > 0; size >>= 1) {
    for (let at = steps.length - size; at >= 0; at -= size) {
      const fewer = steps.toSpliced(at, size);
      if (await fails(fewer)) steps = fewer;
    }
  }
  return steps;
}

const nothingRefused = Object.fromEntries(RULE_IDS.filter((id) => id !== 'inline-literal').map((id) => [id, 'warn']));
const rewriting = (cache) => ({ mode: 'rewrite', rules: nothingRefused, cache });
const SETUPS = {
  'warn mode': { mode: 'warn' },
  'warn mode with a cache': { mode: 'warn', cache: { enabled: true, max_statements: 4, prepare_after: 1 } },
  'rewrite mode': rewriting({}),
  'rewrite mode with a cache of a few entries': rewriting({ max_statements: 5, prepare_after: 1 }),
  'rewrite mode with a cache of one entry': rewriting({ max_statements: 1 }),
};

for (const [index, [name, config]] of Object.entries(SETUPS).entries()) {
  t.test(`${name} gives every reply that a direct connection gives`, async (t) => {
    const proxy = await startProxy({ upstream: postgres.url, ...config });
    t.teardown(proxy.stop);
    const traceOn = (port, steps) =>
      trace({ port, dba, database, schema: SCHEMA, inspect: INSPECT }, (parties) => play(steps, parties));
    const differenceIn = async (steps) =>
      firstDifference(await traceOn(postgres.port, steps), await traceOn(proxy.port, steps));
    for (const steps of fc.sample(script, { seed: seed + index, numRuns })) {
      if (!(await differenceIn(steps))) continue;
      const shortest = await shorten(steps, differenceIn);
      t.comment([...shortest, await differenceIn(shortest)].map((line) => JSON.stringify(line)).join('\n'));
      return t.fail('a script gets another reply');
    }
    t.notMatch(postgres.log(), /terminated by signal/);
    t.notMatch(proxy.log(), /"level":"error"/);

    if (config.mode === 'rewrite') t.ok(await proxy.metric('bindguard_violations_total', { action: 'rewrite' }));
    if (config.cache && config.cache.max_statements !== 1)
      t.ok(await proxy.metric('bindguard_statement_cache_hits_total'));
  });
}
