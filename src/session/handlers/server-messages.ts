import { isFatal, readFields, readParameterStatus } from '../../protocol/backend.js';
import { type Consumer, type Message, Step } from '../../protocol/inbox.js';
import { Backend, Frontend, HEADER_BYTES, hex, ProtocolViolation, Status } from '../../protocol/types.js';
import { classify } from '../attempts/failure.js';
import { endsBatch } from '../base/request-queue.js';
import type { Owners } from './owners.js';
import { placeOf, ReplyPlace } from './reply-places.js';

/** A longer message streams through. No reply that the session reads is as long, unless it quotes a value. */
const MAX_GATHERED_BYTES = 1024 * 1024;
const STATUSES: readonly number[] = Object.values(Status);

const KNOWN = new Uint8Array(256);
for (const type of Object.values(Backend)) KNOWN[type] = 1;

/** Matches each of the server's messages with its request, and forwards, changes or drops it. */
export class ServerMessages implements Consumer {
  constructor(
    private readonly owners: Owners,
    /** Has the client's messages handled once more. */
    private readonly replay: (messages: Buffer) => void,
  ) {}

  /** The rows of the client's own statement need no handler. */
  get passesBulk(): boolean {
    const { head } = this.owners.queue;
    if (!head || head.hidden || this.owners.client.holdsReply) return false;
    return head.type === Frontend.Execute || head.type === Frontend.Query;
  }

  wanted(type: number, size: number): number {
    if (size < HEADER_BYTES) throw new ProtocolViolation('server', 'invalid message length');
    if (!KNOWN[type]) throw new ProtocolViolation('server', `invalid backend message type ${hex(type)}`);
    return Math.min(size, MAX_GATHERED_BYTES);
  }

  handle(message: Message): Step {
    switch (message.type) {
      case Backend.ErrorResponse:
        return this.onError(message);
      case Backend.NoticeResponse:
        return this.onNotice(message);
      case Backend.ParameterStatus:
        return this.onParameterStatus(message);
      case Backend.NotificationResponse:
        this.owners.client.releaseHeld();
        return Step.Pass;
      case Backend.ReadyForQuery:
        return this.onReady(message);
      default:
        return this.onReply(message);
    }
  }

  private onNotice(message: Message): Step {
    const { queue, attempts, recovery } = this.owners;
    const request = queue.head;
    const attempt = attempts.containing(request);
    if (request) attempt?.holdNotice(request, message);
    // The client has heard the notices of a statement that we prepare again.
    const repeated = request?.hidden && request.type === Frontend.Parse;
    return attempt || recovery.inProgress || repeated ? Step.Drop : Step.Pass;
  }

  private onParameterStatus(message: Message): Step {
    const { settings, application, client } = this.owners;
    const { name, value } = readParameterStatus(message);
    settings.report(name, value);
    if (name === 'application_name') application.report(value);
    client.releaseHeld();
    return Step.Pass;
  }

  private onReply(message: Message): Step {
    const { queue, copy, attempts } = this.owners;
    const { type } = message;
    const request = queue.head;
    const place = request ? placeOf(type, request.type) : ReplyPlace.Impossible;
    // One hidden Close may stand for several messages of ours: see `ServerWriter.run`.
    if (!request || (place === ReplyPlace.Impossible && !(request.hidden && request.type === Frontend.Close))) {
      throw new ProtocolViolation('server', `unexpected message type ${hex(type)}`);
    }
    if (type === Backend.CopyInResponse) copy.start();
    else if (copy.active && type === Backend.CommandComplete) copy.finish(false);

    const withheld = request.handler?.reply?.(message) === true || request.hidden;
    if (place === ReplyPlace.Last) {
      queue.complete();
      attempts.noteAnswered(request);
      copy.dropEndMarks();
    }
    return withheld ? Step.Drop : Step.Pass;
  }

  private onReady(message: Message): Step {
    const { queue, transaction, copy } = this.owners;
    const status = message.bytes[message.start + HEADER_BYTES];
    if (message.end - message.start !== HEADER_BYTES + 1 || !STATUSES.includes(status)) {
      throw new ProtocolViolation('server', 'invalid ReadyForQuery');
    }
    const ofDoubtfulSync = !endsBatch(queue.head?.type ?? 0) && copy.takeDoubtfulSync();
    const step = ofDoubtfulSync ? Step.Pass : this.onReply(message);
    transaction.noteReady(status, !queue.hasEarlierBatch);
    if (queue.empty) this.onAllAnswered(status);
    return step;
  }

  private onAllAnswered(status: number): void {
    const { recovery, heldParse, batch, settings, catalogView, portals } = this.owners;
    recovery.finish();
    if (!heldParse.statement) batch.close();
    if (status !== Status.Idle) return;
    settings.noteIdle();
    catalogView.noteIdle();
    portals.closeAll();
  }

  private onError(message: Message): Step {
    const { queue, copy, attempts, recovery, client } = this.owners;
    const request = queue.head;
    const original = readFields(message);
    if (!request || isFatal(original)) return Step.Pass;
    if (copy.active) copy.finish(true);
    if (recovery.inProgress) {
      // The client's messages are about to be sent again, and will meet whatever is wrong.
      queue.fail();
      return Step.Drop;
    }

    const attempt = attempts.containing(request);
    const failure = attempt && classify(attempt, request, original.C ?? '');
    if (attempt && failure && failure.kind !== 'for-client') {
      this.replay(recovery.start(attempt, request, original, failure));
      return Step.Drop;
    }

    const error = attempt ? attempts.abandon(attempt, request, original) : request.handler?.error?.(original);
    queue.fail();
    attempts.dropIfSkipped();
    const changed = error !== undefined && error !== original && message.whole;
    if (changed) client.error(error);
    copy.dropEndMarks();
    return changed ? Step.Drop : Step.Pass;
  }
}
