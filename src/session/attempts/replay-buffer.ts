import { ByteQueue } from '../../protocol/bytes.js';
import type { Message } from '../../protocol/inbox.js';

const MAX_BYTES = 1024 * 1024;

/** The client's messages since the oldest open attempt, to be handled again if that fails. */
export class ReplayBuffer {
  private readonly messages = new ByteQueue();
  /** The offset of the first byte that is still kept. */
  private firstOffset = 0;

  /** Where the next message will start. */
  get nextOffset(): number {
    return this.firstOffset + this.messages.length;
  }

  get full(): boolean {
    return this.messages.length > MAX_BYTES;
  }

  add({ bytes, start, end }: Message): void {
    this.messages.push(bytes, start, end);
  }

  copy(): Buffer {
    return Buffer.from(this.messages.view());
  }

  dropBefore(offset: number): void {
    this.messages.drop(offset - this.firstOffset);
    this.firstOffset = offset;
  }

  clear(): void {
    this.messages.drop(this.messages.length);
    this.firstOffset = 0;
  }
}
