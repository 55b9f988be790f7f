import { randomUUID } from 'node:crypto';
import type { StateDatabase } from '../config/state.js';
import type { WorkerRecord } from '../telemetry/statistics/record.js';
import { Database, type Query } from './database.js';
import { foldRows } from './fold.js';
import type { StoreIdentity } from './identity.js';
import { addRecords, countedSince, EMPTY_RECORD, withinLimits } from './records.js';
import { readSnapshot, type Row, ROW_COLUMNS, RowReader } from './rows.js';
import { encodeSnapshot, UnreadableSnapshot } from './snapshot.js';
import type { Store, StoreContext, Stored } from './store.js';
import { openTables } from './tables.js';

/** A running replica updates `seen_at` at least once a minute. */
const RUNNING = `NOT stopped AND seen_at > now() - interval '150 seconds'`;
const WRITE_COLUMNS = 'revision, xmin::text AS version';
const MAX_ROWS_READ = 1000;

/** One write of this replica's row. */
interface Write {
  readonly revision: number;
  /** All that the replica had counted by then. */
  readonly own: WorkerRecord;
  /** The row's `xmin` afterwards. */
  readonly version: string;
}

/**
 * Each run of a replica has a row, which it replaces with all that it has counted. Writing twice therefore does no
 * harm. If the row goes, because others took the replica for dead and folded it or because a user deleted it, the
 * replica starts a new one with only what it has counted since.
 */
export class PostgresStore implements Store {
  readonly kind = 'postgres';
  readonly name: string;
  id: string | undefined;
  replicas = 1;
  stored: Stored | undefined;
  private readonly database: Database;
  private readonly reader: RowReader;
  /** The last write that is known to be in the row. Undefined while there is no row. */
  private confirmed: Write | undefined;
  /** A later write whose COMMIT was sent and not answered. */
  private unconfirmed: Write | undefined;
  /** What this replica had counted when its last row went. */
  private folded = EMPTY_RECORD;
  /** The versions of the rows that `stored` was read from. */
  private versionsRead = '';

  constructor(
    location: StateDatabase,
    private readonly replica: string,
    private readonly context: StoreContext,
  ) {
    this.database = new Database(location);
    this.name = this.database.name;
    this.reader = new RowReader(context);
  }

  async read(): Promise<void> {
    const identity = await this.register();
    // One view of all rows, or a fold in between would show some counts twice or not at all.
    await this.database.transaction('REPEATABLE READ', async (query) => {
      const rows = await query<Row>(
        `SELECT ${ROW_COLUMNS} FROM bindguard_snapshots ORDER BY replica = $1 DESC, replica LIMIT $2`,
        [this.replica, MAX_ROWS_READ + 1],
      );
      if (rows.shift()?.replica !== this.replica) throw new Error("this replica's row has just been removed");
      const versions = JSON.stringify([identity.id, rows]);
      if (versions === this.versionsRead && this.stored?.included === this.folded) return;
      let others = EMPTY_RECORD;
      for (const row of rows) {
        const record = await this.reader.read(query, row, identity);
        if (record) others = withinLimits(await addRecords([others, record]), this.context.limits());
      }
      this.stored = { identity, others, included: this.folded };
      this.versionsRead = versions;
    });
  }

  async save(own: WorkerRecord, last: boolean): Promise<void> {
    const identity = await this.register();
    if (own !== this.confirmed?.own) {
      const share = withinLimits(await countedSince(this.folded, own), this.context.limits());
      await this.write(own, last, await encodeSnapshot(share, identity, 'row'));
    } else if (last) {
      await this.write(own, last);
    }
  }

  async maintain(): Promise<void> {
    const identity = await this.register();
    await this.write(this.confirmed?.own ?? this.folded, false);
    await this.database.transaction('READ COMMITTED', (query) =>
      foldRows(query, this.reader, identity, this.context.limits()),
    );
  }

  close(): void {
    this.database.close();
  }

  /** Without `snapshot`, it only shows that the replica is alive, or has stopped. */
  private async write(own: WorkerRecord, stopped: boolean, snapshot?: Buffer): Promise<void> {
    this.confirmed = await this.database.transaction('READ COMMITTED', async (query) => {
      const [row] = await query<Omit<Write, 'own'>>(
        `UPDATE bindguard_snapshots
         SET snapshot = coalesce($3, snapshot), stopped = $4, revision = revision + 1, seen_at = now()
         WHERE replica = $1 AND revision = $2 RETURNING ${WRITE_COLUMNS}`,
        [this.replica, this.confirmed?.revision, snapshot, stopped],
      );
      if (!row) throw new Error("this replica's row has just been changed or removed");
      return (this.unconfirmed = { ...row, own });
    });
    this.unconfirmed = undefined;
  }

  /**
   * Makes sure that the tables and this replica's row exist. The row starts empty, in a transaction of its own, so that
   * a missing row never leaves it in doubt whether counts were stored: they were, and have been folded or deleted.
   */
  private async register(): Promise<StoreIdentity> {
    const { identity, confirmed } = await this.database.transaction('READ COMMITTED', async (query) => {
      const identity = await openTables(query);
      if (identity.id !== this.id) {
        // Another database, or new tables: nothing of this replica's is in them.
        [this.id, this.folded] = [identity.id, EMPTY_RECORD];
        this.confirmed = this.unconfirmed = undefined;
      }
      const confirmed = (await this.checkRow(query, identity)) ?? (await this.insertRow(query));
      const [{ count }] = await query<{ count: number }>(
        `SELECT count(*)::integer FROM bindguard_snapshots WHERE replica = $1 OR ${RUNNING}`,
        [this.replica],
      );
      this.replicas = count;
      return { identity, confirmed };
    });
    [this.confirmed, this.unconfirmed] = [confirmed, undefined];
    return identity;
  }

  /** The write that this replica's row holds now. Undefined if a new row is needed. */
  private async checkRow(query: Query, identity: StoreIdentity): Promise<Write | undefined> {
    // The lock waits for a write whose COMMIT is still under way, and for a fold.
    const [row] = await query<Omit<Write, 'own'>>(
      `SELECT ${WRITE_COLUMNS} FROM bindguard_snapshots WHERE replica = $1 FOR UPDATE`,
      [this.replica],
    );
    if (!row) {
      // An unconfirmed write is taken to have arrived: one interval may be lost, but nothing counts twice.
      this.folded = (this.unconfirmed ?? this.confirmed)?.own ?? this.folded;
      this.confirmed = this.unconfirmed = undefined;
      return undefined;
    }
    const known = [this.confirmed, this.unconfirmed].find((write) => write?.revision === row.revision);
    if (known?.version === row.version) return known;
    // Somebody else has written the row, as a restore does. The next save replaces it, unless it cannot be read.
    const content = await readSnapshot(query, this.replica, identity);
    if (!(content instanceof UnreadableSnapshot)) {
      // Until then it is unknown which counts the row holds, so it must not be folded.
      const [touched] = await query<Omit<Write, 'own'>>(
        `UPDATE bindguard_snapshots SET seen_at = now(), stopped = false WHERE replica = $1 RETURNING ${WRITE_COLUMNS}`,
        [this.replica],
      );
      return { ...touched, own: known?.own ?? this.folded };
    }
    const aside = `${content.kind}-${randomUUID()}`;
    await query('UPDATE bindguard_snapshots SET replica = $2, stopped = true WHERE replica = $1', [
      this.replica,
      aside,
    ]);
    this.confirmed = this.unconfirmed = undefined;
    return undefined;
  }

  private async insertRow(query: Query): Promise<Write> {
    const [row] = await query<Omit<Write, 'own'>>(
      `INSERT INTO bindguard_snapshots (replica) VALUES ($1) RETURNING ${WRITE_COLUMNS}`,
      [this.replica],
    );
    return { ...row, own: this.folded };
  }
}
