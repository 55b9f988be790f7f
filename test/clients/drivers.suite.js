import t from 'tap';
import { runCli } from '../support/proxy.js';
import { literalsHandled, passed, ranAsMeant, refusedBy, sameAsDirect } from './harness/checks.js';
import { MODES, startRig } from './harness/rig.js';

const { route, learnFrom } = await startRig(t, { settings: { log_statement: 'all', log_parameter_max_length: 0 } });

/** Runs the scenarios directly and in each mode, where `check(t, mode, results, direct)` judges them. */
function compare(driver, scenarios, check) {
  return t.test(driver, async (t) => {
    const direct = await (await route(t)).play(driver, scenarios);
    await t.test('direct', async (t) => {
      for (const scenario of scenarios) if (scenario !== 'mistakes') ranAsMeant(t, direct[scenario]);
    });
    for (const mode of MODES) {
      await t.test(mode, async (t) => {
        const { play, checkMendedSql } = await route(t, { mode });
        check(t, mode, await play(driver, scenarios), direct);
        if (mode !== 'block') t.ok(await checkMendedSql(t), 'some statements get mended SQL');
      });
    }
  });
}

/** Equal rows do not show that anything was lifted, but the server's log does. */
function lifted(t, mode, result, direct, literal) {
  t.match(direct.serverLog, literal, 'directly, the server sees the literal');
  t.equal(literal.test(result.serverLog), mode === 'warn', 'it sees the literal only in warn mode');
}

function usual(t, mode, results, direct) {
  passed(t, results.bound, direct.bound);
  literalsHandled(t, mode, results.concatenated, direct.concatenated);
  lifted(t, mode, results.concatenated, direct.concatenated, /age > \d/);
}

for (const driver of ['postgres.js', 'psycopg 3', 'asyncpg', 'pgx', 'pgJDBC with autosave and rewritten batches']) {
  await compare(driver, ['bound', 'concatenated'], usual);
}

await compare('pgJDBC', ['bound', 'metadata', 'concatenated'], (t, mode, results, direct) => {
  usual(t, mode, results, direct);
  passed(t, results.metadata, direct.metadata);
});

await compare('node-postgres', ['bound', 'concatenated', 'mistakes'], (t, mode, results, direct) => {
  usual(t, mode, results, direct);
  for (const [name, rule] of [
    ['a quoted placeholder', 'quoted-placeholder'],
    ['a question mark', 'foreign-placeholder'],
    ['a named placeholder', 'foreign-placeholder'],
    ['too few values', 'parameter-count'],
  ]) {
    const outcome = results.mistakes.steps[name];
    t.ok(direct.mistakes.steps[name].error, `${name} fails directly`);
    if (mode === 'warn') t.strictSame(outcome, direct.mistakes.steps[name], name);
    else if (mode === 'rewrite' && rule === 'foreign-placeholder') t.same(outcome.value?.rows, [{ name: 'Ann' }], name);
    else refusedBy(t, rule, outcome, name);
  }
});

// The last two put bound values into the text themselves, so sound code looks concatenated.

await compare('pgJDBC in simple mode', ['bound', 'concatenated'], (t, mode, results, direct) => {
  if (mode === 'block') refusedBy(t, 'inline-literal', results.bound.steps['repeated query'], 'a PreparedStatement');
  else sameAsDirect(t, results.bound, direct.bound);
  lifted(t, mode, results.bound, direct.bound, /FROM employees WHERE id = \('2'/);
  literalsHandled(t, mode, results.concatenated, direct.concatenated);
});

await compare('psycopg2', ['bound', 'concatenated', 'stacked'], (t, mode, results, direct) => {
  passed(t, results.bound, direct.bound);
  literalsHandled(t, mode, results.concatenated, direct.concatenated);
  lifted(t, mode, results.concatenated, direct.concatenated, /SELECT \* FROM employees WHERE id = \d/);
  if (mode === 'block') refusedBy(t, 'stacked-statements', results.stacked.steps.execute_batch, 'execute_batch');
  else sameAsDirect(t, results.stacked, direct.stacked);
});

/** A literal in one of these is learned only as a confirmed constant, and one run has too few calls for that. */
const NEEDS_MORE_CALLS = /^(ALTER TABLE|COPY) .*\?|set_config\(\?/;

for (const driver of [
  'node-postgres',
  'postgres.js',
  'psycopg 3',
  'asyncpg',
  'pgx',
  'pgJDBC',
  'pgJDBC with autosave and rewritten batches',
]) {
  await t.test(`${driver}: an allowlist learned from one run covers the next`, async (t) => {
    const allowlist = await learnFrom(t, driver, (program) => program.run('bound'));
    const { proxy, play } = await route(t, { mode: 'block', allowlist, rules: { 'unlisted-statement': 'warn' } });
    ranAsMeant(t, (await play(driver, ['bound'])).bound);
    const { stdout } = await runCli(['report', '--json', '--admin', `127.0.0.1:${proxy.adminPort}`]);
    const unlisted = JSON.parse(stdout).statements;
    t.ok(unlisted.length > 0, 'learn leaves out what only ever failed');
    t.strictSame(
      unlisted.filter(({ calls, failed, sql }) => failed < calls && !NEEDS_MORE_CALLS.test(sql)).map(({ sql }) => sql),
      [],
      'no housekeeping, type look-up or query is left out',
    );
  });
}
