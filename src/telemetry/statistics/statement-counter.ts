import type { Subject } from '../../policy/policy.js';
import { RULE_IDS } from '../../policy/rule-ids.js';
import type { RuleSet } from '../../policy/verdict.js';
import { isHousekeeping } from '../../policy/allowlist/housekeeping.js';
import { digest } from '../../sql/canonical.js';
import { mayBeCut } from '../../sql/comments.js';
import { isLocalExpression } from '../../sql/expressions.js';
import { MARK } from '../../sql/lexer.js';
import type { Shape } from '../../sql/shape.js';
import type { Execution } from '../execution.js';
import { originOf } from '../origins/origin.js';
import { CallCounter, type Connection, shortName } from './call-counter.js';
import { addSenders } from './merge.js';
import { OriginCounter } from './origin-counter.js';
import { copyOf, Positions } from './positions.js';
import type { StatementRecord } from './record.js';
import { type Counts, MAX_SENDERS, MIN_CONSTANT_CALLS } from './types.js';

const MAX_OUTLINE_LENGTH = 100_000;
const MAX_TABLES = 16;
const NONE: readonly never[] = [];
const HOUR_MS = 3_600_000;

/** Estimates, from heap measurements. */
const ENTRY_BYTES = 1200;
const POSITION_BYTES = 96;
const SENDER_BYTES = 300;
const GROUP_BYTES = 200;
const NAME_BYTES = 150;

/** A connection under its present application_name. */
export interface Sender {
  readonly connection: Connection;
  /** The application_name in full, to notice when SET changes it. */
  readonly application: string;
  readonly shown: Subject;
  /** Equal for equal users, databases and applications. */
  readonly key: string;
}

/** One count for each of RULE_IDS. */
export const newRuleCounts = (): number[] => RULE_IDS.map(() => 0);

export function countRules(counts: number[], broken: RuleSet): void {
  for (let rest = broken; rest !== 0; rest &= rest - 1) counts[31 - Math.clz32(rest & -rest)]++;
}

export function nameRules(counts: readonly number[]): Counts {
  const named: Counts = {};
  counts.forEach((count, index) => count > 0 && (named[RULE_IDS[index]] = count));
  return named;
}

/** Names the positions that are judged together. It is made from the statement's structure, and from no value. */
const groupOf = (key: string | undefined, tables: string) =>
  key === undefined || isLocalExpression(key) ? undefined : digest(`${key}\0${tables}`).slice(1, 17);

/** The statistics of one fingerprint. Times are those of performance.now(). */
export class StatementCounter {
  readonly fingerprint: string;
  readonly positions: Positions;
  private readonly outline: string;
  private readonly truncated: boolean;
  private readonly tables: readonly string[];
  private fixedBytes: number;
  private calls = 0;
  private failed = 0;
  private blocked = 0;
  private rewritten = 0;
  private seconds = 0;
  private maxSeconds = 0;
  private lastSeen = 0;
  private slowPlan = false;
  private housekeeping = true;
  private commented = false;
  private uncached: string | undefined = undefined;
  private placeholders: readonly (string | null)[] = NONE;
  private origins: OriginCounter | undefined = undefined;
  private readonly groups = new CallCounter();
  private readonly rules = newRuleCounts();
  private readonly fallbacks: Counts<string> = {};
  private readonly senders: { readonly key: string; readonly shown: Subject; calls: number }[] = [];

  constructor(
    { outline: { fingerprint, text, holds }, expressions, expressionTables, tables }: Shape,
    private readonly firstSeen: number,
  ) {
    this.fingerprint = fingerprint;
    this.outline = copyOf(text.slice(0, MAX_OUTLINE_LENGTH));
    this.truncated = text.length > MAX_OUTLINE_LENGTH;
    this.tables = tables.slice(0, MAX_TABLES).map(shortName);
    const length = this.truncated ? this.outline.split(MARK).length - 1 : holds.length;
    const allTables = tables.length > 1 ? digest(tables.join('\0')) : tables.join('');
    this.positions = new Positions(
      holds,
      length,
      expressions.slice(0, length).map((key, at) => groupOf(key, expressionTables[at] ?? allTables)),
    );
    this.fixedBytes = ENTRY_BYTES + 2 * this.outline.length + POSITION_BYTES * length + NAME_BYTES * this.tables.length;
  }

  get bytes(): number {
    return this.fixedBytes + this.positions.valueBytes + GROUP_BYTES * this.groups.size + (this.origins?.bytes ?? 0);
  }

  /** What its own calls say of its data literals. The report also compares statements, and so may decide sooner. */
  get literals(): 'varying' | 'constant' | 'undecided' {
    if (this.positions.dataVaries) return 'varying';
    return this.calls >= MIN_CONSTANT_CALLS ? 'constant' : 'undecided';
  }

  /** It fades with time and not with traffic, so that no flood of other statements can wear it down. */
  score(now: number): number {
    return this.calls / (1 + (now - this.lastSeen) / HOUR_MS);
  }

  count(execution: Execution, sender: Sender, now: number): void {
    const { broken, blocked, seconds, fallback } = execution;
    this.calls++;
    if (execution.failed) this.failed++;
    if (blocked !== 0) this.blocked++;
    else if (execution.mended !== 0) this.rewritten++;
    this.seconds += seconds;
    if (seconds > this.maxSeconds) this.maxSeconds = seconds;
    this.lastSeen = now;
    this.slowPlan = execution.slowPlan;
    this.housekeeping &&= isHousekeeping(execution.statement);
    if (!execution.failed) this.commented ||= mayBeCut(execution.statement);
    this.uncached = execution.uncached;
    if (fallback !== undefined) this.fallbacks[fallback] = (this.fallbacks[fallback] ?? 0) + 1;
    countRules(this.rules, broken);

    this.groups.count(execution, sender.connection, now);
    this.countSender(sender);
    const origin = originOf(execution.statement);
    if (origin !== undefined) (this.origins ??= new OriginCounter()).count(origin);
    const { placeholders } = execution.statement.shape.outline;
    if (placeholders && this.placeholders === NONE) this.keepPlaceholders(placeholders);
  }

  /** `timeOrigin` is the time of day at which performance.now() was 0. */
  record(timeOrigin: number): StatementRecord {
    const counts = {
      fingerprint: this.fingerprint,
      outline: this.outline,
      truncated: this.truncated,
      tables: this.tables,
      placeholders: this.placeholders,
      calls: this.calls,
      failed: this.failed,
      blocked: this.blocked,
      rewritten: this.rewritten,
      seconds: this.seconds,
      maxSeconds: this.maxSeconds,
      firstSeen: Math.round(timeOrigin + this.firstSeen),
      lastSeen: Math.round(timeOrigin + this.lastSeen),
      rules: nameRules(this.rules),
      fallbacks: { ...this.fallbacks },
      slowPlan: this.slowPlan,
      housekeeping: this.housekeeping,
      commented: this.commented,
      uncached: this.uncached ?? null,
      senders: addSenders(this.senders.map(({ shown, calls }) => ({ ...shown, calls }))),
      origins: this.origins?.record() ?? NONE,
    };
    return { counts, groups: this.groups.record(timeOrigin), positions: this.positions.record() };
  }

  private keepPlaceholders(placeholders: readonly (string | null)[]): void {
    this.placeholders = placeholders.slice(0, this.positions.length).map((text) => text && copyOf(text));
    this.fixedBytes += NAME_BYTES * this.placeholders.length;
  }

  private countSender(sender: Sender): void {
    const { senders } = this;
    for (let index = 0; index < senders.length; index++) {
      if (senders[index].key === sender.key) return void senders[index].calls++;
    }
    if (senders.length === MAX_SENDERS) return;
    senders.push({ key: sender.key, shown: sender.shown, calls: 1 });
    this.fixedBytes += SENDER_BYTES + 4 * sender.key.length;
  }
}
