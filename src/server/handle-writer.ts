import type { TLSSocket } from 'node:tls';
import { getSystemErrorName } from 'node:util';
import { type HandleWrite, handleWriteOf } from './socket-internals.js';

/** What is written here does not count in the stream's `writableLength`, by which a slow peer is noticed. */
const MAX_BYTES = 16 * 1024;

function writeError(status: number): NodeJS.ErrnoException {
  const code = getSystemErrorName(status);
  return Object.assign(new Error(`write ${code}`), { code });
}

/**
 * Gives short writes straight to the handle of a TLS socket. Node's stream around it costs a tenth of all that the proxy
 * does for a statement. A handle takes one write at a time, and Node aborts the process on a second. So this writes only
 * while the stream is idle, and makes the stream wait in turn.
 */
export class HandleWriter {
  /** The stream has finished a write, so the socket is connected and its handshake is over. */
  private ready = false;
  private busy = false;
  /** What the stream has asked for meanwhile. It asks for one thing at a time. */
  private waiting: (() => void) | undefined = undefined;

  private constructor(
    private readonly socket: TLSSocket,
    private readonly writeToHandle: HandleWrite,
    private readonly onError: (error: Error) => void,
  ) {
    const [write, writev, final] = [
      socket._write.bind(socket),
      socket._writev!.bind(socket),
      socket._final.bind(socket),
    ];
    socket._write = (chunk, encoding, done) => this.inTurn(() => write(chunk, encoding, this.notingReady(done)));
    socket._writev = (chunks, done) => this.inTurn(() => writev(chunks, this.notingReady(done)));
    socket._final = (done) => this.inTurn(() => final(done));
  }

  /** Undefined if this version of Node lacks the means. */
  static of(socket: TLSSocket, onError: (error: Error) => void): HandleWriter | undefined {
    const write = handleWriteOf(socket);
    return write && new HandleWriter(socket, write, onError);
  }

  /** False if the bytes have to go through the stream. They must not change afterwards. */
  write(bytes: Buffer): boolean {
    if (!this.ready || this.busy || bytes.length > MAX_BYTES || this.socket.writableLength > 0) return false;
    this.busy = true;
    this.writeToHandle(bytes, this.finish);
    return true;
  }

  private readonly finish = (status: number): void => {
    const { waiting } = this;
    this.busy = false;
    this.waiting = undefined;
    if (status < 0 && !this.socket.destroyed) this.onError(writeError(status));
    waiting?.();
  };

  private inTurn(action: () => void): void {
    if (this.busy) this.waiting = action;
    else action();
  }

  private notingReady(done: (error?: Error | null) => void): (error?: Error | null) => void {
    return (error) => {
      this.ready = true;
      done(error);
    };
  }
}
