import { addRecords, EMPTY_RECORD, type Limits, withinLimits } from '../state/records.js';
import { mapYielding } from '../telemetry/statistics/map-yielding.js';
import { withoutValues } from '../telemetry/statistics/merge-records.js';
import type { StatementRecord, WorkerRecord } from '../telemetry/statistics/record.js';

/** A record on its way to the primary. Serialized in one piece, it would keep both processes from their clients. */
export interface PackedRecord extends Omit<WorkerRecord, 'statements'> {
  readonly statements: readonly string[];
}

export const packRecord = async (record: WorkerRecord): Promise<PackedRecord> => ({
  ...record,
  statements: await mapYielding(record.statements, (statement) => JSON.stringify(statement)),
});

export const unpackRecord = async (packed: PackedRecord): Promise<WorkerRecord> => ({
  ...packed,
  statements: await mapYielding(packed.statements, (text) => JSON.parse(text) as StatementRecord),
});

/** The last record of each worker, and the sum of those that have died. Each call is in exactly one of them. */
export class WorkerRecords {
  private readonly latest = new Map<object, WorkerRecord>();
  private retired = EMPTY_RECORD;
  private retiring = Promise.resolve();

  get all(): WorkerRecord[] {
    return [...(this.retired === EMPTY_RECORD ? [] : [this.retired]), ...this.latest.values()];
  }

  callsOf(worker: object): number | undefined {
    return this.latest.get(worker)?.totals.calls;
  }

  /** Answers can overtake each other, so one with fewer calls than the last is ignored. */
  update(worker: object, record: WorkerRecord): void {
    if (record.totals.calls >= (this.callsOf(worker) ?? 0)) this.latest.set(worker, record);
  }

  /** The worker must not be updated afterwards. */
  retire(worker: object, limits: Limits): void {
    const record = this.latest.get(worker);
    if (!record) return;
    this.retiring = this.retiring.then(async () => {
      // A reload that turns `learn` off could not make a dead worker forget its values.
      const statements = await mapYielding(record.statements, withoutValues);
      this.retired = withinLimits(await addRecords([this.retired, { ...record, statements }]), limits);
      this.latest.delete(worker);
    });
  }
}
