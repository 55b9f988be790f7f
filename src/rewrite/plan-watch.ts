/** Reused plans are slow if they take this many times as long, by this many standard errors, over this many pairs. */
const SLOWER_BY = 1.25;
const CERTAINTY = 3.5;
const MIN_PAIRS = 16;
/** Old samples are dropped after this many, and sooner if they show nothing. */
const MAX_PAIRS = { suspicious: 4000, quiet: 48 };
/** The next pair is due when reused plans have run for this many times the length of a fresh run. */
const GAP = { min: 16, max: 512 };
const SLOW_FOR_MS = 10 * 60_000;

export type Sample = 'fresh' | 'reused';

class Durations {
  count = 0;
  private sum = 0;
  private squares = 0;

  get mean(): number {
    return this.sum / this.count;
  }

  /** The variance of the mean. */
  get uncertainty(): number {
    return Math.max(this.squares / this.count - this.mean ** 2, 0) / (this.count - 1);
  }

  add(seconds: number): void {
    this.count++;
    this.sum += seconds;
    this.squares += seconds ** 2;
  }
}

/**
 * Finds out whether a statement is slower on a reused plan, by timing pairs of runs with a fresh and a reused one.
 * Earlier runs are no yardstick, since they may have had other values. Slow runs bring the next pair forward, and a
 * single one, such as a wait for a lock, proves nothing.
 */
export class PlanWatch {
  private fresh = new Durations();
  private reused = new Durations();
  /** What is left of the current pair. */
  private due: Sample[] = [];
  private gap = GAP.min;
  private secondsToPair = 0;
  private slowUntil = 0;

  constructor(private readonly random: () => number = Math.random) {}

  get wantsFresh(): boolean {
    return this.due[0] === 'fresh';
  }

  isSlow(now: number): boolean {
    return now < this.slowUntil;
  }

  /** Called as a run is sent, with a fresh plan if `wantsFresh`. Says whether it is a sample. */
  take(): Sample | undefined {
    return this.due.length > 0 ? this.due.shift() : undefined;
  }

  /** True if this run shows the reused plan to be slow. */
  observe(sample: Sample | undefined, seconds: number, now: number): boolean {
    if (this.isSlow(now)) return false;
    if (sample) return this.weigh(sample, seconds, now);
    this.secondsToPair -= seconds;
    if (this.secondsToPair > 0 || this.due.length > 0) return false;
    // In a fixed order, a client that alternates between two kinds of value would give each side one kind.
    this.due = this.random() < 0.5 ? ['fresh', 'reused'] : ['reused', 'fresh'];
    this.secondsToPair = this.gap * (this.fresh.mean || seconds);
    return false;
  }

  private weigh(sample: Sample, seconds: number, now: number): boolean {
    const { fresh, reused } = this;
    this[sample].add(seconds);
    const pairs = Math.min(fresh.count, reused.count);
    if (sample === 'reused' || pairs === 0) return false;
    const excess = reused.mean - SLOWER_BY * fresh.mean;
    this.gap = excess > 0 ? GAP.min : Math.min(2 * this.gap, GAP.max);
    this.secondsToPair = this.gap * fresh.mean;
    const slow =
      pairs >= MIN_PAIRS && excess > CERTAINTY * Math.sqrt(reused.uncertainty + SLOWER_BY ** 2 * fresh.uncertainty);
    if (slow) this.slowUntil = now + SLOW_FOR_MS;
    if (slow || pairs >= (excess > 0 ? MAX_PAIRS.suspicious : MAX_PAIRS.quiet)) {
      this.fresh = new Durations();
      this.reused = new Durations();
    }
    return slow;
  }
}
