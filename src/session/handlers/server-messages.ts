import { isFatal, readFields, readParameterStatus } from '../../protocol/backend.js';
import { type Consumer, type Message, Step } from '../../protocol/inbox.js';
import { Backend, Frontend, HEADER_BYTES, hex, ProtocolViolation, Status } from '../../protocol/types.js';
import type { Context } from './owners.js';
import { endsBatch, type Request } from '../base/request-queue.js';

/** A longer message streams through. No reply that the session reads is as long, unless it quotes a value. */
const MAX_GATHERED_BYTES = 1024 * 1024;
const STATUSES: readonly number[] = Object.values(Status);

const enum Place {
  Impossible,
  Middle,
  Last,
}

/** For each type of request, where each type of reply may come. */
const PLACES: Uint8Array[] = [];
function allow(request: number, middle: readonly number[], last: readonly number[]): void {
  const places = (PLACES[request] = new Uint8Array(256));
  for (const reply of middle) places[reply] = Place.Middle;
  for (const reply of last) places[reply] = Place.Last;
}
const ROWS = [
  Backend.DataRow,
  Backend.CopyInResponse,
  Backend.CopyOutResponse,
  Backend.CopyBothResponse,
  Backend.CopyData,
  Backend.CopyDone,
];
const COMPLETIONS = [Backend.CommandComplete, Backend.EmptyQueryResponse];
allow(Frontend.Parse, [], [Backend.ParseComplete]);
allow(Frontend.Bind, [], [Backend.BindComplete]);
allow(Frontend.Close, [], [Backend.CloseComplete]);
allow(Frontend.Describe, [Backend.ParameterDescription], [Backend.RowDescription, Backend.NoData]);
allow(Frontend.Execute, ROWS, [...COMPLETIONS, Backend.PortalSuspended]);
allow(Frontend.Query, [Backend.RowDescription, ...ROWS, ...COMPLETIONS], [Backend.ReadyForQuery]);
allow(Frontend.FunctionCall, [Backend.FunctionCallResponse], [Backend.ReadyForQuery]);
allow(Frontend.Sync, [Backend.BackendKeyData], [Backend.ReadyForQuery]);

const KNOWN = new Uint8Array(256);
for (const type of Object.values(Backend)) KNOWN[type] = 1;

/** Matches each of the server's messages with its request, and forwards, changes or drops it. */
export class ServerMessages implements Consumer {
  constructor(
    private readonly context: Context,
    /** Has the client's messages handled once more. */
    private readonly replay: (messages: Buffer) => void,
  ) {}

  get passesBulk(): boolean {
    const { head } = this.context.queue;
    if (!head || head.hidden || this.context.heldReply) return false;
    return head.type === Frontend.Execute || head.type === Frontend.Query;
  }

  wanted(type: number, size: number): number {
    if (size < HEADER_BYTES) throw new ProtocolViolation('server', 'invalid message length');
    if (!KNOWN[type]) throw new ProtocolViolation('server', `invalid backend message type ${hex(type)}`);
    return Math.min(size, MAX_GATHERED_BYTES);
  }

  handle(message: Message): Step {
    const { context } = this;
    switch (message.type) {
      case Backend.ErrorResponse:
        return this.onError(message);
      case Backend.NoticeResponse:
        return context.attempts.holdNotice(message) ? Step.Drop : this.onNotice();
      case Backend.ParameterStatus: {
        const { name, value } = readParameterStatus(message);
        context.settings.report(name, value);
        if (name === 'application_name') {
          context.application.report(value);
          context.series.length = 0;
        }
        context.releaseReply();
        return Step.Pass;
      }
      case Backend.NotificationResponse:
        context.releaseReply();
        return Step.Pass;
      case Backend.ReadyForQuery:
        return this.onReady(message);
      default:
        return this.onReply(message);
    }
  }

  /** A statement that we prepare again would repeat its notices. */
  private onNotice(): Step {
    const { head } = this.context.queue;
    return head?.hidden && head.type === Frontend.Parse ? Step.Drop : Step.Pass;
  }

  private onReply(message: Message): Step {
    const { queue, copy } = this.context;
    const { type } = message;
    const request = queue.head;
    const place = (request && PLACES[request.type][type]) as Place | undefined;
    // Several messages of ours may stand behind one hidden Close.
    if (!request || (!place && !(request.hidden && request.type === Frontend.Close))) {
      throw new ProtocolViolation('server', `unexpected message type ${hex(type)}`);
    }
    if (type === Backend.CopyInResponse) copy.active = true;
    else if (copy.active && type === Backend.CommandComplete) copy.finish(false);

    const kept = request.watcher?.reply?.(message) === true || request.hidden;
    if (place !== Place.Last) return kept ? Step.Drop : Step.Pass;
    queue.settle(request.failed ? 'failed' : 'done');
    this.context.attempts.answered(request);
    return this.advance(kept);
  }

  private onReady(message: Message): Step {
    const { context } = this;
    const { queue, transaction } = context;
    const status = message.bytes[message.start + HEADER_BYTES];
    if (message.end - message.start !== HEADER_BYTES + 1 || !STATUSES.includes(status)) {
      throw new ProtocolViolation('server', 'invalid ReadyForQuery');
    }
    let step: Step = Step.Pass;
    if (!endsBatch(queue.head?.type ?? 0) && context.copy.takeLoose()) queue.ignoreTillSync = false;
    else step = this.onReply(message);

    transaction.ready(status, !queue.behind);
    if (queue.head) return step;
    context.attempts.recovering = false;
    if (!context.heldParse) context.batchOpen = false;
    if (status === Status.Idle) {
      context.settings.rest();
      context.lookups.rest();
      context.unnamedPortal = undefined;
      if (context.portals.size > 0) context.portals.clear();
    }
    return step;
  }

  private onError(message: Message): Step {
    const { context } = this;
    const { queue, copy, attempts } = context;
    const request = queue.head;
    const original = readFields(message);
    if (!request || isFatal(original)) return Step.Pass;
    if (copy.active) copy.finish(true);

    const replayed = attempts.fail(request, original);
    if (replayed) {
      this.fail(request);
      attempts.recover();
      this.replay(replayed);
      return Step.Drop;
    }
    if (attempts.recovering) {
      this.fail(request);
      return Step.Drop;
    }
    const error = attempts.abandon(request, original) ?? request.watcher?.error?.(original) ?? original;
    const changed = error !== original && message.whole;
    this.fail(request);
    attempts.forgetSkipped();
    if (changed) context.tell(Backend.ErrorResponse, error);
    return this.advance(changed);
  }

  private fail(request: Request): void {
    const { queue } = this.context;
    request.failed = true;
    if (endsBatch(request.type)) return;
    queue.settle('failed');
    queue.skipToSync();
  }

  /** Drops the marks of CopyDone messages that have reached the front of the queue, since they have no reply. */
  private advance(kept: boolean): Step {
    const { queue } = this.context;
    while (queue.head?.type === Frontend.CopyDone) queue.settle('done');
    return kept ? Step.Drop : Step.Pass;
  }
}
