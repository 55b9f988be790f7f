import fs from 'node:fs';
import path from 'node:path';
import { startPostgres } from './postgres.js';
import { unprivilegedUser } from './util.js';

/** Starts a hot standby that streams from `primary`. It is made from a copy of the primary's files, taken while that is down. */
export async function startStandby(primary, settings) {
  const standby = await startPostgres({
    settings: { primary_conninfo: `host=127.0.0.1 port=${primary.port} user=postgres`, ...settings },
  });
  const [from, to] = [primary, standby].map(({ socketDirectory }) => path.join(socketDirectory, 'data'));
  await Promise.all([primary.stop(), standby.stop()]);
  const configuration = fs.readFileSync(path.join(to, 'postgresql.conf'));
  fs.rmSync(to, { recursive: true });
  fs.cpSync(from, to, { recursive: true });
  fs.writeFileSync(path.join(to, 'postgresql.conf'), configuration);
  fs.writeFileSync(path.join(to, 'standby.signal'), '');
  fs.chmodSync(to, 0o700);
  const user = unprivilegedUser();
  if (user)
    for (const name of ['', ...fs.readdirSync(to, { recursive: true })])
      fs.chownSync(path.join(to, name), user.uid, user.gid);
  await primary.start();
  await standby.start();
  return standby;
}
