import { randomUUID } from 'node:crypto';
import type { Query } from './database.js';
import type { StoreIdentity } from './identity.js';
import { addRecords, EMPTY_RECORD, type Limits, withinLimits } from './records.js';
import { type Row, ROW_COLUMNS, type RowReader } from './rows.js';
import { encodeSnapshot } from './snapshot.js';

/** Of a replica that has stopped, or is taken for dead. An earlier sum counts as stopped. */
const FINISHED = `stopped OR seen_at < now() - interval '10 minutes'`;
/** Bounds the time for which one transaction holds its locks. */
const MAX_ROWS = 20;

/**
 * Replaces the rows of replicas that are gone with one row of their sum. Each row is locked before it is read, and is
 * deleted in the transaction that writes the sum, so neither a crash nor a second replica can count it twice.
 */
export async function foldRows(
  query: Query,
  reader: RowReader,
  identity: StoreIdentity,
  limits: Limits,
): Promise<void> {
  const finished = await query<Row>(
    `SELECT ${ROW_COLUMNS} FROM bindguard_snapshots WHERE ${FINISHED} ORDER BY seen_at`,
  );
  const wanted = finished.filter((row) => !reader.isUnreadable(row)).slice(0, MAX_ROWS);
  if (wanted.length < 2) return;
  const locked = await query<Row>(
    `SELECT ${ROW_COLUMNS} FROM bindguard_snapshots WHERE replica = ANY($1) AND (${FINISHED}) FOR UPDATE SKIP LOCKED`,
    [wanted.map(({ replica }) => replica)],
  );
  let sum = EMPTY_RECORD;
  const folded: string[] = [];
  for (const row of locked) {
    const record = await reader.read(query, row, identity);
    if (!record) continue;
    sum = withinLimits(await addRecords([sum, record]), limits);
    folded.push(row.replica);
  }
  if (folded.length < 2) return;
  await query('DELETE FROM bindguard_snapshots WHERE replica = ANY($1)', [folded]);
  await query('INSERT INTO bindguard_snapshots (replica, stopped, snapshot) VALUES ($1, true, $2)', [
    `folded-${randomUUID()}`,
    await encodeSnapshot(sum, identity, 'row'),
  ]);
}
