import type { Allowlist, Listing, Use } from '../../policy/rule.js';
import { explainList } from '../../policy/rules/list-parameter.js';
import { BIT, judge, type RuleSet, rulesIn } from '../../policy/verdict.js';
import { type Fields, readCommandTag } from '../../protocol/backend.js';
import { NO_TYPES } from '../../protocol/frontend.js';
import type { Message } from '../../protocol/inbox.js';
import { Backend } from '../../protocol/types.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import { commandName, type Statement } from '../../sql/statement.js';
import type { Execution as ObservedExecution } from '../../telemetry/execution.js';
import type { FallbackReason } from '../../telemetry/tally.js';
import type { UncachedReason } from '../../telemetry/uncached.js';
import type { NameChange, ClientStatement } from '../statements/client-statements.js';
import type { Context } from '../handlers/owners.js';
import { diagnose } from './diagnosis.js';
import { applyLostTag, applyTag } from './effects.js';
import { UNREAD } from '../base/reading.js';
import { record } from './recorder.js';
import { violationMessage } from '../base/refusal.js';
import type { Outcome, ReplyHandler } from '../base/request-queue.js';
import type { Timing } from './timing.js';

/** One use of a statement, from its verdict to its outcome: a Query, a Bind with its Execute, or a Parse that fails. */
export class Execution implements ObservedExecution, Use, ReplyHandler {
  broken: RuleSet = 0;
  blocked: RuleSet = 0;
  mended: RuleSet = 0;
  failed = false;
  seconds = 0;
  fallback: FallbackReason | undefined = undefined;
  uncached: UncachedReason | undefined = undefined;

  readonly types: readonly number[];
  allowlist: Allowlist | undefined = undefined;
  listing: Listing | undefined = undefined;
  executesCatalog = false;
  /** Where an `IN ($1)` has been given a list. */
  listAt: number | undefined = undefined;

  readonly startedAt: number;
  /** The error that takes the place of the server's. */
  refusal: Fields | undefined = undefined;
  /** A Query drops the unnamed statement. */
  change: NameChange | undefined = undefined;
  template: ShapeRewriter | undefined = undefined;
  /** The server has just rejected our form of it. */
  rejected = false;
  /** Set if its form is cached, and so is watched for a slow plan. */
  timing: Timing | undefined = undefined;
  /** Its Bind went to the server as it was, and is not answered yet. */
  binding = false;
  /** It may make or drop prepared statements, and this many of its commands have completed. */
  resets = false;
  /** It may commit DDL and go straight on to another transaction. */
  commitsDdl = false;
  private completed = 0;
  private finished = false;

  constructor(
    private readonly context: Context,
    readonly statement: Statement,
    readonly message: Use['message'],
    readonly prepared?: ClientStatement,
    readonly values = 0,
    readonly exceeded: string | undefined = undefined,
  ) {
    this.types = prepared?.types ?? NO_TYPES;
    this.startedAt = context.now;
    if (statement !== UNREAD && context.policy.enabled !== 0) this.assess();
  }

  get application(): string {
    return this.context.application.current;
  }

  get slowPlan(): boolean {
    return this.uncached === 'slow_plan';
  }

  /** The statement as the server gets it, if it is not rewritten further. */
  get served(): Statement {
    return this.prepared?.repair?.statement ?? this.statement;
  }

  /** What the client is told of the first of these rules. */
  explain(severity: 'ERROR' | 'WARNING', rules: RuleSet): Fields {
    const { context, statement, listAt } = this;
    const [rule] = rulesIn(rules);
    const ofList = rule.id === 'list-parameter' && statement.shape.bareLists.length === 0;
    const explanation = ofList
      ? explainList(listAt ?? statement.shape.singleLists[0].at)
      : rule.explain(statement, this);
    return violationMessage(context, severity, rule, statement, explanation);
  }

  reply(message: Message): boolean {
    if (this.commitsDdl && message.type === Backend.CommandComplete) this.context.lookups.publish();
    if (this.resets && message.type === Backend.CommandComplete) {
      applyTag(this.context, readCommandTag(message), this.statement, this.completed++);
    }
    return false;
  }

  error(error: Fields): Fields {
    this.timing?.fail(error);
    if (this.blocked !== 0) return this.refusal ?? this.explain('ERROR', this.blocked);
    if (this.resets) applyLostTag(this.context, this.statement, this.completed, error);
    if (this.refusal) return this.refusal;
    const told = diagnose(this.context, this, error);
    // The server's error may have shown a rule to be broken.
    return this.blocked === 0 ? told : this.explain('ERROR', this.blocked);
  }

  settle(outcome: Outcome): void {
    this.change?.settle(outcome);
    this.change = undefined;
    if (outcome === 'failed' || (outcome === 'done' && !this.binding)) this.finish(outcome === 'failed');
    this.binding = false;
  }

  /** Only the first call counts: a portal may be executed in several parts. */
  finish(failed: boolean): void {
    if (this.finished) return;
    this.finished = true;
    this.failed = failed;
    if (this.blocked !== 0) this.mended = 0;
    record(this.context, this);
  }

  private assess(): void {
    const { statement } = this;
    const { policy, clientStatements: book } = this.context;
    const { commands } = statement.shape;
    this.allowlist = policy.allowlist;
    this.listing = policy.allowlist?.match(statement);
    this.executesCatalog =
      commands.length === 1 &&
      commands[0].kind === 'execute' &&
      book.isCatalogRead(commandName(statement, commands[0]));
    const repaired = (this.prepared?.repair?.mended ?? 0) & policy.enabled;
    this.broken = judge(statement, this, policy.enabled) | repaired;
    // What is set to be repaired and cannot be is refused. Literals that cannot be lifted have a setting of their own.
    this.blocked = this.broken & (policy.blocks | (policy.rewrites & ~repaired & ~BIT['inline-literal']));
    this.mended = repaired & ~this.blocked;
  }
}
