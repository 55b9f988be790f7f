import { Catalog, type Lookup } from '../../catalog/catalog.js';
import { QUERY_CANCELED } from '../../protocol/types.js';
import type { CatalogFailure } from '../base/catalog-failures.js';
import type { BaseOwners } from '../base/owners.js';
import { Question } from './question.js';

/** An answer that is older than this when it arrives comes from an old snapshot, and asking again would not help. */
const OLD_SNAPSHOT_MS = 1000;

/**
 * Which catalog the open transaction sees. As a rule that is the one whose answers the whole process shares. After DDL of
 * its own it sees what is true for no other session, so its answers are kept apart until it ends.
 */
export class CatalogView {
  hasUncommittedDdl = false;
  /** It reads the catalog as it was a while ago, as under REPEATABLE READ. */
  hasOldSnapshot = false;

  private ownAnswers: Catalog | undefined = undefined;

  constructor(private readonly owners: BaseOwners) {}

  get catalog(): Catalog {
    return this.hasUncommittedDdl ? (this.ownAnswers ??= new Catalog()) : this.owners.shared.catalog;
  }

  /** Defined if the catalog has lately failed to answer this user. */
  get failure(): CatalogFailure | undefined {
    const { shared, identity, clock } = this.owners;
    return shared.catalogFailures.recent(identity, clock.now);
  }

  /** The question that takes one of the catalog's lookups to the server. */
  questionFor(topic: 'facts' | 'text readers', lookup: Lookup): Question {
    const { shared, identity, clock } = this.owners;
    return new Question(
      topic,
      lookup.sql,
      lookup.values,
      (rows) => {
        const age = lookup.record(rows, clock.now);
        if (age === undefined) return false;
        this.hasOldSnapshot ||= age > OLD_SNAPSHOT_MS;
        shared.tally.catalogLookups.success++;
        return true;
      },
      (code) => {
        if (code === QUERY_CANCELED) lookup.timedOut?.();
        shared.catalogFailures.note(identity, clock.now, code);
      },
    );
  }

  /** The client is about to change the catalog. */
  noteDdl(): void {
    this.hasUncommittedDdl = true;
    this.ownAnswers = undefined;
  }

  /** The transaction takes on the snapshot of another, whose age nobody can tell. */
  noteImportedSnapshot(): void {
    this.hasOldSnapshot = true;
  }

  /** The transaction may have committed. If it ran DDL, what the process knows is out of date. */
  noteCommit(): void {
    const { shared, identity, clock } = this.owners;
    if (this.hasUncommittedDdl) shared.catalog.expire(identity.database, clock.now);
  }

  /** The server is outside any transaction. */
  noteIdle(): void {
    this.noteCommit();
    this.hasUncommittedDdl = this.hasOldSnapshot = false;
    this.ownAnswers = undefined;
  }

  /** Has everything asked again. */
  expire(): void {
    this.catalog.expire(this.owners.identity.database, this.owners.clock.now);
  }
}
