/** All that we use of Node's sockets beyond their documented interface. Each function says when Node lacks the means. */
import type net from 'node:net';
import type { TLSSocket } from 'node:tls';

interface Handle {
  readonly fd?: number;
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
