import { LRUCache } from 'lru-cache';
import type { Telemetry } from '../../telemetry/tally.js';
import type { Identity } from '../link.js';

/** After a failure, the catalog is left alone for this long. */
const RETRY_MS = 10_000;
/** A deadlock, a lack of resources, a lock or statement timeout, or a failure of the system. */
const BUSY = /^(40|53|55|57|58)/;

/** `busy`: it was locked or slow, or the server was short of something. `refused`: it will most likely fail again. */
export type CatalogFailure = 'busy' | 'refused';

const keyOf = ({ user, database }: Identity) => `${user}\0${database}`;

/** For which users and databases the catalog has lately failed to answer. One process has one. */
export class CatalogFailures {
  private readonly failures = new LRUCache<string, { until: number; kind: CatalogFailure }>({ max: 1000 });

  constructor(private readonly telemetry: Telemetry) {}

  /** Defined while this user's connections are not to ask the catalog. */
  recent(identity: Identity, now: number): CatalogFailure | undefined {
    const failure = this.failures.size > 0 ? this.failures.get(keyOf(identity)) : undefined;
    return failure && now < failure.until ? failure.kind : undefined;
  }

  /** `sqlstate` is undefined if the answer made no sense. Only the first failure for a user and database is logged. */
  note(identity: Identity, now: number, sqlstate: string | undefined): void {
    const { user, database } = identity;
    this.telemetry.tally.catalogLookups.failure++;
    if (!this.failures.has(keyOf(identity))) {
      this.telemetry.log.warn(
        { event: 'catalog-unreadable', user, database, sqlstate },
        'the catalog could not be read: statements are planned afresh until it can',
      );
    }
    this.failures.set(keyOf(identity), { until: now + RETRY_MS, kind: BUSY.test(sqlstate ?? '') ? 'busy' : 'refused' });
  }
}
