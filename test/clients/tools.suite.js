import path from 'node:path';
import t from 'tap';
import { launch } from '../support/proxy.js';
import { scratch } from '../support/util.js';
import { here, postgresTools } from './harness/install.js';
import { MODES, startRig } from './harness/rig.js';

const bin = postgresTools();
const { postgres, route } = await startRig(t, { bin });
const directory = scratch();
const OVERRIDES = [{ match: { user: 'restorer' }, mode: 'off' }];

const attempt = (env, tool, ...args) => launch(path.join(bin, tool), args, { env, timeout: 300_000 }).exited;

async function run(env, tool, ...args) {
  const { code, stdout, stderr } = await attempt(env, tool, ...args);
  if (code !== 0) throw new Error(`${tool} ${args.join(' ')} failed:\n${stderr}`);
  // pg_dump guards its script with a random key.
  return stdout.replace(/^\\(un)?restrict .*$/gm, '');
}

const psql = (env, ...args) => attempt(env, 'psql', '--no-psqlrc', ...args);

// Reading changes nothing, so every route leads to one database, and names and OIDs agree.
const source = await route(t);
await postgres.query("ALTER ROLE restorer SET work_mem = '8MB'");

for (const mode of MODES) {
  await t.test(`reading in ${mode} mode`, async (t) => {
    const { env, newViolations } = await route(t, { mode }, { database: source.database });

    const describe = (env) => psql(env, '--file', here('describe.psql'));
    const direct = await describe(source.env);
    t.equal(direct.stderr, '');
    t.match(direct.stdout, /Table "public.employees"/);
    // Sizes are left out: a new connection can write the catalog's cache file.
    const sizeless = ({ stdout, ...rest }) => ({ ...rest, stdout: stdout.replace(/\d+ kB/g, '') });
    t.strictSame(sizeless(await describe(env)), sizeless(direct), "psql's \\d family");
    t.strictSame(await newViolations(), {});

    for (const args of [[], ['--column-inserts'], ['--create', '--clean']]) {
      const dump = await run(source.env, 'pg_dump', ...args);
      t.match(dump, /Zoë 雪/);
      t.equal(await run(env, 'pg_dump', ...args), dump, `pg_dump ${args.join(' ')}`);
    }
    const archive = path.join(directory, mode);
    await run(env, 'pg_dump', '--format=directory', '--jobs=2', '--file', archive);
    t.equal(await run({}, 'pg_restore', '--file=-', archive), await run(source.env, 'pg_dump'), 'a parallel pg_dump');
    t.strictSame(await newViolations(), {});
  });
}

await t.test('a restore', async (t) => {
  const original = await run(source.env, 'pg_dump');
  const [script, archive] = [path.join(directory, 'inserts.sql'), path.join(directory, 'archive')];
  await run(source.env, 'pg_dump', '--inserts', '--file', script);
  await run(source.env, 'pg_dump', '--format=custom', '--file', archive);
  const load = ['--no-psqlrc', '--set=ON_ERROR_STOP=1', '--single-transaction', '--file', script];

  for (const mode of MODES) {
    await t.test(mode, async (t) => {
      const { env, newViolations } = await route(t, { mode, overrides: OVERRIDES });
      const empty = async () => ({ ...env, PGDATABASE: await postgres.createDatabase() });
      const user = mode === 'block' ? { PGUSER: 'restorer' } : {};

      let target = await empty();
      if (mode === 'block')
        t.match(
          await attempt(target, 'psql', ...load),
          { code: 3, stderr: /bindguard: inline-literal/ },
          'needs the override',
        );
      await run({ ...target, ...user }, 'psql', ...load);
      t.ok((await newViolations())[`inline-literal ${mode}`], 'its inserts are counted');
      t.equal(await run(target, 'pg_dump'), original, 'psql restores a script');

      target = await empty();
      await run({ ...target, ...user }, 'pg_restore', '--exit-on-error', '--jobs=2', '-d', target.PGDATABASE, archive);
      t.equal(await run(target, 'pg_dump'), original, 'pg_restore restores an archive');
    });
  }
});

await t.test('queries from psql', async (t) => {
  const file = path.join(scratch({ 'rows.csv': '1,"a,b"\n2,\n' }), 'rows.csv');
  const commands = (...all) => all.flatMap((command) => ['--command', command]);
  const clean = commands(
    `\\copy ledger FROM '${file}' CSV`,
    '\\copy ledger TO stdout',
    'TABLE departments',
    'SELECT nope',
  );
  const literals = commands(
    "SELECT name FROM employees WHERE emp_number = 'A123'",
    'TABLE ledger LIMIT 1',
    "SELECT id FROM ledger WHERE id = 'x'",
  );
  const { env } = await route(t);
  const direct = { clean: await psql(env, ...clean), literals: await psql(env, ...literals) };
  t.match(direct, { clean: { stdout: /COPY 2/, stderr: /LINE 1: SELECT nope/ }, literals: { stdout: /Ann/ } });

  for (const mode of MODES) {
    const { env } = await route(t, { mode });
    t.strictSame(await psql(env, ...clean), direct.clean, `${mode}: \\copy, rows and an error`);
    const result = await psql(env, ...literals);
    if (mode !== 'block') t.strictSame(result, direct.literals, `${mode}: literals`);
    else {
      const [message, line, caret] = result.stderr.split('\n');
      t.match(message, /^ERROR: {2}bindguard: inline-literal: /);
      t.equal(caret.indexOf('^'), line.indexOf("'A123'"), 'psql points at the literal');
      t.match(result.stdout, /a,b/, 'the connection goes on');
    }
  }
});

await t.test('pgbench', async (t) => {
  const BALANCES = `SELECT (SELECT count(*) FROM pgbench_accounts) AS accounts, (SELECT count(*) FROM pgbench_history) AS history,
    (SELECT md5(string_agg(aid || ':' || abalance, ',' ORDER BY aid)) FROM pgbench_accounts WHERE abalance <> 0) AS balances,
    (SELECT array_agg(tbalance ORDER BY tid) FROM pgbench_tellers) AS tellers, (SELECT sum(bbalance) FROM pgbench_branches) AS total`;
  const balances = async ({ database }) => (await postgres.query(BALANCES, { database }))[0];
  const transact = (protocol) => ['pgbench', '-M', protocol, '--client=4', '--transactions=50', '--random-seed=7'];
  const PROTOCOLS = ['extended', 'prepared', 'simple'];

  const direct = await route(t);
  const expected = {};
  await run(direct.env, 'pgbench', '-i');
  for (const protocol of PROTOCOLS) {
    await run(direct.env, ...transact(protocol));
    expected[protocol] = await balances(direct);
    t.match(expected[protocol], { accounts: '100000', history: '200' });
  }

  for (const mode of MODES) {
    await t.test(mode, async (t) => {
      const proxied = await route(t, { mode, overrides: OVERRIDES }, { steadyClock: true });
      const { env } = proxied;
      if (mode === 'block') await run({ ...env, PGUSER: 'restorer' }, 'pgbench', '-i');
      else await run(env, 'pgbench', '-i');
      await proxied.newViolations();

      for (const protocol of PROTOCOLS) {
        if (protocol === 'simple' && mode === 'block') {
          t.match(await attempt(env, ...transact(protocol)), { code: 2, stderr: /bindguard: inline-literal/ });
          continue;
        }
        await run(env, ...transact(protocol));
        t.strictSame(await balances(proxied), expected[protocol], `-M ${protocol} leaves the same balances`);
        const violations = protocol === 'simple' ? { [`inline-literal ${mode}`]: 1000 } : {};
        t.strictSame(await proxied.newViolations(), violations, `-M ${protocol}: violations`);
      }
    });
  }
});
