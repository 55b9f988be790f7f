import type { RuleSet } from '../../policy/verdict.js';
import type { Parse } from '../../protocol/frontend.js';
import type { RewritePlan } from '../../rewrite/plan.js';
import type { Dialect } from '../../sql/dialect.js';
import type { Edit } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import { CacheEntry, type StatementCache } from './cache.js';
import type { Outcome, RequestQueue, ReplyHandler } from '../base/request-queue.js';
import type { Description } from '../base/server-writer.js';

/** The server tells statements apart by this much of their names. */
const NAME_BYTES = 63;
const MAX_CATALOG_READS = 1000;

/** What the server is given in place of the client's text. */
export interface Repair {
  readonly statement: Statement;
  readonly edits: readonly Edit[];
  readonly mended: RuleSet;
}

export interface Described {
  description: Description | undefined;
}

/** A statement that the client made with a Parse. */
export class ClientStatement extends CacheEntry {
  readonly text: string;
  readonly types: readonly number[];
  /** Undefined while no rule is on, until one is. */
  statement: Statement | undefined = undefined;
  repair: Repair | undefined = undefined;
  /** The client has it, and the server does not. */
  evicted = false;
  /** The batch that prepares it again, until that is answered. */
  repreparedIn = -1;
  /** Prepared again, it turned out to have another row type. */
  outdated = false;
  /** It was too long to keep. */
  streamed = false;
  bound = false;
  slot: StatementName | undefined = undefined;

  private described: Description | undefined = undefined;
  /** Our form, if the server parsed that in its place. */
  private plan: RewritePlan | undefined = undefined;
  private standIn: Described | undefined = undefined;

  constructor(
    { name, text, types }: Parse,
    readonly dialect: Dialect,
    /** `Settings.readings`, and the batch, at its Parse. */
    readonly readings: number,
    readonly batch: number,
  ) {
    super(name, name.length + text.length + 4 * types.length);
    this.text = text;
    this.types = types;
  }

  /** As the server first gave it. Without it, the statement cannot be put back exactly. */
  get description(): Description | undefined {
    const ours = this.standIn?.description;
    if (this.described || !ours) return this.described;
    const types: number[] = [];
    this.plan?.sources.forEach(({ kind, index }, at) => kind === 'parameter' && (types[index] = ours.types[at]));
    return (this.described = { types, rowType: ours.rowType });
  }

  set description(description: Description | undefined) {
    this.described = description;
  }

  standBehind(plan: RewritePlan, standIn: Described): void {
    this.plan = plan;
    this.standIn = standIn;
  }

  /** The text that the server gets. */
  get served(): string {
    return this.repair?.statement.text ?? this.text;
  }

  get closable(): boolean {
    return this.slot?.current === this && !this.slot.uncertain;
  }

  /** An earlier batch is putting it back, and may yet fail or be skipped. */
  isRevivedBefore(batch: number): boolean {
    return this.repreparedIn >= 0 && this.repreparedIn !== batch;
  }

  evict(): void {
    this.evicted = true;
  }
}

/** One name. Changes are sent long before they are answered, and any of them may fail or be skipped. */
export class StatementName {
  confirmed: ClientStatement | undefined = undefined;
  latest: ClientStatement | undefined = undefined;
  pending = 0;
  /** The batch of the latest change. */
  batch = 0;

  constructor(
    readonly key: string,
    private readonly queue: RequestQueue,
  ) {}

  /** What a message sent now would find. Within one batch that is certain, since it runs only if the changes did. */
  get current(): ClientStatement | undefined {
    return this.pending > 0 ? this.latest : this.confirmed;
  }

  get uncertain(): boolean {
    return this.pending > 0 && this.batch !== this.queue.sending;
  }
}

/** A Parse, a Close or a Query, as far as it changes a name. */
export class NameChange implements ReplyHandler {
  constructor(
    private readonly book: ClientStatements,
    private readonly slot: StatementName,
    private readonly prepared: ClientStatement | undefined,
  ) {}

  settle(outcome: Outcome): void {
    this.book.settle(this.slot, this.prepared, outcome);
  }
}

/** The client's prepared statements, as the client sees them. */
export class ClientStatements {
  readonly unnamed: StatementName;
  /** Of the named ones. */
  bytes = 0;
  /** Some statement was past the limits and went unrecorded, so an unknown name may stand for any text. */
  overflowed = false;

  private readonly slots = new Map<string, StatementName>();
  /** Names that SQL's PREPARE gave to catalog reads. */
  private catalogReads: Set<string> | undefined;

  constructor(
    private readonly queue: RequestQueue,
    private readonly cache: StatementCache,
  ) {
    this.unnamed = new StatementName('', queue);
  }

  get size(): number {
    return this.slots.size;
  }

  find(name: string): StatementName | undefined {
    return name === '' ? this.unnamed : this.slots.get(name.slice(0, NAME_BYTES));
  }

  /** The result must be settled when the message is. */
  change(name: string, prepared: ClientStatement | undefined): NameChange {
    let slot = this.find(name);
    if (!slot)
      this.slots.set(name.slice(0, NAME_BYTES), (slot = new StatementName(name.slice(0, NAME_BYTES), this.queue)));
    slot.pending++;
    slot.latest = prepared;
    slot.batch = this.queue.sending;
    if (prepared) prepared.slot = slot;
    if (name !== '') {
      this.bytes += prepared?.bytes ?? 0;
      this.catalogReads?.delete(name);
    }
    return new NameChange(this, slot, prepared);
  }

  settle(slot: StatementName, prepared: ClientStatement | undefined, outcome: Outcome): void {
    if (--slot.pending === 0) slot.latest = undefined;
    if (slot === this.unnamed) {
      // The server drops the unnamed statement before it reads the next.
      if (outcome !== 'skipped') slot.confirmed = outcome === 'done' ? prepared : undefined;
    } else if (outcome === 'done') {
      this.confirm(slot, prepared);
    } else {
      this.release(prepared);
      this.prune(slot);
    }
  }

  /** The server's unnamed statement is about to be replaced by one of ours. */
  evictUnnamed(): void {
    this.unnamed.confirmed?.evict();
    this.unnamed.latest?.evict();
  }

  /** The server has dropped a named statement. */
  deallocate(name: string): void {
    const slot = this.find(name);
    if (slot) this.confirm(slot, undefined);
    this.catalogReads?.delete(name);
  }

  deallocateAll(): void {
    for (const slot of this.slots.values()) this.confirm(slot, undefined);
    this.catalogReads = undefined;
  }

  notePrepare(name: string, readsCatalog: boolean): void {
    if (!readsCatalog) this.catalogReads?.delete(name);
    else if ((this.catalogReads ??= new Set()).size < MAX_CATALOG_READS)
      this.catalogReads.add(name.slice(0, NAME_BYTES));
  }

  isCatalogRead(name: string): boolean {
    return this.catalogReads?.has(name) ?? false;
  }

  private confirm(slot: StatementName, prepared: ClientStatement | undefined): void {
    this.release(slot.confirmed);
    slot.confirmed = prepared;
    this.prune(slot);
  }

  private release(prepared: ClientStatement | undefined): void {
    if (!prepared) return;
    this.bytes -= prepared.bytes;
    this.cache.remove(prepared);
  }

  private prune(slot: StatementName): void {
    if (slot.pending === 0 && !slot.confirmed) this.slots.delete(slot.key);
  }
}
