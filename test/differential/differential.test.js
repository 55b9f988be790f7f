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

const postgres = await startPostgres({ setup: 'CREATE ROLE app LOGIN' });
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

/** Too long and out of range: what storing a value in its column can fail with. */
const ASSIGNMENT_ERRORS = ['22001', '22003'];
const BEFORE_EXECUTE = ['BindComplete', 'RowDescription', 'NoData'];

/** Leaves out the two differences that the docs list as limits, and that scripts often meet. */
function withinLimits(replies, plans) {
  const kept = [];
  for (const reply of replies) {
    // A generic plan converts a value at Execute, and a custom one at Bind.
    if (plans === 'generic' && ASSIGNMENT_ERRORS.includes(reply.code))
      while (BEFORE_EXECUTE.includes(kept.at(-1)?.type)) kept.pop();
    // A timeout in our form has no position in the client's text.
    kept.push(reply.code === '55P03' ? { ...reply, position: undefined } : reply);
  }
  return kept;
}

const nothingRefused = Object.fromEntries(RULE_IDS.filter((id) => id !== 'inline-literal').map((id) => [id, 'warn']));
const rewriting = (cache) => ({ mode: 'rewrite', rules: nothingRefused, cache });
const caching = { mode: 'warn', cache: { enabled: true, max_statements: 4, prepare_after: 1 } };
const SETUPS = [
  ['warn mode', { mode: 'warn' }, 'custom'],
  ['warn mode with a cache', caching, 'generic'],
  ['rewrite mode', rewriting({}), 'custom'],
  ['rewrite mode', rewriting({}), 'generic'],
  ['rewrite mode with a cache of a few entries', rewriting({ max_statements: 5, prepare_after: 1 }), 'generic'],
  ['rewrite mode with a cache of one entry', rewriting({ max_statements: 1 }), 'custom'],
];

for (const [index, [name, config, plans]] of SETUPS.entries()) {
  t.test(`${name} gives every reply that a direct connection gives, on ${plans} plans`, async (t) => {
    const proxy = await startProxy({ upstream: postgres.url, ...config });
    t.teardown(proxy.stop);
    const options = { user: 'app', plan_cache_mode: `force_${plans}_plan`, lock_timeout: '10ms' };
    const rig = { dba, database, schema: SCHEMA, inspect: INSPECT, options };
    const traceOn = async (port, steps) =>
      withinLimits(await trace({ port, ...rig }, (parties) => play(steps, parties)), plans);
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
