// Usage: run.js [SUITE...]. Installs what the suites need and runs them, one after the other.
import { spawnSync } from 'node:child_process';
import { here, installers } from './harness/install.js';

const NEEDS = {
  jpa: ['java'],
  drivers: ['java', 'node', 'python', 'go'],
  applications: ['java', 'node-orms', 'python'],
  tools: ['postgres'],
  pgbouncer: ['java', 'python', 'pgbouncer'],
};

const suites = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(NEEDS);
try {
  const unknown = suites.find((suite) => !Object.hasOwn(NEEDS, suite));
  if (unknown) throw new Error(`there is no suite "${unknown}": choose from ${Object.keys(NEEDS).join(', ')}`);
  for (const name of new Set(suites.flatMap((suite) => NEEDS[suite]))) {
    console.log(`Preparing ${name}`);
    installers[name]();
  }
} catch (error) {
  console.error(error.message);
  process.exit(1);
}

const files = suites.map((suite) => here(`${suite}.suite.js`));
const tap = spawnSync(
  'npx',
  ['tap', '--jobs=1', '--timeout=1200', '--disable-coverage', '--allow-empty-coverage', ...files],
  { stdio: 'inherit' },
);
process.exit(tap.status ?? 1);
