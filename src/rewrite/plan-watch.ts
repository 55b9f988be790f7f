// A pair is two timed runs of a statement: one on the reused plan, and one that is planned afresh for its values.

/** The reused plan counts as slow if it takes this many times as long, by this many standard errors, over this many pairs. */
const SLOWER_BY = 1.25;
const CERTAINTY = 3.5;
const MIN_PAIRS = 16;
/** The count starts again after this many pairs, so that old ones do not hide a change. */
const MAX_PAIRS = { suspicious: 4000, quiet: 48 };
/** The next pair is due when the reused plan has run for this many times the length of a fresh run. That bounds their cost. */
const GAP = { min: 16, max: 512 };
const SLOW_FOR_MS = 10 * 60_000;

/** A run is far slower if it takes this long, this many times the fastest, and this many times the slowest fresh one. */
const FAR_SLOWER = { seconds: 0.025, thanFastest: 20, thanFresh: 2 };
/** With each run the fastest and slowest times are multiplied by these, so that one extreme run is forgotten in time. */
const FADE = { fastest: 1.05, slowestFresh: 0.99 };

/** `fresh` and `reused` make a pair. A `baseline` is any other run on a fresh plan. A `trial` reuses a suspected plan. */
export type Sample = 'fresh' | 'reused' | 'baseline' | 'trial';

/** The runs that follow a far slower one. That may only have waited for a lock, so it takes a second to stop the reuse. */
const TRIAL: readonly Sample[] = Array.from({ length: 6 }, (): Sample[] => ['baseline', 'baseline', 'trial']).flat();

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
 * Finds out whether a statement is slower on a reused plan. A timeout or a far slower run stops the reuse at once. For
 * smaller differences it times pairs of runs with a fresh and a reused plan. Runs from before the reuse cannot
 * serve for that, since they may have had other values. Slow runs bring the next pair forward.
 */
export class PlanWatch {
  private fresh = new Durations();
  private reused = new Durations();
  /** The runs that are left of the current pair or trial. */
  private due: Sample[] = [];
  private gap = GAP.min;
  private secondsToPair = 0;
  private slowUntil = 0;
  private fastest = Infinity;
  private slowestFresh = 0;
  /** The length of the trial that showed the plan to be slow. */
  private slowTrial = Infinity;

  constructor(private readonly random: () => number = Math.random) {}

  get wantsFresh(): boolean {
    return this.due[0] === 'fresh' || this.due[0] === 'baseline';
  }

  isSlow(now: number): boolean {
    return now < this.slowUntil;
  }

  /** Called as a run is sent, with a fresh plan if `wantsFresh`. Says whether it is a sample. */
  take(): Sample | undefined {
    return this.due.length > 0 ? this.due.shift() : undefined;
  }

  /** Stops the reuse, and says whether it was still going on. */
  stop(now: number, slowTrial = Infinity): boolean {
    const wasReused = !this.isSlow(now);
    this.slowUntil = now + SLOW_FOR_MS;
    this.slowTrial = slowTrial;
    this.due = [];
    return wasReused;
  }

  /**
   * True if this run shows the reused plan to be slow. In a pipeline the replies to many statements come at once, so
   * only a run that was `alone` has a length that means something by itself.
   */
  observe(sample: Sample | undefined, seconds: number, now: number, alone = true): boolean {
    const fresh = sample === 'fresh' || sample === 'baseline';
    if (alone) this.measure(seconds, fresh);
    if (this.isSlow(now)) return false;
    if (alone && !fresh && this.isFarSlower(seconds)) {
      if (sample === 'trial') return this.stop(now, seconds);
      if (!this.due.includes('trial')) this.due = [...TRIAL];
    }
    if (sample === 'fresh' || sample === 'reused') return this.weigh(sample, seconds, now);
    if (sample) return false;
    this.secondsToPair -= seconds;
    if (this.secondsToPair > 0 || this.due.length > 0) return false;
    // In a fixed order, a client that alternates between two kinds of value would give each side one kind.
    this.due = this.random() < 0.5 ? ['fresh', 'reused'] : ['reused', 'fresh'];
    this.secondsToPair = this.gap * (this.fresh.mean || seconds);
    return false;
  }

  private measure(seconds: number, fresh: boolean): void {
    this.fastest = Math.min(seconds, this.fastest * FADE.fastest || seconds);
    if (!fresh) return;
    this.slowestFresh = Math.max(seconds, this.slowestFresh * FADE.slowestFresh);
    if (FAR_SLOWER.thanFresh * seconds < this.slowTrial) return;
    // It is as slow on a fresh plan, so the reuse was not at fault.
    this.slowUntil = 0;
    this.slowTrial = Infinity;
  }

  private isFarSlower(seconds: number): boolean {
    const { seconds: floor, thanFastest, thanFresh } = FAR_SLOWER;
    return seconds > Math.max(floor, thanFastest * this.fastest, thanFresh * this.slowestFresh);
  }

  private weigh(sample: 'fresh' | 'reused', seconds: number, now: number): boolean {
    const { fresh, reused } = this;
    this[sample].add(seconds);
    const pairs = Math.min(fresh.count, reused.count);
    if (sample === 'reused' || pairs === 0) return false;
    const excess = reused.mean - SLOWER_BY * fresh.mean;
    this.gap = excess > 0 ? GAP.min : Math.min(2 * this.gap, GAP.max);
    this.secondsToPair = this.gap * fresh.mean;
    const slow =
      pairs >= MIN_PAIRS && excess > CERTAINTY * Math.sqrt(reused.uncertainty + SLOWER_BY ** 2 * fresh.uncertainty);
    if (slow) this.stop(now);
    if (slow || pairs >= (excess > 0 ? MAX_PAIRS.suspicious : MAX_PAIRS.quiet)) {
      this.fresh = new Durations();
      this.reused = new Durations();
    }
    return slow;
  }
}
