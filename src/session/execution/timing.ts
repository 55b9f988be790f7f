import type { Fields } from '../../protocol/backend.js';
import { QUERY_CANCELED } from '../../protocol/types.js';
import type { PlanWatch, Sample } from '../../rewrite/plan-watch.js';
import type { Context } from '../handlers/owners.js';

/** Tells the watch of a cached form how one run of it went. */
export class Timing {
  private readonly startedAt: number;
  /** No other timed run was on its way to the server or back meanwhile. */
  private alone = true;
  private cancelled = false;
  private finished = false;

  constructor(
    context: Context,
    private readonly watch: PlanWatch,
    private readonly sample: Sample | undefined,
    /** It runs the cached statement. */
    private readonly cached: boolean,
  ) {
    const previous = context.lastTimed;
    if (previous && !previous.finished && context.queue.head) previous.alone = this.alone = false;
    context.lastTimed = this;
    this.startedAt = context.now;
  }

  /** A cancel counts like a timeout, since applications enforce their own timeouts with one. */
  fail({ C }: Fields): void {
    this.cancelled = C === QUERY_CANCELED;
  }

  /**
   * True if this run shows the reused plan to be slow. `seconds` starts when the statement before it ended, and is
   * nothing if both replies came together, as they do behind a BEGIN that the driver did not wait for.
   */
  finish(seconds: number, now: number): boolean {
    const { watch, alone } = this;
    this.finished = true;
    if (this.cancelled && this.cached) return watch.stop(now);
    return watch.observe(this.sample, alone ? (now - this.startedAt) / 1000 : seconds, now, alone);
  }
}
