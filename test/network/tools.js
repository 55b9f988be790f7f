// The programs that this suite needs besides Node.
import { spawnSync } from 'node:child_process';
import { launch } from '../support/proxy.js';
import { scratch } from '../support/util.js';

// Debian keeps HAProxy in /usr/sbin. An empty home has no ~/.postgresql, whose certificates libpq would use.
const env = { PATH: `${process.env.PATH}:/usr/sbin`, HOME: scratch(), LC_ALL: 'C' };

/** Gives a function that launches the program. Throws if it is not installed. */
export function tool(name, debianPackage) {
  if (spawnSync(name, ['-?'], { env }).error)
    throw new Error(`this suite needs ${name}: on Debian, run apt-get install ${debianPackage}`);
  return (args, options) => launch(name, args, { env, timeout: 300_000, ...options });
}

const launchPsql = tool('psql', 'postgresql-client');

export const psql = (connection, sql = 'SELECT true') =>
  launchPsql(['-XAt', '-v', 'VERBOSITY=verbose', `user=postgres ${connection}`, '-c', sql]);
