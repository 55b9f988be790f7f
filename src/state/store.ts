import type { WorkerRecord } from '../telemetry/statistics/record.js';
import type { StateStatus } from '../telemetry/statistics/types.js';
import type { StoreIdentity } from './identity.js';
import type { Limits } from './records.js';

/** What a store held when it was last read. */
export interface Stored {
  readonly identity: StoreIdentity;
  /** The counts of earlier runs and of other proxies. */
  readonly others: WorkerRecord;
  /** What this proxy had counted when the store last added its counts to `others`. It must not be added again. */
  readonly included: WorkerRecord;
}

/** What a store needs from the proxy. */
export interface StoreContext {
  limits(): Limits;
  /** A snapshot is damaged or newer, and has been left as it is at `place`. */
  keptAside(place: string, problem: string): void;
}

/** A file or a database. The caller runs one operation at a time, and tries again later if one rejects. */
export interface Store {
  readonly kind: StateStatus['kind'];
  /** For the log. It holds no password. */
  readonly name: string;
  /** Of its identity. Undefined until the store has been reached. */
  readonly id: string | undefined;
  readonly replicas: number;
  /** Undefined until the store has been read. */
  readonly stored: Stored | undefined;
  /** Brings `stored` up to date. */
  read(): Promise<void>;
  /**
   * `own` is all that this proxy has counted since its start. Nothing is written if it is the same object as at the
   * last save. No operation follows the save that is `last`.
   */
  save(own: WorkerRecord, last: boolean): Promise<void>;
  /** Housekeeping, about once a minute. */
  maintain?(): Promise<void>;
  close?(): void;
}
