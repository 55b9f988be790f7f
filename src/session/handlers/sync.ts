import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend, HEADER_BYTES, ProtocolViolation } from '../../protocol/types.js';
import type { Shape } from '../../sql/shape.js';
import type { Owners } from './owners.js';

/** Forgets what holds for one batch of the client's. `query` is the Query that ends it, if that goes as written. */
export function endBatch(owners: Owners, query?: Shape): void {
  owners.transaction.endBatch(query);
  owners.reading.endBatch();
  owners.descriptions.clear();
  owners.restrictions.endBatch();
  owners.recovery.endBatch();
  owners.lookups.endBatch();
  owners.listProbe.endBatch();
}

export function onSync(owners: Owners, message: Message): Step {
  if (message.end - message.start !== HEADER_BYTES) throw new ProtocolViolation('client', 'a Sync has a body');
  owners.batch.close();
  owners.queue.push(Frontend.Sync, false);
  endBatch(owners);
  return Step.Pass;
}
