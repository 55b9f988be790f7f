// A rollout on each ORM and on Flowable: learn from one run and a restart, enforce, and run again with other data.
// harness/shop-data.js describes the scenarios.
import path from 'node:path';
import t from 'tap';
import { scratch } from '../support/util.js';
import { ranAsMeant, refusedBy, sameAsDirect } from './harness/checks.js';
import { learn, startRig } from './harness/rig.js';
import { firstData, laterData, restartData } from './harness/shop-data.js';

/**
 * `pastes`: it writes the application's values into the text. `stacks`: it sends several statements in one text, in a
 * scenario of its own called "stacked". docs/compatibility.md says the same of each.
 */
const APPLICATIONS = [
  { name: 'Flowable' },
  { name: 'SQLAlchemy' },
  { name: 'SQLAlchemy on psycopg2', pastes: true },
  { name: 'Django', pastes: true },
  { name: 'Django with server-side binding' },
  { name: 'Prisma' },
  { name: 'Sequelize', pastes: true, stacks: true },
  { name: 'TypeORM', pastes: true },
];

/** The environment that gives a program this input. */
const input = (data) => ({ SHOP_DATA: path.join(scratch({ 'shop.json': JSON.stringify(data) }), 'shop.json') });
const [FIRST, RESTART, LATER] = [firstData, restartData, laterData].map(input);

const USUAL = ['start', 'work', 'searches'];
const stackedIn = ({ stacks }) => (stacks ? ['stacked'] : []);
/** Every table but the one where Django notes the time of each migration. */
const compared = /^(?!django_migrations$)/;

/** Each scenario has the results of a direct connection, with one assertion for all its steps. */
function unchanged(t, results, direct) {
  for (const [scenario, { steps, tables }] of Object.entries(results)) {
    t.strictSame(steps, direct[scenario].steps, `${scenario}: the direct results`);
    t.strictSame(tables, direct[scenario].tables, `${scenario}: the same rows in the tables`);
  }
}

/** The same, and no rule broken. */
function unnoticed(t, results, direct) {
  unchanged(t, results, direct);
  for (const [name, { violations }] of Object.entries(results)) t.strictSame(violations, {}, `${name}: no violation`);
}

const noteStatements = async (t, proxy) => t.comment(`${await proxy.metric('bindguard_statements_total')} statements`);

/** Gives the answers to compare with, and shows that the scenarios test something. */
async function runDirectly(t, app) {
  const { play } = await app.route(t, undefined, { database: await app.postgres.createDatabase(), compared });
  const first = await play(app.name, [...USUAL, ...stackedIn(app)], FIRST);
  const restart = await play(app.name, ['start', 'work'], RESTART);
  const later = await play(app.name, [...USUAL, 'new searches', 'concatenated', 'injected', ...stackedIn(app)], LATER);
  for (const result of [first, restart, later].flatMap(Object.values)) ranAsMeant(t, result);

  const answers = new Set(Object.values(later['new searches'].steps).map(({ value }) => JSON.stringify(value)));
  t.ok(answers.size > 5, 'the filters choose rows');
  for (const [attack, { value }] of Object.entries(later.injected.steps)) t.ok(value?.length, `${attack} reads rows`);
  return { first, restart, later };
}

/**
 * Learns from a run on an empty database and from a restart. Resolves with that database and with three allowlists:
 * one with only `constants`, the one that the ORM `needs`, and one that also has the `concatenated` queries as debt.
 */
async function learnFromTraffic(t, app, direct) {
  const database = await app.postgres.createDatabase();
  const { proxy, play, start, checkMendedSql } = await app.route(
    t,
    { mode: 'warn', learn: true },
    { database, compared },
  );
  unchanged(t, await play(app.name, [...USUAL, ...stackedIn(app)], FIRST), direct.first);
  const restarted = start(app.name, RESTART);
  unchanged(t, await restarted.runAll(['start', 'work']), direct.restart);
  await noteStatements(t, proxy);

  const withDebt = () => learn(t, proxy, ['--accept-constants', '--accept-debt']);
  const constants = await learn(t, proxy, ['--accept-constants']);
  const needs = app.pastes ? await withDebt() : constants;
  ranAsMeant(t, await restarted.run('concatenated'));
  await restarted.stop();
  t.ok(await checkMendedSql(t), 'some statements get mended SQL');
  return { database, constants, needs, concatenated: await withDebt() };
}

/** A route with the recommended rules, to a copy of the database as learning left it. */
async function enforce(t, app, learned, config) {
  const rules = { 'injected-sql': 'block', ...(app.stacks && { 'stacked-statements': 'warn' }), ...config.rules };
  const database = await app.postgres.createDatabase('', `TEMPLATE ${learned.database}`);
  return app.route(t, { mode: 'block', allowlist: learned.needs, ...config, rules }, { database, compared });
}

function injectionsRefused(t, { steps, violations, serverLog }, direct) {
  for (const [attack, outcome] of Object.entries(steps)) {
    refusedBy(t, 'injected-sql', outcome, attack);
    t.equal(outcome.error?.code, '42501');
  }
  t.equal(violations['injected-sql block'], Object.keys(laterData.injected).length, 'each is counted');
  t.match(direct.serverLog, /OR true/, 'directly, the server sees the injected text');
  t.notOk(/OR true/.test(serverLog), 'now it does not');
}

async function checkRecommendedLevel(t, app, learned, later, mode) {
  const { proxy, start } = await enforce(t, app, learned, { mode });
  const program = start(app.name, LATER);
  unnoticed(t, await program.runAll([...USUAL, 'new searches']), later);
  await noteStatements(t, proxy);

  // The searches run again, since more debt makes more statements suspect.
  t.ok(await proxy.reload({ allowlist: learned.concatenated }), 'the concatenated queries are accepted as debt');
  const honest = await program.runAll(['new searches', 'concatenated']);
  unnoticed(t, honest, later);
  t.equal(honest.concatenated.serverLog.includes('@example.com'), mode === 'block', 'rewrite mode lifts the value');
  injectionsRefused(t, await program.run('injected'), later.injected);

  if (app.stacks) {
    const stacked = await program.run('stacked');
    sameAsDirect(t, stacked, later.stacked);
    t.strictSame(stacked.violations, { 'stacked-statements warn': laterData.work.length });
  }
  await program.stop();
}

/** The exact level serves other data and batch sizes, but no new combination of filters. */
async function checkExactLevel(t, app, learned, later) {
  const { play } = await enforce(t, app, learned, { rules: { 'unlisted-statement': 'block' } });
  const results = await play(app.name, [...USUAL, 'new searches', ...stackedIn(app)], LATER);
  const { 'new searches': searches, stacked, ...usual } = results;
  unnoticed(t, usual, later);
  refusedBy(t, 'unlisted-statement', Object.values(searches.steps).at(-1), 'all the filters at once');
  if (app.stacks) refusedBy(t, 'unlisted-statement', stacked.steps.findOrCreate, 'findOrCreate');
}

async function checkDebtIsNeeded(t, app, learned) {
  const { play } = await enforce(t, app, learned, { allowlist: learned.constants });
  const { work } = await play(app.name, ['start', 'work'], LATER);
  t.ok(work.violations['inline-literal block'], 'block mode refuses the values that it pastes');
}

// Two applications run at once. Each has a server of its own, since the checks read the server's log.
t.jobs = 2;
for (const traits of APPLICATIONS) {
  t.test(traits.name, async (t) => {
    const rig = await startRig(t, { settings: { log_statement: 'all', log_parameter_max_length: 0 } });
    const app = { ...traits, ...rig };
    let direct, learned;
    await t.test('direct', async (t) => void (direct = await runDirectly(t, app)));
    await t.test('learning', async (t) => void (learned = await learnFromTraffic(t, app, direct)));
    for (const mode of ['block', 'rewrite']) {
      await t.test(mode, (t) => checkRecommendedLevel(t, app, learned, direct.later, mode));
    }
    await t.test('the exact level', (t) => checkExactLevel(t, app, learned, direct.later));
    if (app.pastes) await t.test('without debt', (t) => checkDebtIsNeeded(t, app, learned));
  });
}
