/** How much of each of the client's messages is gathered before it is handled. The rest of a long one streams through. */
import { Frontend, HEADER_BYTES, hex, ProtocolViolation } from '../../protocol/types.js';

/** The server's own limits on the length of a message. */
const MAX_SMALL_BYTES = 10_000 + 1;
const MAX_LARGE_BYTES = 0x3fffffff;
/** A longer Bind streams through. */
const MAX_GATHERED_BIND_BYTES = 1024 * 1024;
/** What is read of a message that streams: enough for two names and the most format codes that a Bind can have. */
const PREFIX_BYTES = 160 * 1024;
/** What a Parse can hold besides its text: a name and 65,535 types. */
const PARSE_EXTRA_BYTES = 288 * 1024;

function gather(size: number, possible: number, gathered: number): number {
  if (size < HEADER_BYTES || size > possible) throw new ProtocolViolation('client', 'invalid message length');
  return size <= gathered ? size : Math.min(size - 1, PREFIX_BYTES);
}

/** Throws if there can be no such message. */
export function bytesToGather(type: number, size: number, maxStatementBytes: number): number {
  switch (type) {
    case Frontend.Bind:
      return gather(size, MAX_LARGE_BYTES, MAX_GATHERED_BIND_BYTES);
    case Frontend.Query:
      return gather(size, MAX_LARGE_BYTES, maxStatementBytes + HEADER_BYTES + 1);
    case Frontend.Parse:
      return gather(size, MAX_LARGE_BYTES, maxStatementBytes + PARSE_EXTRA_BYTES);
    case Frontend.FunctionCall:
    case Frontend.CopyData:
      return gather(size, MAX_LARGE_BYTES, PREFIX_BYTES);
    case Frontend.Describe:
    case Frontend.Execute:
    case Frontend.Sync:
    case Frontend.Close:
    case Frontend.CopyDone:
    case Frontend.CopyFail:
    case Frontend.Terminate:
      return gather(size, MAX_SMALL_BYTES, MAX_SMALL_BYTES);
    case Frontend.Flush:
      // The server would answer a body with an error that belongs to no request.
      return gather(size, HEADER_BYTES, HEADER_BYTES);
    default:
      throw new ProtocolViolation('client', `invalid frontend message type ${hex(type)}`);
  }
}
