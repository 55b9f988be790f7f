import { listInError } from '../../policy/rules/list-parameter.js';
import type { Fields } from '../../protocol/backend.js';
import { Oid } from '../../protocol/types.js';
import { originalPosition } from '../../rewrite/repair.js';
import type { SingleList } from '../../sql/shape.js';
import type { BaseOwners } from '../base/owners.js';
import type { Verdict } from './verdict.js';

/** No such operator, a mismatch of types, and no such cast. */
const TYPE_ERRORS = ['42883', '42804', '42846'];
const BYTEA_HINT =
  'bindguard: a parameter was bound as bytea, which JPA providers do with a null or a list of unknown type. ' +
  'Cast the parameter or give it a type, and bind a list as an array for = ANY($1).';

export interface Diagnosis {
  /** With a position in the client's own text, and a hint of ours where we know the cause. */
  readonly error: Fields;
  /** The `IN ($1)` that the error shows to have been given an array. */
  readonly list?: SingleList;
}

/** Looks for a parameter mistake behind the server's error for a prepared statement. */
export function diagnose({ shared, identity }: BaseOwners, verdict: Verdict, original: Fields): Diagnosis {
  const { clientStatement, statement, types } = verdict;
  if (!clientStatement) return { error: original };
  let error = original;
  if (clientStatement.repair && error.P) {
    error = { ...error, P: String(originalPosition(statement, clientStatement.repair.edits, Number(error.P))) };
  }
  const { C: code = '', M: message = '' } = error;
  let list;
  if (statement.shape.singleLists.length > 0 && code.startsWith('42')) {
    list = listInError(statement, code, message, Number(error.P));
    shared.arrayLists.noteError({ database: identity.database, shape: statement.shape, types }, list);
  }
  if (TYPE_ERRORS.includes(code) && message.includes('bytea') && types.includes(Oid.Bytea)) {
    error = { ...error, H: error.H ? `${error.H} ${BYTEA_HINT}` : BYTEA_HINT };
  }
  return { error, list };
}
