import { setImmediate as nextTurn } from 'node:timers/promises';
import type { PolicySettings, Subject } from '../../policy/policy.js';
import type { Statement } from '../../sql/statement.js';
import type { Execution, ExecutionObserver } from '../execution.js';
import type { Tally } from '../tally.js';
import { describeConnection, shortName } from './call-counter.js';
import { type HashKey, newHashKey } from './hash.js';
import { isLarge } from './large-statement.js';
import { mapYielding } from './map-yielding.js';
import type { WorkerRecord } from './record.js';
import { countRules, nameRules, newRuleCounts, type Sender, StatementCounter } from './statement-counter.js';
import { TIMELINE_STEP_MS, TIMELINE_STEPS } from './types.js';

/** Eviction stops at this share of each limit, so that new statements have room to gather calls before the next. */
const KEPT_SHARE = 0.9;
/** A large statement stays in memory until its values are read. If this many wait, the next is read at once. */
const MAX_WAITING = 16;

export interface StatisticsSettings extends PolicySettings {
  readonly learn: boolean;
  readonly limits: { readonly statistics: number; readonly statistics_bytes: number };
}

/** The statement statistics of one process. */
export class StatementTable implements ExecutionObserver {
  private readonly entries = new Map<string, StatementCounter>();
  private senders = new WeakMap<Subject, Sender>();
  /** By the number of the step, oldest first. */
  private readonly timeline = new Map<number, { readonly rules: number[]; blocked: number }>();
  /** The time of day at which performance.now() was 0. */
  private timeOrigin = Date.now() - performance.now();
  private bytes = 0;
  private calls = 0;
  private violations = 0;
  private evicted = 0;
  /** Resolves when the values of the large statements so far have been read. `waiting` counts those statements. */
  private largeCalls = Promise.resolve();
  private waiting = 0;

  constructor(
    private settings: StatisticsSettings,
    private readonly tally: Tally,
    readonly key: HashKey = newHashKey(),
  ) {}

  /** The `totals.calls` that a record would have now. While it stays the same, there is nothing new to save. */
  get totalCalls(): number {
    return this.calls;
  }

  observe(execution: Execution, subject: Subject, now: number): void {
    const { statement, broken } = execution;
    const { outline } = statement.shape;
    const known = this.entries.get(outline.fingerprint);
    const entry = known ?? new StatementCounter(statement.shape, now);
    const before = known ? known.bytes : 0;
    entry.count(execution, this.senderFor(subject, execution.application ?? subject.application), now);
    if (isLarge(statement) && this.waiting < MAX_WAITING) {
      this.waiting++;
      this.largeCalls = this.largeCalls.then(() => this.observeLarge(entry, statement));
    } else {
      entry.positions.observe(statement, this.key, this.settings.learn);
      this.countLiterals(entry, statement);
    }
    this.calls++;
    if (broken !== 0) this.countViolation(execution, now);
    if (entry.bytes === before) return;
    if (!known) this.entries.set(entry.fingerprint, entry);
    this.bytes += entry.bytes - before;
    this.keepWithinLimits(now);
  }

  reconfigure(settings: StatisticsSettings): void {
    this.settings = settings;
    this.senders = new WeakMap();
    for (const { positions } of settings.learn ? [] : this.entries.values()) {
      this.bytes -= positions.valueBytes;
      positions.forgetCandidates();
      this.bytes += positions.valueBytes;
    }
    this.keepWithinLimits(performance.now());
  }

  async record(): Promise<WorkerRecord> {
    if (this.waiting > 0) await this.largeCalls;
    // The two clocks part when the machine sleeps or its time is set.
    const timeOrigin = (this.timeOrigin = Date.now() - performance.now());
    const { cache, shapes } = this.tally;
    const totals = {
      calls: this.calls,
      violations: this.violations,
      blocked: this.tally.blocked,
      evicted: this.evicted,
      cacheLookups: cache.lookups,
      cacheHits: cache.hits,
      shapeLookups: shapes.hits + shapes.misses,
      shapeHits: shapes.hits,
    };
    const oldest = Date.now() / TIMELINE_STEP_MS - TIMELINE_STEPS;
    const timeline = [...this.timeline]
      .filter(([step]) => step > oldest)
      .map(([step, { rules, blocked }]) => ({ at: step * TIMELINE_STEP_MS, rules: nameRules(rules), blocked }));
    return {
      totals,
      timeline,
      statements: await mapYielding([...this.entries.values()], (one) => one.record(timeOrigin)),
    };
  }

  private async observeLarge(entry: StatementCounter, statement: Statement): Promise<void> {
    const steps = entry.positions.observeInSteps(statement, this.key, () => this.settings.learn);
    for (let done: boolean | undefined; !done;) {
      await nextTurn();
      const before = entry.bytes;
      done = steps.next().done;
      if (this.entries.get(entry.fingerprint) === entry) this.bytes += entry.bytes - before;
    }
    this.waiting--;
    this.countLiterals(entry, statement);
    this.keepWithinLimits(performance.now());
  }

  private countLiterals(entry: StatementCounter, { shape }: Statement): void {
    if (shape.firstData >= 0) this.tally.literalStatements[entry.literals]++;
  }

  private senderFor(subject: Subject, application: string): Sender {
    const known = this.senders.get(subject);
    if (known?.application === application) return known;
    const names = [subject.user, subject.database, application].map(shortName);
    const sender = {
      connection: known?.connection ?? describeConnection(subject, this.settings),
      application,
      shown: { user: names[0], database: names[1], application: names[2], client: subject.client },
      key: names.join('\0'),
    };
    this.senders.set(subject, sender);
    return sender;
  }

  private countViolation({ broken, blocked }: Execution, now: number): void {
    const { timeline } = this;
    const step = Math.floor((this.timeOrigin + now) / TIMELINE_STEP_MS);
    let counts = timeline.get(step);
    if (!counts) {
      timeline.set(step, (counts = { rules: newRuleCounts(), blocked: 0 }));
      for (const oldest of timeline.keys()) if (timeline.size > TIMELINE_STEPS) timeline.delete(oldest);
    }
    this.violations++;
    countRules(counts.rules, broken);
    if (blocked === 0) return;
    this.tally.blocked++;
    counts.blocked++;
  }

  private keepWithinLimits(now: number): void {
    const { statistics, statistics_bytes } = this.settings.limits;
    const over = (share: number) =>
      this.entries.size > Math.ceil(share * statistics) || this.bytes > share * statistics_bytes;
    if (!over(1)) return;
    // The sort is stable, so of equals the oldest goes first.
    const ranked = Array.from(this.entries.values(), (entry) => ({ entry, score: entry.score(now) }));
    for (const { entry } of ranked.sort((a, b) => a.score - b.score)) {
      if (!over(KEPT_SHARE)) break;
      this.entries.delete(entry.fingerprint);
      this.bytes -= entry.bytes;
      this.evicted++;
    }
  }
}
