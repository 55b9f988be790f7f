import { writeSync } from 'node:fs';
import net from 'node:net';
import type { TLSSocket } from 'node:tls';
import { copyBytes } from '../protocol/bytes.js';
import { HandleWriter } from './handle-writer.js';
import { descriptorOf, inheritOnRead, takeHandle } from './socket-internals.js';

const KiB = 1024;
/** Every socket reads into this buffer. Each read is dealt with, or copied, before the next begins. */
const READ_BUFFER = Buffer.allocUnsafeSlow(128 * KiB);
const NOTHING = Buffer.alloc(0);
/** A paused wire reads this far ahead: a short pause then costs no system call, and does not hide a close. */
const READ_AHEAD_BYTES = 16 * KiB;
/** Node queues every TLS write, so only a queue longer than this means that the peer is slow. */
const TLS_QUEUE_BYTES = 128 * KiB;
const PROBE_MS = 500;
const LINGER_MS = 1000;
const LINGER_BYTES = 16 * KiB * KiB;

export type SocketTuning = Pick<net.ServerOpts, 'noDelay' | 'keepAlive' | 'keepAliveInitialDelay'>;

export interface WireListener {
  /** The bytes are valid only during the call. */
  received(wire: Wire, bytes: Buffer, length: number): void;
  /** Bytes were held, the queue drained, or the peer went away. Never called from inside a method of the wire. */
  changed(): void;
}

/** One socket, plain or TLS. It starts paused, and what arrives while it is paused gathers in `held`. */
export class Wire {
  held: Buffer = NOTHING;
  /** Nothing more will arrive, though `held` may still have bytes. */
  ended = false;
  /** Nothing more can be sent, and writes are dropped. What the peer sent before it left can still be read. */
  broken = false;
  closed = false;
  error: NodeJS.ErrnoException | undefined = undefined;
  listener: WireListener | undefined = undefined;
  tls: TLSSocket | undefined = undefined;

  private socket: net.Socket;
  /** -1 where Node does not tell it, and all writes then go through the stream. */
  private fd = -1;
  private handleWriter: HandleWriter | undefined = undefined;
  private paused = true;
  private stalled = false;
  private readAhead = READ_AHEAD_BYTES;
  private writingEnded = false;
  private finishing = false;
  private discarded = 0;
  private probeTimer: NodeJS.Timeout | undefined = undefined;
  private lingerTimer: NodeJS.Timeout | undefined = undefined;
  private readonly onRead = (length: number) => this.arrive(READ_BUFFER, length);

  private constructor(open: (options: net.SocketConstructorOpts) => net.Socket) {
    const onread = { buffer: READ_BUFFER, callback: this.onRead };
    this.socket = open({ allowHalfOpen: true, onread } as net.SocketConstructorOpts);
    this.watch(this.socket);
  }

  /** Takes over a socket that was accepted with `pauseOnConnect`. */
  static adopt(accepted: net.Socket, tuning: SocketTuning): Wire {
    // A listener cannot be given `onread`, so the handle moves to a socket that has it.
    const handle = takeHandle(accepted);
    const wire = new Wire((options) =>
      handle ? new net.Socket({ ...options, handle } as net.SocketConstructorOpts) : accepted,
    );
    wire.socket.setNoDelay(tuning.noDelay).setKeepAlive(tuning.keepAlive, tuning.keepAliveInitialDelay);
    if (!handle) wire.readAsStream();
    wire.fd = descriptorOf(wire.socket);
    return wire;
  }

  /** The listener's `changed` is called once the connection has been made, or has failed. */
  static connect(target: net.SocketConnectOpts, tuning: SocketTuning): Wire {
    const wire = new Wire((options) => new net.Socket({ ...options, ...tuning }));
    wire.socket.connect(target, () => {
      wire.fd = descriptorOf(wire.socket);
      wire.listener?.changed();
    });
    return wire;
  }

  get connecting(): boolean {
    return this.socket.connecting;
  }

  get queued(): number {
    return this.socket.writableLength;
  }

  /** The peer reads more slowly than we write. The listener's `changed` is called when the queue has drained. */
  get full(): boolean {
    return this.queued > (this.tls ? TLS_QUEUE_BYTES : 0) && this.socket.writableNeedDrain && !this.broken;
  }

  /** All that the peer sent has been handed over. */
  get exhausted(): boolean {
    return this.ended && this.held.length === 0;
  }

  /** Moves the wire onto TLS. Held bytes are taken as the start of the handshake. */
  encrypt(wrap: (plain: net.Socket) => TLSSocket): TLSSocket {
    const plain = this.socket.removeAllListeners('data').pause();
    if (this.held.length > 0) plain.unshift(this.held);
    this.held = NOTHING;
    this.stalled = false;
    this.socket = this.tls = wrap(plain);
    // Outside a tls.Server, an error after the handshake is reported only by this event.
    this.tls.on('_tlsError', (error: Error) => this.socket.destroy(error));
    this.watch(this.tls);
    this.handleWriter = HandleWriter.of(this.tls, (error) => this.markBroken(error));
    if (!inheritOnRead(this.tls, plain, READ_BUFFER, this.onRead)) this.readAsStream();
    return this.tls;
  }

  write(bytes: Buffer, start = 0, end = bytes.length): void {
    const { socket } = this;
    // `destroyed` also guards the descriptor, whose number may by now belong to another connection.
    if (this.broken || this.writingEnded || socket.destroyed) return;
    if (this.fd >= 0 && !this.tls && socket.writableLength === 0) {
      start += this.writeNow(bytes, start, end);
      if (this.broken) return;
    }
    if (start === end) return;
    const rest = Buffer.allocUnsafe(end - start);
    copyBytes(bytes, start, end, rest, 0);
    if (!this.handleWriter?.write(rest)) socket.write(rest);
  }

  setPaused(paused: boolean): void {
    if (this.paused === paused) return;
    this.paused = paused;
    if (!paused && this.held.length > 0) process.nextTick(() => this.release());
  }

  /** Whether `length` bytes are held. If not, the wire reads on until they are. */
  has(length: number): boolean {
    this.readAhead = Math.max(length, READ_AHEAD_BYTES);
    this.applyBackpressure();
    return this.held.length >= length;
  }

  take(length: number): Buffer {
    const taken = this.held.subarray(0, length);
    this.held = length < this.held.length ? this.held.subarray(length) : NOTHING;
    this.readAhead = READ_AHEAD_BYTES;
    this.applyBackpressure();
    return taken;
  }

  /** Delivers what was written, and then the end of the stream. Reading goes on. */
  endWriting(): void {
    if (this.writingEnded || this.broken) return;
    this.writingEnded = true;
    this.socket.end();
  }

  /**
   * Delivers what was written, then closes. Closing on unread input would reset the connection and could take
   * our last bytes with it, so input is read and dropped until the peer closes too, or for a short while.
   */
  finish(): void {
    if (this.finishing || this.closed) return;
    this.finishing = this.writingEnded = true;
    this.take(this.held.length);
    if (this.broken || this.connecting) return this.destroy();
    this.socket.end(() => {
      if (!this.closed) this.lingerTimer = setTimeout(() => this.destroy(), LINGER_MS);
    });
  }

  destroy(): void {
    this.socket.destroy();
  }

  private readAsStream(): void {
    this.socket.on('data', (chunk: Buffer) => this.arrive(chunk, chunk.length)).resume();
  }

  private watch(socket: net.Socket): void {
    // A failed write would destroy the socket, and with it a FATAL or a COMMIT that is still to be read.
    const tolerate = (done: () => void) => (error?: Error | null) => {
      if (error) this.markBroken(error);
      done();
    };
    const write = socket._write.bind(socket);
    socket._write = (chunk, encoding, done) => write(chunk, encoding, tolerate(done));
    const writev = socket._writev?.bind(socket);
    if (writev) socket._writev = (chunks, done) => writev(chunks, tolerate(done));

    socket.on('error', (error) => (this.error ??= error));
    socket.on('drain', () => this.listener?.changed());
    socket.on('end', () => {
      this.ended = true;
      this.listener?.changed();
    });
    socket.on('close', () => {
      if (socket !== this.socket) return;
      clearTimeout(this.probeTimer);
      clearTimeout(this.lingerTimer);
      // A paused TLS stream may have decrypted more than it has handed over.
      socket.removeAllListeners('data');
      while (!this.finishing && socket.readableLength > 0) {
        const rest = socket.read() as Buffer | null;
        if (!rest) break;
        this.held = Buffer.concat([this.held, rest]);
      }
      this.ended = this.broken = this.closed = true;
      if (!this.paused) this.release();
      this.listener?.changed();
    });
  }

  private arrive(bytes: Buffer, length: number): void {
    if (this.finishing) {
      this.discarded += length;
      if (this.discarded > LINGER_BYTES) this.destroy();
    } else if (this.paused || this.held.length > 0) {
      this.held = Buffer.concat([this.held, bytes.subarray(0, length)]);
      // A resume() that was still pending can restart a socket that has been stopped since.
      if (this.stalled) this.socket.pause();
      this.applyBackpressure();
      this.listener?.changed();
    } else {
      this.listener?.received(this, bytes, length);
    }
  }

  private release(): void {
    if (this.paused || this.held.length === 0) return;
    const bytes = this.take(this.held.length);
    this.listener?.received(this, bytes, bytes.length);
    this.listener?.changed();
  }

  private applyBackpressure(): void {
    const stalled = this.held.length >= this.readAhead;
    if (stalled === this.stalled || this.closed) return;
    this.stalled = stalled;
    if (!stalled) return void this.socket.resume();
    this.socket.pause();
    this.probeTimer ??= setTimeout(() => this.probe(), PROBE_MS);
  }

  /** A socket that is not read reports nothing, but an empty write fails once the peer has reset it. */
  private probe(): void {
    this.probeTimer = undefined;
    if (!this.stalled || this.broken || this.socket.destroyed || this.fd < 0) return;
    this.writeNow(READ_BUFFER, 0, 0);
    this.probeTimer = setTimeout(() => this.probe(), PROBE_MS);
  }

  private writeNow(bytes: Buffer, start: number, end: number): number {
    try {
      return writeSync(this.fd, bytes, start, end - start);
    } catch (thrown) {
      const error = thrown as NodeJS.ErrnoException;
      if (error.syscall === undefined) throw error;
      if (error.code !== 'EAGAIN' && error.code !== 'ENOBUFS') this.markBroken(error);
      return 0;
    }
  }

  private markBroken(error: Error): void {
    if (this.broken) return;
    this.broken = true;
    this.error ??= error;
    process.nextTick(() => (this.finishing ? this.destroy() : this.listener?.changed()));
  }
}
