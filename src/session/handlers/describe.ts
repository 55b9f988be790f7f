/** What happens on Describe. That of a portal simply passes. That of a statement needs the statement on the server. */
import type { Fields } from '../../protocol/backend.js';
import { readTargetName, targetOf } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Backend, Frontend, Target } from '../../protocol/types.js';
import type { Description } from '../base/server-writer.js';
import type { ClientStatement } from '../statements/client-statement.js';
import { type Readiness, READY } from '../statements/reprepare.js';
import type { Owners } from './owners.js';

const IN_FAILED_TRANSACTION = '25P02';

export function onDescribe(owners: Owners, message: Message): Step {
  const { clientStatements, mode, waiting, server } = owners;
  const name = targetOf(message) === Target.Statement ? readTargetName(message) : undefined;
  if (name === undefined) return pass(owners);
  const found = clientStatements.find(name);
  if (found?.uncertain && mode.tracksStatements) return waiting.forEarlierBatches();
  const described = found?.current;
  // The server does not look at the schema again for a statement that returns no rows, so its answer is known.
  if (described?.isEvicted && described.description?.rowType === '') {
    answerFromMemory(owners, described.description, true);
    return Step.Drop;
  }

  const readiness = ensurePrepared(owners, name, described);
  if (readiness.kind === 'ready') return pass(owners);
  if (readiness.kind === 'wait') return Step.Wait;
  if (described?.description) answerFromMemory(owners, described.description, false);
  server.refuseExtended({ error: () => readiness.error });
  return Step.Drop;
}

function pass({ queue }: Owners): Step {
  queue.push(Frontend.Describe, false);
  return Step.Pass;
}

function ensurePrepared(
  { reprepare, client }: Owners,
  name: string,
  described: ClientStatement | undefined,
): Readiness {
  // The server describes the parameters before it finds that the statement has broken, or that its rows have changed.
  const onError = (error: Fields) => {
    if (described?.description && error.C !== IN_FAILED_TRANSACTION)
      client.parameterDescription(described.description.types);
    return error;
  };
  const readiness = described?.statement ? reprepare.beforeParsing(described.statement, onError) : READY;
  return readiness === READY ? reprepare.ensureName(name, described, onError) : readiness;
}

/** The answer must come in its place among the server's, and not at all if the server skips that place. */
function answerFromMemory({ server, client }: Owners, { types }: Description, withNoData: boolean): void {
  server.mark((outcome) => {
    if (outcome !== 'done') return;
    client.parameterDescription(types);
    if (withNoData) client.reply(Backend.NoData);
  });
}
