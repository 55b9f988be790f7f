// Runs test/e2e on each supported PostgreSQL: `npm run test:versions`, or `npm run test:versions -- 14 18`.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { embeddedBin, PLATFORM_PACKAGE } from '../dist/demo/binaries.js';

/** The newest version is the one in package.json. */
const OLDER_BUILDS = { 14: '14.23.0-beta.17', 15: '15.18.0-beta.17', 16: '16.14.0-beta.17', 17: '17.12.0-beta.19' };
const SUPPORTED = [...Object.keys(OLDER_BUILDS), '18'];

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function fail(message) {
  console.error(message);
  process.exit(1);
}

function binOf(major) {
  if (!OLDER_BUILDS[major]) return embeddedBin();
  const prefix = path.resolve('node_modules/.cache/postgres', OLDER_BUILDS[major]);
  const bin = path.join(prefix, 'node_modules', PLATFORM_PACKAGE, 'native/bin');
  if (!fs.existsSync(bin)) {
    fs.mkdirSync(prefix, { recursive: true });
    const wanted = `${PLATFORM_PACKAGE}@${OLDER_BUILDS[major]}`;
    execFileSync('npm', ['install', '--prefix', prefix, '--no-save', '--no-audit', wanted], { stdio: 'inherit' });
  }
  return bin;
}

const majors = process.argv.length > 2 ? process.argv.slice(2) : SUPPORTED;
for (const major of majors) {
  if (!SUPPORTED.includes(major)) fail(`PostgreSQL ${major} is not one of ${SUPPORTED.join(', ')}`);
}
const files = (fs.existsSync('test/e2e') ? fs.readdirSync('test/e2e', { recursive: true }) : [])
  .filter((name) => name.endsWith('.test.js'))
  .map((name) => path.join('test/e2e', name));
if (files.length === 0) fail('test/e2e holds no tests');

const failed = majors.filter((major) => {
  const env = { ...process.env, PG_BIN: binOf(major) };
  console.log(`\nPostgreSQL ${major}`);
  return spawnSync('npx', ['tap', ...files], { env, stdio: 'inherit' }).status !== 0;
});
if (failed.length > 0) fail(`Failed on PostgreSQL ${failed.join(', ')}`);
console.log(`Passed on PostgreSQL ${majors.join(', ')}`);
