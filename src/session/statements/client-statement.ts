import type { RuleSet } from '../../policy/verdict.js';
import type { Parse } from '../../protocol/frontend.js';
import type { RewritePlan } from '../../rewrite/plan.js';
import type { Dialect } from '../../sql/dialect.js';
import type { Edit } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import type { BaseOwners } from '../base/owners.js';
import type { Description } from '../base/server-writer.js';
import { CacheEntry } from './cache.js';

/** The client's text with its placeholders mended, which the server is given in its place. */
export interface Repair {
  readonly statement: Statement;
  readonly edits: readonly Edit[];
  readonly mended: RuleSet;
}

/** Has a description once the server has answered a Describe. */
export interface Described {
  readonly description: Description | undefined;
}

/** Where a statement that the client believes to be prepared stands on the server. */
export type Place =
  /** The server holds it, or will once it has read the client's Parse. */
  | { readonly kind: 'prepared' }
  /** We have sent its Parse again in that batch. Until the server answers, that may still fail or be skipped. */
  | { readonly kind: 'repreparing'; readonly batch: number }
  /** We have closed or replaced it. `batch` is set if we did so before the server had answered our Parse of it. */
  | { readonly kind: 'evicted'; readonly batch?: number }
  /** We prepared it again, found that its rows now have another type, and evicted it. The client is due an error. */
  | { readonly kind: 'outdated' };

const PREPARED: Place = { kind: 'prepared' };
const EVICTED: Place = { kind: 'evicted' };
const OUTDATED: Place = { kind: 'outdated' };

/** What was made of a Parse's text. */
export interface ParsedText {
  /** Undefined if nothing called for reading it. */
  readonly statement: Statement | undefined;
  readonly repair?: Repair;
  /** The message was too long to keep, and passed on as it arrived. So it cannot be prepared again. */
  readonly streamed?: boolean;
}

/** A statement that the client made with a Parse. */
export class ClientStatement extends CacheEntry {
  readonly text: string;
  readonly types: readonly number[];
  readonly repair: Repair | undefined;
  readonly streamed: boolean;
  /** The server's dialect, its `inputVersion` and the batch, at the Parse. */
  readonly dialect: Dialect;
  readonly inputVersion: number;
  readonly batch: number;

  statement: Statement | undefined;
  place: Place = PREPARED;
  /** It has been bound before. */
  wasBound = false;

  private ownDescription: Description | undefined = undefined;
  /** The rewritten statement, if the server only ever parsed that. */
  private substitute: { readonly plan: RewritePlan; readonly described: Described } | undefined = undefined;

  constructor({ settings, queue }: BaseOwners, { name, text, types }: Parse, parsed: ParsedText) {
    super(name, name.length + text.length + 4 * types.length);
    this.text = text;
    this.types = types;
    this.repair = parsed.repair;
    this.streamed = parsed.streamed ?? false;
    this.dialect = settings.dialect;
    this.inputVersion = settings.inputVersion;
    this.batch = queue.sendingBatch;
    this.statement = parsed.statement;
  }

  /** The text that the server gets, unless it is rewritten too. */
  get serverText(): string {
    return this.repair?.statement.text ?? this.text;
  }

  /** The client has it, and the server does not. */
  get isEvicted(): boolean {
    return this.place.kind === 'evicted' || this.place.kind === 'outdated';
  }

  /** The batch in which we have sent its Parse again, until the server has answered that. */
  get repreparedIn(): number | undefined {
    const { place } = this;
    return place.kind === 'repreparing' || place.kind === 'evicted' ? place.batch : undefined;
  }

  /** Our Parse of it in an earlier batch is unanswered. That may fail without stopping a message of this batch. */
  isRepreparedBefore(batch: number): boolean {
    return (this.repreparedIn ?? batch) !== batch;
  }

  /** Its types as the server first chose them. Prepared again without these, it could get others. */
  get description(): Description | undefined {
    const ours = this.substitute?.described.description;
    if (this.ownDescription || !ours) return this.ownDescription;
    const types: number[] = [];
    this.substitute?.plan.sources.forEach(({ kind, index }, at) => {
      if (kind === 'parameter') types[index] = ours.types[at];
    });
    return (this.ownDescription = { types, rowType: ours.rowType });
  }

  noteDescription(description: Description | undefined): void {
    this.ownDescription = description;
  }

  /** The server parses a rewritten statement in its place. The description of that one tells this one's. */
  noteSubstitute(plan: RewritePlan, described: Described): void {
    this.substitute = { plan, described };
    this.evict();
  }

  /** A statement that was prepared with the policy off is read once a reload turns it on. */
  noteRead(statement: Statement): void {
    this.statement = statement;
  }

  noteBound(): void {
    this.wasBound = true;
  }

  evict(): void {
    const { place } = this;
    if (place.kind === 'prepared') this.place = EVICTED;
    else if (place.kind === 'repreparing') this.place = { kind: 'evicted', batch: place.batch };
  }

  beginReprepare(batch: number): void {
    this.place = { kind: 'repreparing', batch };
  }

  endReprepare(succeeded: boolean): void {
    if (this.place.kind !== 'outdated') this.place = succeeded && !this.isEvicted ? PREPARED : EVICTED;
  }

  noteOutdated(): void {
    this.place = OUTDATED;
  }

  /** True once for each time that it was found outdated. The client's next try compares the row types afresh. */
  takeOutdated(): boolean {
    if (this.place.kind !== 'outdated') return false;
    this.place = EVICTED;
    return true;
  }
}
