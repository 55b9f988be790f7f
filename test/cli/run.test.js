import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { CLI, launch, runCli } from '../support/proxy.js';
import { freePort, scratch, until } from '../support/util.js';

const postgres = await startPostgres({
  hba: 'host all all 127.0.0.1/32 scram-sha-256',
  setup: "CREATE TABLE items (name text, state text); CREATE ROLE app LOGIN SUPERUSER PASSWORD 'secret@word'",
});
t.teardown(postgres.destroy);

/** Sends each of its arguments five times, with node-postgres. */
const SUITE = `
  const { Client } = require(${JSON.stringify(createRequire(import.meta.url).resolve('pg'))});
  const client = new Client({ connectionString: process.env.DATABASE_URL });
  client.connect().then(async () => {
    for (const sql of process.argv.slice(1)) for (let n = 0; n < 5; n++) await client.query(sql.replace('#', n));
    await client.end();
    console.log('suite passed');
  });`;
const HONEST = "SELECT name FROM items WHERE state = 'open'";
const PASTED = "SELECT state FROM items WHERE name = 'secret#'";
const LOGIN = { PGUSER: 'app', PGPASSWORD: 'secret@word', PGDATABASE: 'postgres', DATABASE_URL: '', PGSERVICE: '' };

const suite = (...statements) => [process.execPath, '-e', SUITE, ...statements];
const commandLine = (flags, command) => ['run', '--upstream', postgres.url, ...flags, '--', ...command];
const run = (flags, command, { env, ...options } = {}) =>
  runCli(commandLine(flags, command), { env: { ...LOGIN, ...env }, ...options });
const start = (script, options) => launch(process.execPath, [CLI, ...commandLine([], ['sh', '-c', script])], options);

/** A process that has died may wait as a zombie for a parent that never comes. */
async function isGone(pid) {
  const { stdout } = await launch('ps', ['-o', 'stat=', '-p', String(pid)]).exited;
  return /^\s*(Z|$)/.test(stdout);
}

t.test('a pasted value fails the suite, and the output stays apart', async (t) => {
  const url = `postgres://app:secret%40word@127.0.0.1:${await freePort()}/postgres?sslmode=require`;
  const env = { DATABASE_URL: url, PGPASSWORD: '', PGSSLMODE: 'verify-full' };
  const { code, stdout, stderr } = await run([], suite(HONEST, PASTED), { env });
  t.same([code, stdout], [1, 'suite passed\n']);
  t.match(stderr, /mended +SELECT state FROM items WHERE name = \$1\n[^]*Gate failed: 1 statement .*1 varying/);
  t.match(stderr, /asked for TLS/);
  t.notMatch(stderr, /secret|"level"|a statement breaks/);
});

t.test('an honest suite passes, with a word on what is undecided; --json is all of standard output', async (t) => {
  const cwd = scratch();
  const plain = await run(['--json-file', 'out/found.json', '--log', 'log'], suite(HONEST), { cwd });
  t.match(plain, { code: 0, stdout: /^suite passed\n$/, stderr: /Gate passed.*\n {2}1 still undecided/ });
  t.match(fs.readFileSync(path.join(cwd, 'log'), 'utf8'), /"event":"violation"/);
  const json = await run(['--json'], suite(HONEST));
  t.match(json.stderr, 'suite passed');
  for (const text of [json.stdout, fs.readFileSync(path.join(cwd, 'out/found.json'), 'utf8')]) {
    const expected = { commandStatus: 0, gate: { result: 'passed', undecided: 1 }, statements: [{ calls: 5 }] };
    t.has(JSON.parse(text), expected);
  }
});

t.test('it writes an allowlist, which covers the debt and no more', async (t) => {
  const cwd = scratch();
  t.match(await run(['-o', 'list.yaml'], suite(HONEST), { cwd }), {
    code: 0,
    stderr: /0 constants and 0 entries added/,
  });
  const learned = await run(['-o', 'list.yaml', '--accept-constants', '--accept-debt'], suite(HONEST, PASTED), { cwd });
  t.match(learned, { code: 1, stderr: /list.yaml: 1 constant and 2 entries added/ });
  t.notMatch(fs.readFileSync(path.join(cwd, 'list.yaml'), 'utf8'), /secret\d/);
  const again = (flags, ...statements) => run(['--allowlist', 'list.yaml', ...flags], suite(...statements), { cwd });
  t.equal((await again(['--mode', 'block'], HONEST, PASTED)).code, 0);
  t.equal((await again([], PASTED, HONEST.replace('open', 'new#'))).code, 1, 'a listed constant has begun to vary');
  t.match(await again([], `${PASTED} OR true`), { code: 1, stderr: /injected-sql/ });
});

t.test("a deployment's configuration lends its policy, and nothing else", async (t) => {
  const config = {
    listen: postgres.url.replace('postgres://', ''),
    workers: 2,
    tls: { cert: 'none', key: 'none', require: true },
  };
  const rules = { 'unlisted-statement': 'warn' };
  const cwd = scratch({
    'bindguard.yaml': JSON.stringify({ ...config, rules, allowlist: 'list.yaml', state: 'kept' }),
    'list.yaml': 'version: 2\nstatements: []\n',
  });
  t.match(await run(['-c', 'bindguard.yaml'], suite(HONEST), { cwd }), { code: 1, stderr: /\(1 unlisted\)/ });
  t.equal((await run([], suite(HONEST), { cwd, env: { BINDGUARD_STATE: 'kept' } })).code, 0);
  t.same(fs.readdirSync(cwd), ['bindguard.yaml', 'list.yaml'], 'no statistics were stored');
});

t.test('no statement came, and why', async (t) => {
  t.match(await run([], ['true']), { code: 2, stderr: /never connected to the proxy. It probably ignores PGHOST/ });
  const upstream = `127.0.0.1:${await freePort()}`;
  const down = await run(['--upstream', upstream], ['sh', '-c', '"$@" 2>/dev/null; true', 'sh', ...suite(HONEST)]);
  t.match(down, { code: 2, stderr: `cannot reach the upstream ${upstream} (connect ECONNREFUSED` });
  t.match(down.stderr, '1 connection came, but the proxy could not reach');
});

t.test('the command keeps its input and its status', async (t) => {
  const { child, exited } = start('cat; exit 7', { stdio: 'pipe' });
  child.stdin.end('typed');
  t.match(await exited, { code: 7, stdout: /^typed$/, stderr: /exited with status 7/ });
  const cwd = scratch({ script: '' });
  t.match(await run([], ['./missing'], { cwd }), { code: 127, stderr: /\.\/missing was not found/ });
  t.match(await run([], ['./script'], { cwd }), { code: 126, stderr: /cannot be run: permission denied/ });
  t.match(await run(['--json-file', '.'], ['sh', '-c', 'kill -KILL $$']), {
    code: 137,
    stderr: /directory[^]*SIGKILL/,
  });
});

t.test('a mistake is named before the command runs', async (t) => {
  const cwd = scratch({ 'bad.yaml': 'mode: block\n' });
  const refused = async (result, stderr) => t.match(await result, { code: 2, stdout: /^$/, stderr });
  await refused(runCli(['run', '--', 'echo', 'ran']), /name the PostgreSQL server with --upstream/);
  await refused(run([], []), /name the command after --/);
  for (const [flags, message] of [
    [['--accept-debt'], /--accept-debt needs --output/],
    [['-o', 'bad.yaml'], /bad.yaml:1: version is missing/],
    [['--allowlist', 'bad.yaml', '--json-file', './bad.yaml'], /write to another file/],
    [
      ['--upstream', 'postgres://u:secret@db:0'],
      /^bindguard: --upstream: upstream: the port must be from 1 to 65535\n$/,
    ],
    [['--jsno'], /unknown option/],
  ]) {
    await refused(run(flags, ['echo', 'ran'], { cwd }), message);
  }
});

t.test('signals reach the command, and no process is left', async (t) => {
  const started = async (script) => {
    const running = start(script);
    return { ...running, pid: Number(await until(() => /^\d+(?=\n)/.exec(running.output.stdout))) };
  };
  for (const [signal, code] of [
    ['SIGTERM', 143],
    ['SIGINT', 130],
    ['SIGKILL', null],
  ]) {
    const { child, exited, pid } = await started('sleep 600 & echo $!; wait');
    // The watchdog learns the command's id just after the command has started.
    if (signal === 'SIGKILL') await stopAndContinue(child, pid);
    child.kill(signal);
    t.equal((await exited).code, code, signal);
    await until(() => isGone(pid));
  }
  const stubborn = await started('trap "" TERM; sleep 600 & echo $!');
  t.equal((await stubborn.exited).code, 2);
  await until(() => isGone(stubborn.pid));
});

/** What Ctrl-Z and `fg` do. */
async function stopAndContinue(child, pid) {
  const isStopped = async (id) => (await launch('ps', ['-o', 'stat=', '-p', String(id)]).exited).stdout.includes('T');
  child.kill('SIGTSTP');
  await until(async () => (await isStopped(pid)) && isStopped(child.pid));
  child.kill('SIGCONT');
  await until(async () => !(await isStopped(pid)));
}
