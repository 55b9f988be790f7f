import { policyFor, type PolicySettings, type Subject } from '../../policy/policy.js';
import type { Execution, ExecutionObserver } from '../execution.js';
import {
  countRules,
  StatementCounter,
  nameRules,
  newRuleCounts,
  type Sender,
  type StatementRecord,
} from './statement-counter.js';
import { mapYielding } from './map-yielding.js';
import { type HashKey, newHashKey } from './hash.js';
import { copyOf } from './positions.js';
import { TIMELINE_STEP_MS, TIMELINE_STEPS, type TimelineStep, type Totals } from './types.js';
import type { Tally } from '../tally.js';

/** A sweep leaves this share of each limit in use. The rest is where a newcomer can prove its worth. */
const KEPT_SHARE = 0.9;
/** PostgreSQL cuts its own names at 63 bytes. */
const MAX_NAME_LENGTH = 63;

export interface StatisticsSettings extends PolicySettings {
  readonly learn: boolean;
  readonly limits: { readonly statistics: number; readonly statistics_bytes: number };
}

/** What one worker has counted. It holds hashes and unconfirmed values, so only `buildStatistics` may read it. */
export interface WorkerRecord {
  readonly totals: Totals;
  readonly timeline: readonly TimelineStep[];
  readonly statements: readonly StatementRecord[];
}

/** The statement statistics of one process. */
export class StatementTable implements ExecutionObserver {
  private readonly entries = new Map<string, StatementCounter>();
  private senders = new WeakMap<Subject, Sender>();
  /** By the number of the step, oldest first. */
  private readonly timeline = new Map<number, number[]>();
  /** The time of day at which performance.now() was 0. */
  private timeOrigin = Date.now() - performance.now();
  private bytes = 0;
  private calls = 0;
  private violations = 0;
  private evicted = 0;
  private reloads = 0;

  constructor(
    private settings: StatisticsSettings,
    private readonly tally: Tally,
    readonly key: HashKey = newHashKey(),
  ) {}

  observe(execution: Execution, subject: Subject, now: number): void {
    const { statement, broken } = execution;
    const { outline } = statement.shape;
    const known = this.entries.get(outline.fingerprint);
    const entry = known ?? new StatementCounter(statement.shape, now);
    const before = known ? known.bytes : 0;
    entry.count(execution, this.senders.get(subject) ?? this.senderFor(subject), now, this.reloads);
    entry.positions.observe(statement, this.key, this.settings.learn);
    this.calls++;
    if (broken !== 0) this.countViolation(broken, now);
    if (entry.bytes === before) return;
    if (!known) this.entries.set(entry.fingerprint, entry);
    this.bytes += entry.bytes - before;
    this.keepWithinLimits(now);
  }

  reconfigure(settings: StatisticsSettings): void {
    this.settings = settings;
    this.senders = new WeakMap();
    this.reloads++;
    for (const { positions } of settings.learn ? [] : this.entries.values()) {
      this.bytes -= positions.candidateBytes;
      positions.forgetCandidates();
    }
    this.keepWithinLimits(performance.now());
  }

  async record(): Promise<WorkerRecord> {
    // The two clocks part when the machine sleeps or its time is set.
    const timeOrigin = (this.timeOrigin = Date.now() - performance.now());
    const { cache, shapes } = this.tally;
    const totals = {
      calls: this.calls,
      violations: this.violations,
      evicted: this.evicted,
      cacheLookups: cache.lookups,
      cacheHits: cache.hits,
      shapeLookups: shapes.hits + shapes.misses,
      shapeHits: shapes.hits,
    };
    const oldest = Date.now() / TIMELINE_STEP_MS - TIMELINE_STEPS;
    const timeline = [...this.timeline]
      .filter(([step]) => step > oldest)
      .map(([step, counts]) => ({ at: step * TIMELINE_STEP_MS, rules: nameRules(counts) }));
    return {
      totals,
      timeline,
      statements: await mapYielding([...this.entries.values()], (one) => one.record(timeOrigin)),
    };
  }

  private senderFor(subject: Subject): Sender {
    const [user, database, application] = [subject.user, subject.database, subject.application].map((name) =>
      copyOf(name.slice(0, MAX_NAME_LENGTH)),
    );
    const sender = {
      subject: { user, database, application, client: subject.client },
      key: [user, database, application].join('\0'),
      wouldBlock: policyFor(subject, { ...this.settings, mode: 'block' }, undefined).blocks,
    };
    this.senders.set(subject, sender);
    return sender;
  }

  private countViolation(broken: number, now: number): void {
    const { timeline } = this;
    const step = Math.floor((this.timeOrigin + now) / TIMELINE_STEP_MS);
    let counts = timeline.get(step);
    if (!counts) {
      timeline.set(step, (counts = newRuleCounts()));
      for (const oldest of timeline.keys()) if (timeline.size > TIMELINE_STEPS) timeline.delete(oldest);
    }
    this.violations++;
    countRules(counts, broken);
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
