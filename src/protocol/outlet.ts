import { copyBytes, copyText } from './bytes.js';

const CAPACITY = 64 * 1024;
/** Copying more than this costs more than a second write. */
const MAX_COPIED_BYTES = 16 * 1024;

/** Takes bytes that are valid only during the call. */
export type Sink = (bytes: Buffer, start: number, end: number) => void;

/** Gathers all that one read gives rise to into one write. Messages that merely pass are not copied. */
export class Outlet {
  private readonly home = Buffer.allocUnsafeSlow(CAPACITY);
  private buffer = this.home;
  private at = 0;
  private lengthAt = 0;
  /** A stretch of someone else's bytes, which comes after those in the buffer. */
  private source: Buffer | undefined = undefined;
  private from = 0;
  private to = 0;

  constructor(private readonly sink: Sink) {}

  /** The bytes must stay as they are until `flush`. */
  pass(bytes: Buffer, start = 0, end = bytes.length): void {
    if (bytes !== this.source || start !== this.to) {
      this.absorb();
      this.source = bytes;
      this.from = start;
    }
    this.to = end;
  }

  /** Starts a message, which `end` completes. */
  begin(type: number): this {
    this.absorb();
    this.byte(type);
    this.lengthAt = this.reserve(4);
    return this;
  }

  byte(value: number): this {
    const at = this.reserve(1);
    this.buffer[at] = value;
    return this;
  }

  uint16(value: number): this {
    const at = this.reserve(2);
    this.buffer[at] = value >> 8;
    this.buffer[at + 1] = value;
    return this;
  }

  int32(value: number): this {
    this.putInt32(this.reserve(4), value);
    return this;
  }

  /** Part of a byte string. */
  text(text: string, start = 0, end = text.length): this {
    const at = this.reserve(end - start);
    copyText(text, start, end, this.buffer, at);
    return this;
  }

  cstring(text: string): this {
    return this.text(text).byte(0);
  }

  copy(bytes: Buffer, start: number, end: number): this {
    const at = this.reserve(end - start);
    copyBytes(bytes, start, end, this.buffer, at);
    return this;
  }

  end(): void {
    this.putInt32(this.lengthAt, this.at - this.lengthAt);
    if (this.at > CAPACITY - MAX_COPIED_BYTES) this.flush();
  }

  /** Completes the message with bytes that pass, and so are not copied if they are many. */
  endWith(parts: readonly Buffer[]): void {
    this.putInt32(
      this.lengthAt,
      parts.reduce((length, part) => length + part.length, this.at - this.lengthAt),
    );
    for (const part of parts) this.pass(part);
  }

  flush(): void {
    if (this.at > 0 && this.to - this.from <= MAX_COPIED_BYTES) this.copySource();
    const { buffer, at, source, from, to } = this;
    this.discard();
    if (at > 0) this.sink(buffer, 0, at);
    if (source && to > from) this.sink(source, from, to);
  }

  discard(): void {
    this.buffer = this.home;
    this.source = undefined;
    this.at = this.from = this.to = 0;
  }

  private absorb(): void {
    if (this.to - this.from > MAX_COPIED_BYTES || this.at > CAPACITY - MAX_COPIED_BYTES) this.flush();
    else this.copySource();
  }

  private copySource(): void {
    if (!this.source) return;
    this.copy(this.source, this.from, this.to);
    this.source = undefined;
    this.from = this.to = 0;
  }

  /** May replace the buffer. */
  private reserve(count: number): number {
    const { at } = this;
    this.at += count;
    if (this.at > this.buffer.length) {
      const grown = Buffer.allocUnsafeSlow(this.at + at);
      this.buffer.copy(grown, 0, 0, at);
      this.buffer = grown;
    }
    return at;
  }

  private putInt32(at: number, value: number): void {
    const { buffer } = this;
    buffer[at] = value >> 24;
    buffer[at + 1] = value >> 16;
    buffer[at + 2] = value >> 8;
    buffer[at + 3] = value;
  }
}

/** The bytes that `write` produces, for messages that are built once. */
export function build(write: (outlet: Outlet) => void): Buffer {
  const chunks: Buffer[] = [];
  const outlet = new Outlet((bytes, start, end) => chunks.push(Buffer.from(bytes.subarray(start, end))));
  write(outlet);
  outlet.flush();
  return Buffer.concat(chunks);
}
