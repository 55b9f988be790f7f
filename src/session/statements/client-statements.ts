import type { Outcome, ReplyHandler, RequestQueue } from '../base/request-queue.js';
import type { StatementCache } from './cache.js';
import type { ClientStatement } from './client-statement.js';
import { StatementName } from './statement-name.js';

/** The server tells statements apart by this much of their names. */
const NAME_BYTES = 63;
const MAX_CATALOG_READS = 1000;

/** A Parse, a Close or a Query, as far as it changes what a name stands for. It must be settled when the message is. */
export class NameChange implements ReplyHandler {
  constructor(
    private readonly owner: ClientStatements,
    private readonly name: StatementName,
    private readonly statement: ClientStatement | undefined,
  ) {}

  settle(outcome: Outcome): void {
    this.owner.settle(this.name, this.statement, outcome);
  }
}

/** The client's prepared statements, as the client sees them. */
export class ClientStatements {
  readonly unnamed: StatementName;
  /** Of the named ones. */
  bytes = 0;
  /** Some statement was past the limits and went unrecorded, so an unknown name may stand for any text. */
  overflowed = false;

  private readonly names = new Map<string, StatementName>();
  /** Names that SQL's PREPARE gave to queries of the catalog. An EXECUTE of these may have literals. */
  private catalogReads: Set<string> | undefined = undefined;

  constructor(
    private readonly queue: RequestQueue,
    private readonly cache: StatementCache,
  ) {
    this.unnamed = new StatementName('', queue);
  }

  /** The number of named ones. */
  get size(): number {
    return this.names.size;
  }

  find(name: string): StatementName | undefined {
    return name === '' ? this.unnamed : this.names.get(name.slice(0, NAME_BYTES));
  }

  /** A message is being sent that gives the name to `statement`, or to nothing. */
  change(name: string, statement: ClientStatement | undefined): NameChange {
    let found = this.find(name);
    if (!found) {
      found = new StatementName(name.slice(0, NAME_BYTES), this.queue);
      this.names.set(found.key, found);
    }
    found.expect(statement);
    if (name !== '') {
      this.bytes += statement?.bytes ?? 0;
      this.catalogReads?.delete(name);
    }
    return new NameChange(this, found, statement);
  }

  /** A Query drops the unnamed statement. Undefined if there is none to drop. */
  changeForQuery(): NameChange | undefined {
    return this.unnamed.unused ? undefined : this.change('', undefined);
  }

  /** For `NameChange` only. */
  settle(name: StatementName, statement: ClientStatement | undefined, outcome: Outcome): void {
    this.release(name, name.settle(statement, outcome));
  }

  noteOverflow(): void {
    this.overflowed = true;
  }

  /** The server's unnamed statement is about to be replaced by one of ours. */
  evictUnnamed(): void {
    this.unnamed.confirmed?.evict();
    this.unnamed.expected?.evict();
  }

  /** The server has run a DEALLOCATE. */
  deallocate(name: string): void {
    const found = this.find(name);
    if (found) this.release(found, found.confirm(undefined));
    this.catalogReads?.delete(name);
  }

  deallocateAll(): void {
    for (const name of this.names.values()) this.release(name, name.confirm(undefined));
    this.catalogReads = undefined;
  }

  /** For SQL's PREPARE. Such statements are the server's to keep: we neither count nor close them. */
  notePrepare(name: string, readsCatalog: boolean): void {
    if (!readsCatalog) this.catalogReads?.delete(name);
    else if ((this.catalogReads ??= new Set()).size < MAX_CATALOG_READS)
      this.catalogReads.add(name.slice(0, NAME_BYTES));
  }

  isCatalogRead(name: string): boolean {
    return this.catalogReads?.has(name) ?? false;
  }

  /** The unnamed statement counts towards no limit, and is not in the cache. */
  private release(name: StatementName, statement: ClientStatement | undefined): void {
    if (name === this.unnamed) return;
    if (statement) {
      this.bytes -= statement.bytes;
      this.cache.remove(statement);
    }
    if (name.unused) this.names.delete(name.key);
  }
}
