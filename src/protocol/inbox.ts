import { ByteQueue, int32 } from './bytes.js';
import type { Outlet } from './outlet.js';
import { HEADER_BYTES } from './types.js';

/** One message, or the first part of a long one. It is valid only during the call that it is given to. */
export interface Message {
  readonly type: number;
  readonly bytes: Buffer;
  /** Where its type byte is. */
  readonly start: number;
  readonly end: number;
  /** False if more of it follows `end`. */
  readonly whole: boolean;
  /** The type of the message after it, or 0 if that has not arrived. */
  readonly following: number;
}

/** What becomes of a message. */
export const Step = {
  /** It goes to the other side as it is. */
  Pass: 0,
  /** It has been dealt with. */
  Drop: 1,
  /** It is offered again at `resume`, and nothing overtakes it. */
  Wait: 2,
} as const;
export type Step = (typeof Step)[keyof typeof Step];

export interface Consumer {
  /** While true, messages of the inbox's bulk types pass unseen. */
  readonly passesBulk: boolean;
  /** How much of a message to gather; both sizes count the header. Throws if there can be no such message. */
  wanted(type: number, size: number): number;
  handle(message: Message): Step;
}

const NO_BYTES = Buffer.alloc(0);

/** Cuts a stream into messages. It copies only what is split between chunks or has to wait. */
export class Inbox {
  waiting = false;

  private readonly backlog = new ByteQueue();
  private readonly message = { type: 0, bytes: NO_BYTES as Buffer, start: 0, end: 0, whole: true, following: 0 };
  /** What is still to come of a long message, and whether it passes. */
  private rest = 0;
  private restPasses = false;

  constructor(
    private readonly consumer: Consumer,
    private readonly outlet: Outlet,
    private readonly bulkType: number,
    private readonly otherBulkType = bulkType,
  ) {}

  get empty(): boolean {
    return this.backlog.length === 0 && this.rest === 0;
  }

  /** The other side has been given part of a message, so nothing else can be sent to it. */
  get midMessage(): boolean {
    return this.rest > 0 && this.restPasses;
  }

  feed(bytes: Buffer, start: number, end: number): void {
    if (this.backlog.length > 0) {
      this.backlog.push(bytes, start, end);
      return this.resume();
    }
    const reached = this.scan(bytes, start, end);
    if (reached < end) this.backlog.push(bytes, reached, end);
  }

  resume(): void {
    const { bytes, start, end } = this.backlog;
    this.backlog.drop(this.scan(bytes, start, end) - start);
  }

  /** Puts whole messages back in front. Not to be called from this inbox's own consumer. */
  unshift(messages: Buffer): void {
    this.backlog.unshift(messages);
    this.waiting = true;
  }

  private scan(bytes: Buffer, at: number, end: number): number {
    const { consumer, outlet, message, bulkType, otherBulkType } = this;
    this.waiting = false;
    if (this.rest > 0) at = this.stream(bytes, at, end);
    while (end - at >= HEADER_BYTES) {
      const start = at;
      let type = bytes[at];
      if ((type === bulkType || type === otherBulkType) && consumer.passesBulk) {
        do {
          const length = int32(bytes, at + 1);
          if (length < 4) break;
          at += length + 1;
        } while (end - at >= HEADER_BYTES && ((type = bytes[at]) === bulkType || type === otherBulkType));
        if (at > start) {
          this.rest = at - start;
          this.restPasses = true;
          at = this.stream(bytes, start, end);
          continue;
        }
      }
      const size = int32(bytes, at + 1) + 1;
      const wanted = consumer.wanted(type, size);
      if (end - at < wanted) break;
      message.type = type;
      message.bytes = bytes;
      message.start = at;
      message.end = at + wanted;
      message.whole = wanted === size;
      message.following = at + size < end ? bytes[at + size] : 0;
      const step = consumer.handle(message);
      if (step === Step.Wait) {
        this.waiting = true;
        break;
      }
      at += wanted;
      if (step === Step.Pass) outlet.pass(bytes, start, at);
      if (wanted === size) continue;
      this.rest = size - wanted;
      this.restPasses = step === Step.Pass;
      at = this.stream(bytes, at, end);
    }
    message.bytes = NO_BYTES;
    return at;
  }

  private stream(bytes: Buffer, start: number, end: number): number {
    const reached = Math.min(end, start + this.rest);
    if (this.restPasses) this.outlet.pass(bytes, start, reached);
    this.rest -= reached - start;
    return reached;
  }
}

/** A message's bytes, to be kept after the call. */
export const copyOf = ({ bytes, start, end }: Message): Buffer => Buffer.from(bytes.subarray(start, end));
