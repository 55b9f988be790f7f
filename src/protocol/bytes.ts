/** Buffer's own methods check their arguments, which costs more than the work on a few bytes. */

const SHORT = 48;
/** `copy` also makes a view of its source. */
const SHORT_COPY = 160;
/** Enough for the names that most drivers give their statements. */
const SHORT_STRING = 8;

export const uint16 = (bytes: Buffer, at: number): number => (bytes[at] << 8) | bytes[at + 1];

export const int32 = (bytes: Buffer, at: number): number =>
  (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];

export function byteString(bytes: Buffer, start: number, end: number): string {
  if (end - start > SHORT_STRING) return bytes.toString('latin1', start, end);
  let text = '';
  while (start < end) text += String.fromCharCode(bytes[start++]);
  return text;
}

/** Where the string that starts at `start` has its terminator, or -1 if that is not before `end`. */
export function stringEnd(bytes: Buffer, start: number, end: number): number {
  const near = Math.min(end, start + SHORT);
  for (let at = start; at < near; at++) if (bytes[at] === 0) return at;
  const at = near < end ? bytes.indexOf(0, near) : -1;
  return at < end ? at : -1;
}

export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): void {
  if (end - start > SHORT_COPY) source.copy(target, at, start, end);
  else while (start < end) target[at++] = source[start++];
}

export function copyText(text: string, start: number, end: number, target: Buffer, at: number): void {
  if (end - start > SHORT) target.write(text.slice(start, end), at, 'latin1');
  else while (start < end) target[at++] = text.charCodeAt(start++);
}

const NOTHING = Buffer.alloc(0);
const MIN_CAPACITY = 512;
const KEPT_CAPACITY = 4096;

/** Bytes that are added at one end and taken from the other, in linear time. */
export class ByteQueue {
  bytes: Buffer = NOTHING;
  start = 0;
  end = 0;

  get length(): number {
    return this.end - this.start;
  }

  push(source: Buffer, start: number, end: number): void {
    if (this.end + end - start > this.bytes.length) {
      const grown = Buffer.allocUnsafeSlow(Math.max(2 * this.length + end - start, MIN_CAPACITY));
      this.end = this.bytes.copy(grown, 0, this.start, this.end);
      this.start = 0;
      this.bytes = grown;
    }
    copyBytes(source, start, end, this.bytes, this.end);
    this.end += end - start;
  }

  unshift(source: Buffer): void {
    this.bytes = Buffer.concat([source, this.view()]);
    this.start = 0;
    this.end = this.bytes.length;
  }

  /** Dropped bytes stay readable until the next push. */
  drop(count: number): void {
    this.start += count;
    if (this.start < this.end) return;
    this.start = this.end = 0;
    if (this.bytes.length > KEPT_CAPACITY) this.bytes = NOTHING;
  }

  view(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }
}
