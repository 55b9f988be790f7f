/** What happens on Close. It always passes: to close a name that the server lacks is no error. */
import { readTargetName, targetOf } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend, Target } from '../../protocol/types.js';
import type { Owners } from './owners.js';

export function onClose({ clientStatements, eviction, portals, queue }: Owners, message: Message): Step {
  const name = readTargetName(message);
  if (name !== undefined && targetOf(message) === Target.Statement) {
    eviction.freeName(name);
    queue.pushClose(clientStatements.find(name) && clientStatements.change(name, undefined));
  } else if (name !== undefined && targetOf(message) === Target.Portal) {
    portals.close(name);
    queue.pushClose(undefined);
  } else {
    // The server rejects what we cannot read.
    queue.push(Frontend.Close, false);
  }
  return Step.Pass;
}
