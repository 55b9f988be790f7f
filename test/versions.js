// Runs test/e2e on each supported PostgreSQL: `npm run test:versions`, or `npm run test:versions -- 14 18`.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { fromCondaForge } from './support/conda.js';

const SUPPORTED = ['14', '15', '16', '17', '18'];

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function fail(message) {
  console.error(message);
  process.exit(1);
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
  const env = { ...process.env, PG_BIN: fromCondaForge(`postgresql=${major}`) };
  console.log(`\nPostgreSQL ${major}`);
  return spawnSync('npx', ['tap', ...files], { env, stdio: 'inherit' }).status !== 0;
});
if (failed.length > 0) fail(`Failed on PostgreSQL ${failed.join(', ')}`);
console.log(`Passed on PostgreSQL ${majors.join(', ')}`);
