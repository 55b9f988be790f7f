/** What happens on Execute. The statement was judged at its Bind, so this only follows what running it will change. */
import { limitsRows, readExecutePortal } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend } from '../../protocol/types.js';
import type { Owners } from './owners.js';

export function onExecute(owners: Owners, message: Message): Step {
  const { portals, reprepare, server, restrictions, settings, transaction, queue } = owners;
  const portal = readExecutePortal(message);
  const execution = portal === undefined ? undefined : portals.get(portal);
  const shape = execution?.verdict.serverStatement.shape;
  if (execution) {
    const readiness = reprepare.beforeRunning(execution.statement);
    if (readiness.kind === 'wait') return Step.Wait;
    if (readiness.kind === 'error') {
      server.refuseExtended({ error: () => readiness.error });
      return Step.Drop;
    }
    execution.noteRunning();
    // A row limit can suspend a write with RETURNING. The server then does not advance its command counter, so until the
    // next Parse, statements that are only bound do not see that write. A Parse of ours would change what they see.
    if (shape?.sites?.suspendsWrite && limitsRows(message)) restrictions.disableRewrite('pipeline');
  } else {
    // A cursor of SQL's DECLARE, or a portal that we have forgotten. It could run anything.
    settings.noteCommand(undefined);
  }
  transaction.noteExecute(shape);
  queue.push(Frontend.Execute, false, execution);
  return Step.Pass;
}
