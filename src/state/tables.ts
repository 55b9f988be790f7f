import type { Query } from './database.js';
import { KEY_PATTERN, newIdentity, type StoreIdentity } from './identity.js';

/** The key of the advisory lock for creating the tables: "bindguar" in ASCII. */
const CREATION_LOCK = '7091320453198274930';

const TABLES = `
  CREATE TABLE IF NOT EXISTS bindguard_store (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    id text NOT NULL,
    key text NOT NULL
  );
  CREATE TABLE IF NOT EXISTS bindguard_snapshots (
    replica text PRIMARY KEY,
    revision integer NOT NULL DEFAULT 0,
    stopped boolean NOT NULL DEFAULT false,
    seen_at timestamptz NOT NULL DEFAULT now(),
    snapshot text
  )`;

/** Creates the tables and the store's identity, unless they exist. The transaction must be READ COMMITTED. */
export async function openTables(query: Query): Promise<StoreIdentity> {
  const [{ missing }] = await query<{ missing: boolean }>(
    `SELECT to_regclass('bindguard_store') IS NULL OR to_regclass('bindguard_snapshots') IS NULL AS missing`,
  );
  // IF NOT EXISTS alone would need the right to create tables at every start, and fails when two replicas race.
  if (missing) await query(`SELECT pg_advisory_xact_lock(${CREATION_LOCK}); ${TABLES}`);
  const read = async () => (await query<StoreIdentity>('SELECT id, key FROM bindguard_store')).at(0);
  let identity = await read();
  while (!identity) {
    const { id, key } = newIdentity();
    await query('INSERT INTO bindguard_store (id, key) VALUES ($1, $2) ON CONFLICT DO NOTHING', [id, key]);
    identity = await read();
  }
  if (!KEY_PATTERN.test(identity.key)) throw new Error('the key in bindguard_store is damaged');
  return identity;
}
