import type { Fields } from '../../protocol/backend.js';
import { QUERY_CANCELED } from '../../protocol/types.js';
import type { PlanWatch, Sample } from '../../rewrite/plan-watch.js';
import type { BaseOwners } from '../base/owners.js';

/** Times one execution of a cached statement, and tells the watch for slow plans how it went. */
export class Timing {
  private cancelled = false;
  private finished = false;

  constructor(
    private readonly watch: PlanWatch,
    private readonly sample: Sample | undefined,
    /** It runs the cached statement, and not a freshly planned one for comparison. */
    private readonly cached: boolean,
    private readonly startedAt: number,
    /** No other timed execution was on its way to the server or back meanwhile. */
    private alone: boolean,
  ) {}

  /** Another timed execution is being sent. Says whether this one is still under way. */
  overlap(): boolean {
    if (!this.finished) this.alone = false;
    return !this.finished;
  }

  /** A cancel counts like a timeout, since applications enforce their own timeouts with one. */
  noteError({ C }: Fields): void {
    this.cancelled = C === QUERY_CANCELED;
  }

  /**
   * True if this execution shows the reused plan to be slow. `seconds` starts when the statement before it ended, and is
   * zero if both replies came together, as they do behind a BEGIN that the driver did not wait for.
   */
  finish(seconds: number, now: number): boolean {
    const { watch, alone } = this;
    this.finished = true;
    if (this.cancelled && this.cached) return watch.stop(now);
    return watch.observe(this.sample, alone ? (now - this.startedAt) / 1000 : seconds, now, alone);
  }
}

/** Starts the timings of one connection, and notices when they overlap. */
export class Timings {
  private latest: Timing | undefined = undefined;

  constructor(private readonly owners: BaseOwners) {}

  /** Call it before the statement itself is sent. */
  start(watch: PlanWatch, sample: Sample | undefined, cached: boolean): Timing {
    const { queue, clock } = this.owners;
    const overlaps = !queue.empty && this.latest?.overlap() === true;
    return (this.latest = new Timing(watch, sample, cached, clock.now, !overlaps));
  }
}
