import { type Consumer, type Message, Step } from '../../protocol/inbox.js';
import { Frontend, HEADER_BYTES, hex, ProtocolViolation } from '../../protocol/types.js';
import type { Context } from './owners.js';
import { onBind } from './bind.js';
import { onClose, onDescribe, onExecute } from './describe.js';
import { onParse, sendDeferred } from './parse.js';
import { onFunctionCall, onQuery } from './query.js';

/** The server's own limits on the length of a message. */
const MAX_SMALL_BYTES = 10_000 + 1;
const MAX_LARGE_BYTES = 0x3fffffff;
/** A longer Bind streams through. */
const MAX_GATHERED_BIND_BYTES = 1024 * 1024;
/** What is read of a message that streams: enough for two names and the most format codes that a Bind can have. */
const PREFIX_BYTES = 160 * 1024;
/** What a Parse can hold besides its text: a name and 65,535 types. */
const PARSE_EXTRA_BYTES = 288 * 1024;
/** Past this, a client that sends without reading has to wait. */
const MAX_REQUESTS = 65_536;
/** A request keeps its text until it is answered. One that is not passed on fills no socket, so nothing else bounds it. */
const MAX_KEPT_BYTES = 16 * 1024 * 1024;

const OPENS_BATCH = new Uint8Array(256);
for (const type of [Frontend.Parse, Frontend.Bind, Frontend.Describe, Frontend.Execute, Frontend.Close])
  OPENS_BATCH[type] = 1;

/** Takes the client's messages in order, holds back those that must wait, and hands each to its handler. */
export class ClientMessages implements Consumer {
  /** Of the messages that were not passed on, since the server last owed nothing. */
  private keptBytes = 0;

  constructor(private readonly context: Context) {}

  get passesBulk(): boolean {
    const { attempts, heldParse: deferred, queue } = this.context;
    return !attempts.open && !attempts.recovering && !deferred && queue.answering > 0;
  }

  wanted(type: number, size: number): number {
    const limit = this.context.shared.config.limits.statement_bytes;
    switch (type) {
      case Frontend.Bind:
        return gather(size, MAX_LARGE_BYTES, MAX_GATHERED_BIND_BYTES);
      case Frontend.Query:
        return gather(size, MAX_LARGE_BYTES, limit + HEADER_BYTES + 1);
      case Frontend.Parse:
        return gather(size, MAX_LARGE_BYTES, limit + PARSE_EXTRA_BYTES);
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

  handle(message: Message): Step {
    const { context } = this;
    const step = this.holdBack(message) ?? (context.queue.ignoreTillSync ? this.skip(message) : this.dispatch(message));
    // The server waits for COPY data, which cannot overtake this message. It too would end the connection.
    if (step === Step.Wait && context.copy.receiving && context.reads.length === 0)
      throw new ProtocolViolation('client', `unexpected message type ${hex(message.type)} during COPY from stdin`);
    if (step === Step.Wait) return step;
    if (step === Step.Drop) this.keptBytes += message.end - message.start;
    context.attempts.remember(message);
    context.cache.tick++;
    if (context.reads.length > 0) context.reads = [];
    return step;
  }

  private holdBack(message: Message): Step | undefined {
    const { context } = this;
    const { attempts, queue, copy } = context;
    const { type } = message;
    if (attempts.recovering || queue.answering === 0) return Step.Wait;
    if (attempts.open && !attempts.canReplay(message)) {
      attempts.holdUp();
      return context.wait();
    }
    // The server may be waiting for these very messages to end a COPY.
    if (type === Frontend.CopyData) return undefined;
    if (queue.size >= MAX_REQUESTS) return context.wait();
    if (type === Frontend.Sync || type === Frontend.Flush || type === Frontend.CopyDone || type === Frontend.CopyFail) {
      return undefined;
    }
    if (queue.ignoreTillSync || copy.receiving || type === Frontend.Terminate) return undefined;
    if (!queue.head) this.keptBytes = 0;
    else if (this.keptBytes > MAX_KEPT_BYTES) return context.waitForReplies();
    if (context.until && !context.until()) return context.wait();
    context.until = undefined;
    if (copy.settled) return undefined;
    copy.fence();
    return context.wait();
  }

  /** The server would ignore the message, so nothing is judged, counted or entered in the books. */
  private skip(message: Message): Step {
    const { context } = this;
    context.heldParse = context.until = undefined;
    if (message.type === Frontend.Sync || message.type === Frontend.Terminate) return this.dispatch(message);
    if (!context.batchOpen && (message.type === Frontend.Query || message.type === Frontend.FunctionCall)) {
      // What failed was sent by us on this message's behalf, and the client has its error.
      context.server.sync(false);
      context.transaction.endBatch();
    }
    return Step.Drop;
  }

  private dispatch(message: Message): Step {
    const { context } = this;
    const { type } = message;
    if (OPENS_BATCH[type]) context.batchOpen = true;
    if (type === Frontend.Bind) return onBind(context, message);
    if (context.heldParse) sendDeferred(context);
    switch (type) {
      case Frontend.Query:
        return onQuery(context, message);
      case Frontend.Parse:
        return onParse(context, message);
      case Frontend.Describe:
        return onDescribe(context, message);
      case Frontend.Execute:
        return onExecute(context, message);
      case Frontend.Close:
        return onClose(context, message);
      case Frontend.FunctionCall:
        return onFunctionCall(context, message);
      case Frontend.Sync:
        if (message.end - message.start !== HEADER_BYTES) throw new ProtocolViolation('client', 'a Sync has a body');
        context.batchOpen = false;
        context.queue.push(type, false);
        context.endBatch();
        return Step.Pass;
      case Frontend.CopyDone:
      case Frontend.CopyFail:
        context.copy.clientEnds();
        return Step.Pass;
      default:
        return Step.Pass;
    }
  }
}

function gather(size: number, possible: number, gathered: number): number {
  if (size < HEADER_BYTES || size > possible) throw new ProtocolViolation('client', 'invalid message length');
  return size <= gathered ? size : Math.min(size - 1, PREFIX_BYTES);
}
