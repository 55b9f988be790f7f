/** What happens on Parse. A named statement is judged and sent at once. An unnamed one is held for its Bind. */
import { BIT } from '../../policy/verdict.js';
import { type Parse, readParse } from '../../protocol/frontend.js';
import { type Message, Step } from '../../protocol/inbox.js';
import { Frontend, ProtocolViolation } from '../../protocol/types.js';
import type { Statement } from '../../sql/statement.js';
import type { Wait } from '../base/waiting.js';
import { refusedExecution } from '../execution/execution.js';
import { judgeParse } from '../execution/verdict.js';
import { ClientStatement } from '../statements/client-statement.js';
import { repairPlaceholders } from '../statements/repair.js';
import type { Owners } from './owners.js';
import { judgeAndSendParse, refuseParse } from './send-parse.js';

export function onParse(owners: Owners, message: Message): Step {
  const { queue, waiting, eviction, reading, recovery } = owners;
  const parse = reading.decode(message, readParse);
  if (!parse) {
    if (!message.whole) throw new ProtocolViolation('client', 'a statement name is too long');
    // The server rejects what we cannot read.
    queue.push(Frontend.Parse, false);
    return Step.Pass;
  }
  if (isNameInDoubt(owners, parse.name)) return waiting.forEarlierBatches();
  eviction.freeName(parse.name);

  if (!message.whole) {
    const streamed = new ClientStatement(owners, parse, { statement: reading.tooLong(), streamed: true });
    return judgeAndSendParse(owners, streamed) === 'sent' ? Step.Pass : Step.Drop;
  }
  if (!reading.isNeeded(parse.text))
    return accept(owners, new ClientStatement(owners, parse, { statement: undefined }));
  const statement = reading.read(parse.text);
  if (statement === Step.Wait) return statement;
  const interruption = recovery.takeInterruption();
  if (interruption) {
    const parsed = new ClientStatement(owners, parse, { statement });
    refuseParse(owners, parsed, refusedExecution(owners, judgeParse(owners, parsed), interruption.error));
    return Step.Drop;
  }
  const parsed = makeReady(owners, parse, statement);
  return parsed === Step.Wait ? parsed : accept(owners, parsed);
}

/** Whether the server will find the name taken depends on a message of an earlier batch, the client's or ours. */
function isNameInDoubt({ mode, clientStatements, queue }: Owners, name: string): boolean {
  const found = name !== '' && mode.tracksStatements ? clientStatements.find(name) : undefined;
  if (!found) return false;
  return found.uncertain || found.current?.isRepreparedBefore(queue.sendingBatch) === true;
}

/** Does all that has to come before the Parse: our questions to the server, and the repair of its placeholders. */
function makeReady(owners: Owners, parse: Parse, statement: Statement): ClientStatement | Wait {
  const { catalogAnswers, lookups, listProbe, reprepare } = owners;
  const question = catalogAnswers.questionBeforeParse(statement.shape);
  if (question) return lookups.ask(question);

  const lists = listProbe.known(statement, parse.types);
  const repair = repairPlaceholders(owners, statement, lists?.indexes);
  if (repair === Step.Wait) return repair;
  const parsed = new ClientStatement(owners, parse, { statement, repair });
  const probes = lists && !lists.complete && !isTextRefused(owners, parsed);
  if (probes && listProbe.ask(parsed, statement, lists) === Step.Wait) return Step.Wait;
  // An error here is left to the Bind, where the server would give it too.
  return reprepare.beforeParsing(statement).kind === 'wait' ? Step.Wait : parsed;
}

/** Such a text must not reach the server, not even to be parsed. The limit on named statements is not about the text. */
const isTextRefused = (owners: Owners, parsed: ClientStatement): boolean =>
  (judgeParse(owners, parsed).blocked & ~BIT['statement-limit']) !== 0;

function accept(owners: Owners, parsed: ClientStatement): Step {
  if (parsed.name === '') owners.heldParse.hold(parsed);
  else judgeAndSendParse(owners, parsed);
  return Step.Drop;
}
