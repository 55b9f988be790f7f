/** Mends the placeholders of a Parse, where the policy asks for that. */
import { listInError, mayBeGivenArray } from '../../policy/rules/list-parameter.js';
import { BIT } from '../../policy/verdict.js';
import { Step } from '../../protocol/inbox.js';
import { preparable } from '../../rewrite/rewritten-statement.js';
import { canBeNumbered, originalPosition, repairText } from '../../rewrite/repair.js';
import type { Edit, SingleList } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import type { ClientStatement } from '../statements/client-statements.js';
import type { Context } from '../handlers/owners.js';
import { readAs } from '../base/reading.js';
import { Execution } from '../execution/execution.js';

const FOREIGN = BIT['foreign-placeholder'];
const LIST = BIT['list-parameter'];

const keyOf = ({ identity }: Context, { shape }: Statement, types: readonly number[]) =>
  preparable(shape.key, types).name + identity.database;

/** Notes that the server does not take `list` as it is. An error about anything else casts doubt on what was noted. */
export function learnList(
  context: Context,
  statement: Statement,
  types: readonly number[],
  list: SingleList | undefined,
): void {
  const { arrayLists } = context.shared;
  const key = keyOf(context, statement, types);
  if (!list) return void arrayLists.delete(key);
  const lists = new Set(arrayLists.get(key)?.lists).add(statement.shape.singleLists.indexOf(list));
  arrayLists.set(key, { lists: [...lists], all: false });
}

/** Only the server knows whether `IN ($1)` takes an array, since the column may be one too. So it is asked. */
function probeLists(context: Context, prepared: ClientStatement, statement: Statement, lists: readonly number[]): Step {
  const { attempts, server, shared, clientStatements: book } = context;
  const { types, repair } = prepared;
  const settle = (outcome: string) => {
    if (outcome === 'done') shared.arrayLists.set(keyOf(context, statement, types), { lists, all: true });
  };
  const attempt = attempts.begin(undefined, undefined);
  book.evictUnnamed();
  attempt.parse = server.parse('', prepared.served, types, { settle });
  attempt.rejected = ({ C = '', M = '', P }) => {
    const list = listInError(statement, C, M, originalPosition(statement, repair?.edits ?? [], Number(P)));
    const isNew = list && !lists.includes(statement.shape.singleLists.indexOf(list));
    // Without what was noted, the statement is asked about afresh. Only once, since it may have another fault too.
    const afresh = !list && lists.length > 0 && attempts.askedAfresh !== prepared.text;
    if (afresh) attempts.askedAfresh = prepared.text;
    if (isNew || afresh) learnList(context, statement, types, list);
    else attempts.rewriteDisabled = 'server_rejected';
  };
  attempts.seal(attempt, attempt.parse);
  return context.waitForReplies();
}

/** Sets `prepared.repair`, or says that the Parse has to wait. */
export function repair(context: Context, prepared: ClientStatement, statement: Statement): Step | undefined {
  const { policy, attempts } = context;
  const { shape } = statement;
  if (shape.styles.length + shape.bareLists.length + shape.singleLists.length === 0 || shape.unparsable)
    return undefined;
  const numbers = (policy.rewrites & FOREIGN) !== 0 && canBeNumbered(shape);
  const mendsLists = (policy.rewrites & LIST) !== 0;
  const asks = mendsLists && mayBeGivenArray(shape, prepared.types);
  const known = asks ? context.shared.arrayLists.get(keyOf(context, statement, prepared.types)) : undefined;
  const lists = known?.lists ?? [];
  const listEdits = mendsLists ? shape.bareLists.concat(lists.flatMap((list) => shape.singleLists[list].edits)) : [];
  const edits: Edit[] = listEdits.concat(numbers ? shape.numbering : []);
  if (edits.length > 0) {
    const repaired = readAs(context, repairText(statement, edits), prepared.dialect);
    if (!repaired) return Step.Wait;
    const mended = (numbers ? FOREIGN : 0) | (listEdits.length > 0 ? LIST : 0);
    const whole = !repaired.shape.unparsable && !(mendsLists && repaired.shape.bareLists.length > 0);
    if (whole) prepared.repair = { statement: repaired, edits, mended };
  }
  if (!asks || known?.all || new Execution(context, statement, 'Parse', prepared).blocked !== 0) return undefined;
  if (context.transaction.state === 'unknown' && context.queue.behind) return context.waitForEarlierBatches();
  const mayAsk = attempts.possible && attempts.rewriteDisabled !== 'server_rejected' && !context.identity.replication;
  return mayAsk ? probeLists(context, prepared, statement, lists) : undefined;
}
