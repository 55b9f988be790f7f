import type { WorkerRecord } from '../telemetry/statistics/record.js';
import type { Query } from './database.js';
import type { StoreIdentity } from './identity.js';
import { EMPTY_RECORD } from './records.js';
import { checkSize, decodeSnapshot, MAX_SNAPSHOT_BYTES, UnreadableSnapshot } from './snapshot.js';
import type { StoreContext } from './store.js';

/** A row of bindguard_snapshots, without its snapshot. */
export interface Row {
  readonly replica: string;
  /** The row's `xmin`, which changes whenever anyone writes the row. */
  readonly version: string;
}

export const ROW_COLUMNS = 'replica, xmin::text AS version';

const MAX_REMEMBERED = 10_000;

/** Reads the snapshots in rows, and remembers the rows that cannot be read, so that each is reported once. */
export class RowReader {
  private readonly unreadable = new Map<string, string>();

  constructor(private readonly context: StoreContext) {}

  isUnreadable({ replica, version }: Row): boolean {
    return this.unreadable.get(replica) === version;
  }

  /** Undefined for a damaged or newer snapshot, which the caller must leave as it is. */
  async read(query: Query, row: Row, identity: StoreIdentity): Promise<WorkerRecord | undefined> {
    if (this.isUnreadable(row)) return undefined;
    const result = await readSnapshot(query, row.replica, identity);
    if (!(result instanceof UnreadableSnapshot)) return result;
    if (!this.unreadable.has(row.replica))
      this.context.keptAside(`the row ${row.replica} of bindguard_snapshots`, result.message);
    if (this.unreadable.size >= MAX_REMEMBERED) this.unreadable.clear();
    this.unreadable.set(row.replica, row.version);
    return undefined;
  }
}

export async function readSnapshot(
  query: Query,
  replica: string,
  identity: StoreIdentity,
): Promise<WorkerRecord | UnreadableSnapshot> {
  const [{ bytes, snapshot }] = await query<{ bytes: number | null; snapshot: string | null }>(
    `SELECT octet_length(snapshot) AS bytes, CASE WHEN octet_length(snapshot) <= $2 THEN snapshot END AS snapshot
     FROM bindguard_snapshots WHERE replica = $1`,
    [replica, MAX_SNAPSHOT_BYTES],
  );
  if (bytes === null) return EMPTY_RECORD;
  try {
    checkSize(bytes);
    return (await decodeSnapshot(snapshot ?? '', identity)).record;
  } catch (error) {
    if (error instanceof UnreadableSnapshot) return error;
    throw error;
  }
}
