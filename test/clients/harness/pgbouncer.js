import { launchPgbouncer } from '../../support/pgbouncer.js';
import { pgbouncer } from './install.js';
import { PASSWORD } from './rig.js';

/** Starts PgBouncer, with SCRAM on both sides, in front of every database of `postgres`. Resolves with its URL. */
export async function startPgbouncer(t, postgres, settings) {
  const all = {
    auth_type: 'scram-sha-256',
    ignore_startup_parameters: 'extra_float_digits',
    // Otherwise a lone client would keep getting the same server connection.
    server_round_robin: 1,
    ...settings,
  };
  const { port, stop } = await launchPgbouncer(pgbouncer(), postgres.port, all, { users: `"app" "${PASSWORD}"\n` });
  t.teardown(stop);
  return `postgres://127.0.0.1:${port}`;
}
