import fs from 'node:fs';
import net from 'node:net';
import type { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';

/** Starts a write without blocking, and calls `done` once the bytes are taken or lost. */
export type Write = (bytes: Buffer, done: (error?: Error | null) => void) => void;

const MAX_QUEUED_BYTES = 1024 * 1024;
/** A pipe takes this much in one piece, so the lines of several workers do not mix. */
const BATCH_BYTES = 4096;

/** Node's own stream for a file blocks, so a file is written from the thread pool. */
function writeToFile(fd: number): Write {
  const write: Write = (bytes, done) =>
    fs.write(fd, bytes, (error, written) =>
      error || written === bytes.length ? done(error) : write(bytes.subarray(written), done),
    );
  return write;
}

export function writeToStdout(): Write {
  const stdout: Writable = process.stdout;
  if (!(stdout instanceof net.Socket)) return writeToFile(1);
  // A closed reader is reported to each write's callback.
  stdout.on('error', () => {});
  const handle = (stdout as { _handle?: { setBlocking?(blocking: boolean): void } })._handle;
  return (bytes, done) => {
    // Node makes a terminal blocking, and any process that shares a pipe can make it so at any time.
    if (process.platform !== 'win32') handle?.setBlocking?.(false);
    stdout.write(bytes, done);
  };
}

/** A bounded queue of lines. When the reader is slow or gone, lines are dropped and counted: traffic comes first. */
export class LogSink {
  dropped = 0;
  private readonly queue: Buffer[] = [];
  private queuedBytes = 0;
  private writing = false;

  constructor(private readonly output: Write) {}

  write(line: string): void {
    if (this.queuedBytes + Buffer.byteLength(line) > MAX_QUEUED_BYTES) {
      this.dropped++;
      return;
    }
    const bytes = Buffer.from(line);
    this.queue.push(bytes);
    this.queuedBytes += bytes.length;
    if (!this.writing) this.writeBatch();
  }

  /** Resolves when every line is written, or after `timeoutMs`. */
  async flush(timeoutMs = 1000): Promise<void> {
    for (let waited = 0; this.writing && waited < timeoutMs; waited += 10) await sleep(10);
  }

  private writeBatch(): void {
    this.writing = this.queue.length > 0;
    if (!this.writing) return;
    let lines = 1;
    let size = this.queue[0].length;
    while (lines < this.queue.length && size + this.queue[lines].length <= BATCH_BYTES)
      size += this.queue[lines++].length;
    this.output(Buffer.concat(this.queue.splice(0, lines), size), (error) => {
      this.queuedBytes -= size;
      if (error) this.dropped += lines;
      this.writeBatch();
    });
  }
}
