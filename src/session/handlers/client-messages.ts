import assert from 'node:assert';
import { type Bind, readBind } from '../../protocol/frontend.js';
import { type Consumer, type Message, Step } from '../../protocol/inbox.js';
import { Frontend, hex, ProtocolViolation } from '../../protocol/types.js';
import type { Wait } from '../base/waiting.js';
import { onBind } from './bind.js';
import { onClose } from './close.js';
import { onDescribe } from './describe.js';
import { onExecute } from './execute.js';
import { bytesToGather } from './message-sizes.js';
import type { Owners } from './owners.js';
import { onParse } from './parse.js';
import { onFunctionCall, onQuery } from './query.js';
import { releaseHeldParse } from './send-parse.js';
import { onSync } from './sync.js';

/** Past this, a client that sends without reading has to wait. */
const MAX_REQUESTS = 65_536;
/** A request keeps its text until it is answered. One that is not passed on fills no socket, so nothing else bounds it. */
const MAX_KEPT_BYTES = 16 * 1024 * 1024;

function typeSet(...types: number[]): Uint8Array {
  const set = new Uint8Array(256);
  for (const type of types) set[type] = 1;
  return set;
}
const OPENS_BATCH = typeSet(Frontend.Parse, Frontend.Bind, Frontend.Describe, Frontend.Execute, Frontend.Close);
/** These ask for no work. The server may need them before it can send the replies that a wait is for. */
const ASKS_NO_WORK = typeSet(Frontend.Sync, Frontend.Flush, Frontend.CopyDone, Frontend.CopyFail, Frontend.Terminate);

/** Takes the client's messages in order, holds back those that must wait, and hands each to its handler. */
export class ClientMessages implements Consumer {
  /** Of the messages that were not passed on, since the server last owed nothing. */
  private keptBytes = 0;

  constructor(private readonly owners: Owners) {}

  /** CopyData needs no handler, unless it has to wait or a held Parse must go first. */
  get passesBulk(): boolean {
    const { attempts, recovery, heldParse, queue } = this.owners;
    return !attempts.anyOpen && !recovery.inProgress && !heldParse.statement && queue.answeringBatch > 0;
  }

  wanted(type: number, size: number): number {
    return bytesToGather(type, size, this.owners.shared.config.limits.statement_bytes);
  }

  handle(message: Message): Step {
    const { queue, copy, reading, attempts, clock } = this.owners;
    const step = this.holdBack(message) ?? (queue.ignoreTillSync ? this.ignore(message) : this.dispatch(message));
    // The server waits for COPY data, which cannot overtake this message. It too would end the connection.
    if (step === Step.Wait && copy.receiving && !reading.usesBackground)
      throw new ProtocolViolation('client', `unexpected message type ${hex(message.type)} during COPY from stdin`);
    if (step === Step.Wait) return step;
    if (step === Step.Drop) this.keptBytes += message.end - message.start;
    attempts.keepForReplay(message);
    clock.nextMessage();
    reading.endMessage();
    return step;
  }

  private holdBack(message: Message): Wait | undefined {
    const { attempts, recovery, queue, copy, waiting } = this.owners;
    const { type } = message;
    // Until the server's first ReadyForQuery, its dialect is not known.
    if (recovery.inProgress || queue.answeringBatch === 0) return Step.Wait;
    if (attempts.anyOpen && !attempts.canReplay(message)) return this.waitForAttempts();
    // The server may be waiting for these very messages to end a COPY.
    if (type === Frontend.CopyData) return undefined;
    if (queue.size >= MAX_REQUESTS) return waiting.hold();
    if (ASKS_NO_WORK[type] || queue.ignoreTillSync || copy.receiving) return undefined;
    if (queue.empty) this.keptBytes = 0;
    else if (this.keptBytes > MAX_KEPT_BYTES) return waiting.forAllReplies();
    if (!waiting.isOver()) return waiting.hold();
    if (copy.isResolved) return undefined;
    copy.resolve();
    return waiting.hold();
  }

  /** The server would run this message even after an attempt had failed, or it is too much to keep. */
  private waitForAttempts(): Wait {
    const { attempts, queue, mode, restrictions, waiting } = this.owners;
    const { attempt, start } = attempts.oldest!;
    // To wait like this for each batch of a long pipeline would cost a round trip each, so the next goes as written.
    if (attempt.kind !== 'lookup' && start.batch !== queue.sendingBatch && !mode.refusesUnlifted)
      restrictions.disableRewrite('pipeline');
    return waiting.hold();
  }

  /** The server would ignore the message, so it is not sent, judged or counted, and changes no statement. */
  private ignore(message: Message): Step {
    const { heldParse, waiting, batch, server, transaction } = this.owners;
    heldParse.take();
    waiting.cancel();
    if (message.type === Frontend.Sync || message.type === Frontend.Terminate) return this.dispatch(message);
    if (!batch.isOpen && (message.type === Frontend.Query || message.type === Frontend.FunctionCall)) {
      // What failed was sent by us on this message's behalf. The client has the error, and waits for ReadyForQuery.
      server.syncForClient();
      transaction.endBatch();
    }
    return Step.Drop;
  }

  private dispatch(message: Message): Step {
    const { owners } = this;
    const { queue } = owners;
    if (OPENS_BATCH[message.type]) owners.batch.open();
    const bind = message.type === Frontend.Bind ? readBind(message) : undefined;
    // Only its own Bind keeps an unnamed Parse held.
    if (bind?.statement !== '') releaseHeldParse(owners);

    const { clientRequests } = queue;
    const step = this.runHandler(message, bind);
    // A handler that waits runs again from its start, so the client would get each such reply twice.
    assert(
      step !== Step.Wait || queue.clientRequests === clientRequests,
      'before a wait, only our own requests go out',
    );
    return step;
  }

  private runHandler(message: Message, bind: Bind | undefined): Step {
    const { owners } = this;
    switch (message.type) {
      case Frontend.Bind:
        return onBind(owners, message, bind);
      case Frontend.Execute:
        return onExecute(owners, message);
      case Frontend.Sync:
        return onSync(owners, message);
      case Frontend.Describe:
        return onDescribe(owners, message);
      case Frontend.Parse:
        return onParse(owners, message);
      case Frontend.Query:
        return onQuery(owners, message);
      case Frontend.Close:
        return onClose(owners, message);
      case Frontend.FunctionCall:
        return onFunctionCall(owners, message);
      case Frontend.CopyDone:
      case Frontend.CopyFail:
        owners.copy.noteClientEnd();
        return Step.Pass;
      default:
        return Step.Pass;
    }
  }
}
