/** Who is connected, as the start-up packet and the socket tell it. Nothing sent later changes it. */
export interface Identity {
  readonly user: string;
  readonly database: string;
  readonly application: string;
  /** The client's IP address; empty on a Unix socket. */
  readonly client: string;
  readonly replication: boolean;
}

/** What a session needs from the two sockets. No method may call back into the session before it returns. */
export interface Link {
  /** The bytes are valid only during the call: whatever cannot be written at once must be copied. */
  toServer(bytes: Buffer, start: number, end: number): void;
  toClient(bytes: Buffer, start: number, end: number): void;
  /** Tells the server that no more will come. Its replies still reach the session. Safe to call twice. */
  endToServer(): void;
  /** While held, the client's socket is not read. A chunk that is already on its way is still accepted. */
  holdClient(held: boolean): void;
  /** Delivers what was written, then closes both sockets. `fault` says which side broke the protocol, and how. */
  close(fault?: { side: 'client' | 'server' | 'proxy'; reason: string }): void;
  /** For a failure of our own outside any call of the Conversation: logs it, and ends the connection. */
  crash(error: unknown): void;
}

/** One authenticated connection, from the first byte after AuthenticationOk. */
export interface Conversation {
  /** The bytes are valid only during the call, and the session does not change them. */
  fromClient(bytes: Buffer, start: number, end: number): void;
  fromServer(bytes: Buffer, start: number, end: number): void;
  /** The client has shut down its side: calls `Link.close` once all that it sent has been answered. */
  clientEnded(): void;
  /** Ends the connection with 57P01 as soon as no transaction or request is open. */
  drain(): void;
  /** Sends a FATAL error, if the client is between two messages, and calls `Link.close`. */
  terminate(code: string, message: string): void;
  /** The sockets are gone: gives back what the session held. Safe to call twice. */
  dispose(): void;
}
