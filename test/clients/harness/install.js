// Downloads and builds the clients into test/clients/.build. Each package manager skips what it already has.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const here = (...parts) => path.join(fileURLToPath(new URL('..', import.meta.url)), ...parts);
export const built = (...parts) => here('.build', ...parts);

/** Runs a tool to its end and returns its output. */
function run(command, args, cwd = here(), variables = {}) {
  const options = { cwd, env: { ...process.env, ...variables }, encoding: 'utf8', maxBuffer: 2 ** 26 };
  const { error, status, stdout, stderr } = spawnSync(command, args, options);
  if (error?.code === 'ENOENT')
    throw new Error(`${command} is not installed: docs/contributing/testing.md lists what is needed`);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${error ?? stdout + stderr}`);
  return stdout.trim();
}

/** The folder of an installed PostgreSQL. Its tools need a server of their own version, not the embedded one. */
export function postgresTools() {
  const bin = run('pg_config', ['--bindir']);
  const missing = ['initdb', 'psql', 'pg_dump', 'pgbench'].filter((tool) => !fs.existsSync(path.join(bin, tool)));
  if (missing.length) throw new Error(`${bin} lacks ${missing.join(', ')}: install the PostgreSQL server package`);
  return bin;
}

/** A PgBouncer with max_prepared_statements, which came in 1.21: the installed one, or else the one built here. */
export function pgbouncer() {
  return ['pgbouncer', '/usr/sbin/pgbouncer', built('pgbouncer', 'pgbouncer')].find((command) => {
    const [, major, minor] = /(\d+)\.(\d+)/.exec(spawnSync(command, ['--version']).stdout ?? '') ?? [];
    return major > 1 || minor >= 21;
  });
}

/** Debian 12 has 1.18, so this builds Debian 13's source, fetched with lists that are apart from the system's. */
function buildPgbouncer() {
  const directory = built('pgbouncer');
  fs.rmSync(directory, { recursive: true, force: true });
  fs.mkdirSync(path.join(directory, 'lists', 'partial'), { recursive: true });
  const [mirror] = run('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Label: Debian']).split('\n');
  if (!mirror) throw new Error('apt knows no Debian mirror: run apt-get update, or install PgBouncer 1.21 or later');
  const keyring = '/usr/share/keyrings/debian-archive-keyring.gpg';
  fs.writeFileSync(path.join(directory, 'sources.list'), `deb-src [signed-by=${keyring}] ${mirror} trixie main\n`);
  const options = [
    `Dir::Etc::SourceList=${directory}/sources.list`,
    'Dir::Etc::SourceParts=-',
    `Dir::State::Lists=${directory}/lists`,
    `Dir::Cache=${directory}`,
  ].flatMap((option) => ['-o', option]);
  run('apt-get', [...options, 'update'], directory);
  run('apt-get', [...options, 'source', '--download-only', 'pgbouncer'], directory);
  const archive = fs.readdirSync(directory).find((name) => name.endsWith('.orig.tar.gz'));
  run('tar', ['xf', archive, '--strip-components=1', '--no-same-owner'], directory);
  run('./configure', ['--without-cares', 'CFLAGS=-O0'], directory);
  run('make', ['-j2', 'pgbouncer'], directory);
}

export const installers = {
  java() {
    // A jar of an earlier version would stay on the class path.
    fs.rmSync(built('java', 'dependency'), { recursive: true, force: true });
    run('mvn', ['--batch-mode', '--quiet', 'compile', 'dependency:copy-dependencies'], here('java'));
  },
  node: () => run('npm', ['ci'], here('node')),
  'node-orms'() {
    run('npm', ['ci'], here('node-orms'));
    run('npx', ['--no', 'prisma', 'generate'], here('node-orms'), {
      // No telemetry, and no check for updates.
      CHECKPOINT_DISABLE: '1',
      // Every command downloads the schema engine unless it is given one, although `generate` never runs it.
      PRISMA_SCHEMA_ENGINE_BINARY: '/usr/bin/false',
    });
  },
  python() {
    if (!fs.existsSync(built('python', 'bin', 'pip'))) run('python3', ['-m', 'venv', built('python')]);
    run(built('python', 'bin', 'pip'), ['install', '--quiet', '--requirement', here('python', 'requirements.txt')]);
  },
  go: () => run('go', ['build', '-buildvcs=false', '-o', built('pgx'), '.'], here('go')),
  postgres: postgresTools,
  pgbouncer: () => pgbouncer() ?? buildPgbouncer(),
};
