/** All that we use of Node's sockets beyond their documented interface. Each function says when Node lacks the means. */
import type net from 'node:net';
import type { TLSSocket } from 'node:tls';

interface WriteRequest {
  /** The status is 0, or a negative error number. */
  oncomplete: (status: number) => void;
  /** Keeps the bytes from the garbage collector. */
  buffer: Buffer;
}

/** The part of Node's native module `stream_wrap` that its own sockets write with. */
interface StreamBinding {
  readonly WriteWrap: new () => WriteRequest;
  readonly streamBaseState: Int32Array;
  readonly kLastWriteWasAsync: number;
}

interface Handle {
  readonly fd?: number;
  readonly writeBuffer?: (request: WriteRequest, bytes: Buffer) => number;
  readonly useUserBuffer?: (buffer: Buffer) => void;
}

type Internals = Record<symbol, unknown> & { _handle?: Handle | null };
const internals = (socket: net.Socket) => socket as unknown as Internals;

/** The socket's file descriptor, or -1. */
export const descriptorOf = (socket: net.Socket): number => internals(socket)._handle?.fd ?? -1;

/** Ends the socket without closing its connection, and gives the handle for a new socket to be built on. */
export function takeHandle(socket: net.Socket): object | undefined {
  const handle = internals(socket)._handle;
  if (!handle) return undefined;
  internals(socket)._handle = null;
  socket.destroy();
  return handle;
}

/**
 * Gives a TLS socket the `onread` option of the plain socket that it wraps, so that it decrypts into the same buffer and
 * calls the same function. Node ignores that option for such a socket, which then allocates a buffer for each read and
 * passes it through a stream. Returns false, having changed nothing, if this version of Node is built otherwise.
 */
export function inheritOnRead(secure: TLSSocket, plain: net.Socket, buffer: Buffer, callback: unknown): boolean {
  const [from, to] = [internals(plain), internals(secure)];
  // Node keeps both parts of the option under private symbols, which the plain socket reveals.
  const symbolOf = (value: unknown) => Object.getOwnPropertySymbols(from).find((symbol) => from[symbol] === value);
  const [bufferSymbol, callbackSymbol] = [symbolOf(buffer), symbolOf(callback)];
  if (!bufferSymbol || !callbackSymbol || !to._handle?.useUserBuffer) return false;
  to._handle.useUserBuffer(buffer);
  to[bufferSymbol] = buffer;
  to[callbackSymbol] = callback;
  return true;
}

function loadStreamBinding(): StreamBinding | undefined {
  // Under --pending-deprecation Node warns of `process.binding`, which must not end the process. --permission refuses it.
  if (process.throwDeprecation) return undefined;
  try {
    const found = (process as unknown as { binding(name: string): Partial<StreamBinding> }).binding('stream_wrap');
    const isWhole = found.WriteWrap && found.streamBaseState && found.kLastWriteWasAsync !== undefined;
    return isWhole ? (found as StreamBinding) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Writes as the socket's stream would. The socket must not be destroyed, nor have a write under way. `oncomplete` may be
 * called before this returns.
 */
export type HandleWrite = (bytes: Buffer, oncomplete: WriteRequest['oncomplete']) => void;

/** Undefined if this version of Node is built otherwise. */
export function handleWriteOf(socket: net.Socket): HandleWrite | undefined {
  const handle = internals(socket)._handle;
  const binding = loadStreamBinding();
  if (!binding || !handle?.writeBuffer) return undefined;
  const { WriteWrap, streamBaseState, kLastWriteWasAsync } = binding;
  return (bytes, oncomplete) => {
    const request = new WriteWrap();
    request.oncomplete = oncomplete;
    request.buffer = bytes;
    const status = handle.writeBuffer!(request, bytes);
    if (status !== 0 || streamBaseState[kLastWriteWasAsync] === 0) oncomplete(status);
  };
}
