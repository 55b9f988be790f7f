import { Step } from '../../protocol/inbox.js';
import type { RequestQueue } from './request-queue.js';
import type { ServerWriter } from './server-writer.js';

/** The message stays in the inbox, nothing overtakes it, and its handler runs again from the start. */
export type Wait = typeof Step.Wait;

type Condition = (queue: RequestQueue) => boolean;

const ALL_ANSWERED: Condition = (queue) => queue.empty;
const EARLIER_BATCHES_ANSWERED: Condition = (queue) => !queue.hasEarlierBatch;

/** What must hold before the client's next request is handled. Conditions add up: none replaces another. */
export class Waiting {
  private readonly conditions: Condition[] = [];

  constructor(
    private readonly queue: RequestQueue,
    private readonly server: ServerWriter,
    /** A replication connection takes no message of the extended protocol, and needs no Flush. */
    private readonly replication: boolean,
  ) {}

  /** Whether all conditions hold. They are then forgotten. */
  isOver(): boolean {
    if (this.conditions.length === 0) return true;
    if (!this.conditions.every((holds) => holds(this.queue))) return false;
    this.cancel();
    return true;
  }

  /** For when the messages that the conditions were about will not run. */
  cancel(): void {
    this.conditions.length = 0;
  }

  /** Holds the current message back, and has the server send the replies that it has buffered. */
  hold(): Wait {
    if (this.queue.needsFlush && !this.replication) this.server.flush();
    return Step.Wait;
  }

  forAllReplies(): Wait {
    this.add(ALL_ANSWERED);
    return this.hold();
  }

  forEarlierBatches(): Wait {
    this.add(EARLIER_BATCHES_ANSWERED);
    return this.hold();
  }

  /** For something that does not come from the server. */
  until(condition: () => boolean): Wait {
    this.add(condition);
    return Step.Wait;
  }

  /** Lets the current message go ahead, and has the next request wait for all replies. */
  holdNextRequest(): void {
    this.add(ALL_ANSWERED);
  }

  private add(condition: Condition): void {
    if (!this.conditions.includes(condition)) this.conditions.push(condition);
  }
}
