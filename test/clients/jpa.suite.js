import fs from 'node:fs';
import t from 'tap';
import { codeBlocks, readDoc } from '../support/markdown.js';
import { literalsHandled, passed, ranAsMeant, refusedBy, sameAsDirect } from './harness/checks.js';
import { here } from './harness/install.js';
import { MODES, startRig } from './harness/rig.js';

const { route, learnFrom } = await startRig(t);

// What becomes of each step in Mistakes.java. docs/jpa.md sums this up.
const works = (value) => ({ direct: { value } });
const caught = (message) => ({ direct: { error: { message } } });
const fails = (code, rest) => ({ direct: { error: { code } }, ...rest });
const list = (repaired) => fails('42883', { block: 'list-parameter', repaired });
const bytea = fails('42883', { hint: /bound as bytea/ });
const COMMON = {
  'mended: ?1': works('[Ann]'),
  'an array for IN': list(/^\[Ann, Bob\]$/),
  'an array for NOT IN': list(/^\[O'Neil, Zoë 雪, Anders, /),
  'mended: = ANY': works('[Ann, Bob]'),
  'a quoted placeholder in JDBC': caught(/column index is out of range/),
  'mended: wildcards outside': works('[Ann]'),
  'a serialized list': bytea,
  'a null bound as bytea': bytea,
  'mended: a typed null': works('[]'),
  'mended: a cast': works(/^\[Anders/),
};
const MISTAKES = {
  Hibernate: {
    ...COMMON,
    ':name in a native query': works('[Ann]'),
    'a quoted placeholder in JPQL': caught(/No parameter named/),
    'a quoted placeholder in a native query': caught(/No parameter labelled/),
    'a list where one value belongs': fails('42883'),
    'a list in a native query': works('[Ann, Bob]'),
    'an untyped null': works(/^\[Anders/),
    'mixed styles in JPQL': works('[Ann]'),
    'mixed styles in a native query': works('[Ann]'),
    'a gap in the numbers': caught(/Gap between/),
    'an unset parameter': caught(/No argument for named parameter/),
  },
  EclipseLink: {
    ...COMMON,
    // The provider drops the value, so numbering the placeholder cannot save the query.
    ':name in a native query': fails('42601', { block: 'foreign-placeholder', rewrite: 'parameter-count' }),
    'a quoted placeholder in JPQL': caught(/does not exist in the query string/),
    'a quoted placeholder in a native query': { ...works('[]'), block: 'inline-literal' },
    'a list where one value belongs': caught(/Can't infer the SQL type/),
    'a list in a native query': caught(/Can't infer the SQL type/),
    'an untyped null': fails('42883'),
    'mixed styles in JPQL': caught(/must not be mixed/),
    'mixed styles in a native query': fails('42601', { block: 'mixed-placeholders', rewrite: 'mixed-placeholders' }),
    'a gap in the numbers': works('[Ann]'),
    'an unset parameter': caught(/not found in the list of parameters/),
  },
};

function checkMistakes(t, table, mode, { steps }, direct) {
  for (const [name, { hint, repaired, [mode]: rule }] of Object.entries(table)) {
    const [outcome, original] = [steps[name], direct.steps[name]];
    if (rule) refusedBy(t, rule, outcome, name);
    else if (repaired && mode === 'rewrite') t.match(outcome, { value: repaired }, `${name}: repaired`);
    else if (hint) {
      t.match(outcome.error?.hint, hint, `${name}: our hint`);
      t.strictSame({ ...outcome.error, hint: null }, { ...original.error, hint: null }, `${name}: the server's error`);
    } else t.strictSame(outcome, original, name);
  }
}

function checkRollback(t, mode, result, direct) {
  if (mode !== 'block') return sameAsDirect(t, result, direct);
  t.match(result.steps['the exception'].value, /bindguard: inline-literal: /, 'the exception carries our message');
  t.equal(result.steps['the write was kept'].value, false, 'the transaction is rolled back');
  t.equal(result.steps['the pool kept its connection'].value, true, 'the pool keeps its connection');
  t.strictSame(result.tables, result.before);
}

/** EclipseLink binds the literals of JPQL, so that step looks sound on the wire. */
function withoutJpql(t, result, direct) {
  const { JPQL, ...steps } = result.steps;
  t.strictSame(JPQL, direct.steps.JPQL, 'concatenated JPQL passes');
  return { ...result, steps };
}

const SCENARIOS = ['bound', 'mistakes', 'concatenated', 'rollback', 'constants'];

/** Each of the queries runs with 10,000 values, and the server and the proxy must account for every run alike. */
async function checkManyValues(t, app, proxy, queries) {
  const counts = () =>
    Promise.all(['lookups', 'hits'].map((name) => proxy.metric(`bindguard_statement_cache_${name}_total`)));
  const before = await counts();
  const { steps, violations } = await app.run('many values');
  const [lookups, hits] = (await counts()).map((count, i) => count - before[i]);
  t.strictSame(violations, { 'inline-literal rewrite': queries * 10_000 });
  t.equal(lookups, queries * 10_000, 'each run asks the cache');

  let served = 0;
  for (const [name, outcome] of Object.entries(steps)) {
    const { found, executions = [] } = outcome.value ?? {};
    t.equal(found, 3, `${name}: 10,000 values find the three departments`, { outcome });
    t.equal(executions.length, 1, `${name}: they leave one statement on the server`);
    // The watch for slow plans gives about one run in 18 a fresh plan, at the most.
    t.ok(executions[0] > 9400, `${name}: that statement served them`, { outcome });
    served += executions[0];
  }
  t.equal(served, hits + queries, 'the server ran each statement when it was prepared, and once for each hit');
}

for (const provider of ['Hibernate', 'EclipseLink']) {
  await t.test(provider, async (t) => {
    const hibernate = provider === 'Hibernate';
    const direct = await (await route(t)).play(provider, SCENARIOS);
    await t.test('direct', async (t) => {
      for (const scenario of SCENARIOS) if (scenario !== 'mistakes') ranAsMeant(t, direct[scenario]);
      t.equal(direct.rollback.steps['the write was kept'].value, true);
      t.strictSame(Object.keys(direct.mistakes.steps).sort(), Object.keys(MISTAKES[provider]).sort());
      for (const [name, { direct: outcome }] of Object.entries(MISTAKES[provider])) {
        t.match(direct.mistakes.steps[name], outcome, name);
      }
    });

    for (const mode of MODES) {
      await t.test(mode, async (t) => {
        const { proxy, start, checkMendedSql } = await route(t, { mode }, { steadyClock: true });
        const app = start(provider);
        passed(t, await app.run('bound'), direct.bound);
        checkMistakes(t, MISTAKES[provider], mode, await app.run('mistakes'), direct.mistakes);

        const concatenated = await app.run('concatenated');
        t.strictSame(concatenated.violations, { [`inline-literal ${mode}`]: hibernate ? 3 : 2 }, 'one count for each');
        const judged = hibernate || mode !== 'block' ? concatenated : withoutJpql(t, concatenated, direct.concatenated);
        literalsHandled(t, mode, judged, direct.concatenated);

        checkRollback(t, mode, await app.run('rollback'), direct.rollback);

        const constants = await app.run('constants');
        if (hibernate) literalsHandled(t, mode, constants, direct.constants);
        else t.strictSame([constants.steps, constants.violations], [direct.constants.steps, {}], 'constants are bound');

        if (mode === 'rewrite') await checkManyValues(t, app, proxy, hibernate ? 2 : 1);
        await app.stop();
        if (mode !== 'block') t.ok(await checkMendedSql(t), 'some statements get mended SQL');
      });
    }
  });
}

await t.test("a learned allowlist admits Hibernate's constants, and nothing else", async (t) => {
  const allowlist = await learnFrom(t, 'Hibernate', async (app) => {
    await app.run('bound');
    // A literal counts as a constant after 20 calls.
    for (let calls = 0; calls < 20; calls++) await app.run('constants');
    await app.run('concatenated');
  });
  const direct = await (await route(t)).play('Hibernate', ['bound', 'constants']);

  for (const unlisted of ['off', 'block']) {
    const enforcing = await route(t, { mode: 'block', allowlist, rules: { 'unlisted-statement': unlisted } });
    const results = await enforcing.play('Hibernate', ['bound', 'constants', 'another constant', 'concatenated']);
    passed(t, results.bound, direct.bound);
    passed(t, results.constants, direct.constants);
    refusedBy(t, 'inline-literal', results['another constant'].steps['enum constant'], 'another constant');
    for (const [name, outcome] of Object.entries(results.concatenated.steps))
      refusedBy(t, 'inline-literal', outcome, name);
  }
});

await t.test('only the allowlist stops JPQL that is injected on EclipseLink', async (t) => {
  const allowlist = await learnFrom(t, 'EclipseLink', (app) => app.run('concatenated'));

  const open = await (await route(t, { mode: 'block' })).play('EclipseLink', ['injected']);
  t.strictSame([open.injected.steps, open.injected.violations], [{ JPQL: { value: '6' } }, {}], 'it reads every row');

  const enforcing = await route(t, { mode: 'block', allowlist, rules: { 'unlisted-statement': 'block' } });
  const { concatenated, injected } = await enforcing.play('EclipseLink', ['concatenated', 'injected']);
  t.match(concatenated.steps.JPQL, { value: /Ann/ }, 'an ordinary value passes');
  refusedBy(t, 'unlisted-statement', injected.steps.JPQL, 'an injected one');
});

await t.test('the settings and the inspector of docs/jpa.md lead to the line of code', async (t) => {
  const source = (name) => fs.readFileSync(here('java/src/main/java/clients/jpa', `${name}.java`), 'utf8');
  const blocks = codeBlocks(readDoc('jpa.md')).map(({ text }) => text);
  t.ok(blocks.includes(source('CallerInspector')), 'the page has the class that runs here');
  const settings = blocks
    .filter((text) => text.startsWith('spring.jpa.properties.'))
    .flatMap((text) => text.trim().split('\n'));
  const SPRING_APPLICATION_JSON = JSON.stringify(Object.fromEntries(settings.map((line) => line.split('='))));

  const scenarios = ['bound', 'concatenated', 'injected'];
  const direct = await (await route(t)).play('Hibernate', scenarios, { SPRING_APPLICATION_JSON });
  for (const name of scenarios) ranAsMeant(t, direct[name]);
  const { proxy, play } = await route(t, { mode: 'warn' });
  const results = await play('Hibernate', scenarios, { SPRING_APPLICATION_JSON });
  for (const name of scenarios) sameAsDirect(t, results[name], direct[name]);

  const { statements } = await (await proxy.get('/api/statements')).json();
  const origins = statements.flatMap((statement) => statement.origins.map(({ text }) => text));
  const at = (code) => {
    const line =
      source('Concatenated')
        .split('\n')
        .findIndex((text) => text.includes(code)) + 1;
    return `class=clients.jpa.Concatenated line=${line}`;
  };
  const jpql = 'SELECT e FROM Employee e WHERE e.empNumber = ?';
  for (const expected of [
    `${at('jpql("A123")')} | ${jpql}`,
    `${at('jpql("none')} | ${jpql} OR e.name <> ?`,
    `${at('sql("B200")')} | dynamic native SQL query`,
  ]) {
    t.ok(origins.includes(expected), expected, { origins });
  }
  for (const comment of ['insert for clients.jpa.Employee', '<criteria>']) {
    t.ok(
      origins.some((text) => text.startsWith('class=clients.jpa.Bound line=') && text.endsWith(comment)),
      comment,
      { origins },
    );
  }
  t.notMatch(JSON.stringify(statements) + proxy.log(), /A123|B200|none/);
});
