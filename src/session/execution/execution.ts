import type { Allowlist, Listing } from '../../policy/rule.js';
import { BIT, type RuleSet } from '../../policy/verdict.js';
import type { Fields } from '../../protocol/backend.js';
import type { Message } from '../../protocol/inbox.js';
import { Backend, Frontend } from '../../protocol/types.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import type { AtName } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import type { FallbackReason } from '../../telemetry/tally.js';
import type { UncachedReason } from '../../telemetry/uncached.js';
import type { Outcome, ReplyHandler } from '../base/request-queue.js';
import { diagnose } from './diagnosis.js';
import { type PendingEffects, trackSessionEffects } from './effects.js';
import { explain } from './explanation.js';
import type { ExecutionOwners } from './owners.js';
import type { FinishedExecution } from './recorder.js';
import type { Timing } from './timing.js';
import type { Verdict } from './verdict.js';

const INLINE_LITERAL = BIT['inline-literal'];
const FOREIGN_PLACEHOLDER = BIT['foreign-placeholder'];
const LIST_PARAMETER = BIT['list-parameter'];

/** What choosing a route has found, for the execution to report. */
export interface RouteNotes {
  /** What becomes of the data literals. `refused`: they cannot be lifted, and `unsafe_rewrite` forbids to keep them. */
  readonly literals: 'kept' | 'lifted' | 'refused';
  readonly fallback: FallbackReason | undefined;
  readonly uncached: UncachedReason | undefined;
  /** Set if rewriting was considered. It learns from the outcome whether that is worth trying. */
  readonly rewriter: ShapeRewriter | undefined;
  /** The server has just rejected the rewritten statement, and this execution shows how the client's own text fares. */
  readonly afterRejection: boolean;
}

export const NO_NOTES: RouteNotes = {
  literals: 'kept',
  fallback: undefined,
  uncached: undefined,
  rewriter: undefined,
  afterRejection: false,
};

/**
 * One use of a statement, from the moment it is sent to its outcome: a Query, a Bind with its Execute, or a Parse that
 * fails. It starts from the verdict and the route. After that only the server's error can add to the broken rules, and
 * they are final in `finish`, which records them.
 */
export class Execution implements FinishedExecution, ReplyHandler {
  broken: RuleSet;
  blocked: RuleSet;
  mended: RuleSet;
  failed = false;
  seconds = 0;

  private readonly sentAt: number;
  /** Where an `IN ($1)` has been given a list. */
  private listAt: number | undefined;
  /** An `@name` that the server could not read. */
  private atName: AtName | undefined = undefined;
  private effects: PendingEffects | undefined = undefined;
  private finished = false;

  constructor(
    private readonly owners: ExecutionOwners,
    readonly verdict: Verdict,
    private readonly notes = NO_NOTES,
    private readonly timing?: Timing,
    /** The error that takes the place of the server's, where the blocked rules do not explain the refusal. */
    readonly refusal?: Fields,
  ) {
    this.broken = verdict.broken;
    this.blocked = verdict.blocked | (notes.literals === 'refused' ? INLINE_LITERAL : 0);
    this.mended = verdict.mended | (notes.literals === 'lifted' ? verdict.broken & INLINE_LITERAL : 0);
    this.listAt = verdict.listAt;
    this.sentAt = owners.clock.now;
  }

  get statement(): Statement {
    return this.verdict.statement;
  }

  get allowlist(): Allowlist | undefined {
    return this.verdict.allowlist;
  }

  get listing(): Listing | undefined {
    return this.verdict.listing;
  }

  get application(): string {
    return this.owners.application.current;
  }

  get fallback(): FallbackReason | undefined {
    return this.notes.fallback;
  }

  get uncached(): UncachedReason | undefined {
    return this.notes.uncached;
  }

  get slowPlan(): boolean {
    return this.notes.uncached === 'slow_plan';
  }

  /** The text that its portal keeps in memory. */
  get textBytes(): number {
    return (this.verdict.clientStatement ?? this.statement).text.length;
  }

  /** The message that runs the statement is being sent. A portal may be executed in several parts. */
  noteRunning(): void {
    this.effects = trackSessionEffects(this.owners, this.verdict) ?? this.effects;
  }

  warning(rule: RuleSet): Fields {
    return explain(this.owners.client, 'WARNING', rule, this.verdict, this.listAt, this.atName);
  }

  reply(message: Message): boolean {
    if (message.type === Backend.CommandComplete) this.effects?.onCommandComplete(message);
    return false;
  }

  error(error: Fields): Fields {
    this.noteError(error);
    if (this.blocked !== 0) return this.refusal ?? this.explainRefusal();
    this.effects?.onError(error);
    if (this.refusal) return this.refusal;
    const diagnosis = diagnose(this.owners, this.verdict, error);
    const { enabled, blocks, rewrites } = this.owners.mode.policy;
    const shown = (diagnosis.list ? LIST_PARAMETER : 0) | (diagnosis.atName ? FOREIGN_PLACEHOLDER : 0);
    this.listAt = diagnosis.list?.at ?? this.listAt;
    this.atName = diagnosis.atName;
    this.broken |= shown & enabled;
    this.blocked |= shown & (blocks | rewrites);
    return this.blocked === 0 ? diagnosis.error : this.explainRefusal();
  }

  /** For an error that goes to the client as it is. */
  noteError(error: Fields): void {
    this.timing?.noteError(error);
  }

  /** A Bind that succeeds has run nothing yet. A request that is skipped is no execution at all. */
  settle(outcome: Outcome, type: number): void {
    if (outcome === 'failed' || (outcome === 'done' && type !== Frontend.Bind)) this.finish(outcome === 'failed');
  }

  /** For a Parse that was let past the limits. Its other violations are counted when the statement runs. */
  finishOverLimit(): void {
    this.broken &= BIT['statement-limit'];
    this.finish(false);
  }

  /** Only the first call counts. */
  finish(failed: boolean): void {
    if (this.finished) return;
    const { recorder, identity, clock, shared } = this.owners;
    this.finished = true;
    this.failed = failed;
    this.seconds = recorder.measure(this.sentAt);
    if (this.blocked !== 0) this.mended = 0;
    this.notes.rewriter?.learn(identity.database, clock.now, this.notes.afterRejection, failed);
    if (this.timing?.finish(this.seconds, clock.now)) shared.tally.cache.slowPlans++;
    recorder.record(this);
  }

  private explainRefusal(): Fields {
    return explain(this.owners.client, 'ERROR', this.blocked, this.verdict, this.listAt, this.atName);
  }
}

/** An execution that the server will not get, and whose error is `error` or else that of the verdict. */
export const refusedExecution = (owners: ExecutionOwners, verdict: Verdict, error?: Fields): Execution =>
  new Execution(owners, verdict, NO_NOTES, undefined, error);
