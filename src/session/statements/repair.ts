import { BIT } from '../../policy/verdict.js';
import { Step } from '../../protocol/inbox.js';
import { canBeNumbered, repairText } from '../../rewrite/repair.js';
import type { Statement } from '../../sql/statement.js';
import type { BaseOwners } from '../base/owners.js';
import type { Wait } from '../base/waiting.js';
import type { Repair } from './client-statement.js';

const FOREIGN = BIT['foreign-placeholder'];
const LIST = BIT['list-parameter'];

/**
 * Mends the placeholders of a Parse, as far as the policy asks for that: numbers foreign ones, and turns into `= ANY` each
 * `IN $1` and the `IN ($1)` at `arrayLists`. Undefined if there is nothing to mend, or if it cannot be mended whole.
 */
export function repairPlaceholders(
  { mode, reading, settings }: BaseOwners,
  statement: Statement,
  arrayLists: readonly number[] = [],
): Repair | Wait | undefined {
  const { rewrites } = mode.policy;
  const { shape } = statement;
  if (shape.styles.length + shape.bareLists.length + arrayLists.length === 0 || shape.unparsable) return undefined;
  const numbers = (rewrites & FOREIGN) !== 0 && canBeNumbered(shape);
  const mendsLists = (rewrites & LIST) !== 0;
  const listEdits = mendsLists ? shape.bareLists.concat(arrayLists.flatMap((at) => shape.singleLists[at].edits)) : [];
  const edits = listEdits.concat(numbers ? shape.numbering : []);
  if (edits.length === 0) return undefined;

  const repaired = reading.readAs(repairText(statement, edits), settings.dialect);
  if (repaired === Step.Wait) return repaired;
  if (repaired.shape.unparsable || (mendsLists && repaired.shape.bareLists.length > 0)) return undefined;
  return { statement: repaired, edits, mended: (numbers ? FOREIGN : 0) | (listEdits.length > 0 ? LIST : 0) };
}
