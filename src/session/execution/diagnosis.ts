import { listInError } from '../../policy/rules/list-parameter.js';
import { BIT } from '../../policy/verdict.js';
import type { Fields } from '../../protocol/backend.js';
import { Oid } from '../../protocol/types.js';
import { originalPosition } from '../../rewrite/repair.js';
import type { Context } from '../handlers/owners.js';
import { learnList } from '../attempts/repair.js';
import type { Execution } from './execution.js';

/** No such operator, a mismatch of types, and no such cast. */
const TYPE_ERRORS = ['42883', '42804', '42846'];
const BYTEA_HINT =
  'bindguard: a parameter was bound as bytea, which JPA providers do with a null or a list of unknown type. ' +
  'Cast the parameter or give it a type, and bind a list as an array for = ANY($1).';

/** Looks at the server's error for a prepared statement, and gives it as the client is to hear it. May block the run. */
export function diagnose(context: Context, run: Execution, original: Fields): Fields {
  const { prepared, statement } = run;
  if (!prepared) return original;
  let error = original;
  if (prepared.repair && error.P) {
    error = { ...error, P: String(originalPosition(statement, prepared.repair.edits, Number(error.P))) };
  }
  const { C: code = '', M: message = '' } = error;
  if (statement.shape.singleLists.length > 0 && code.startsWith('42')) {
    const { enabled, blocks, rewrites } = context.policy;
    const list = listInError(statement, code, message, Number(error.P));
    learnList(context, statement, prepared.types, list);
    if (list) {
      run.listAt = list.at;
      run.broken |= BIT['list-parameter'] & enabled;
      run.blocked |= BIT['list-parameter'] & (blocks | rewrites);
    }
  }
  if (TYPE_ERRORS.includes(code) && message.includes('bytea') && prepared.types.includes(Oid.Bytea)) {
    error = { ...error, H: error.H ? `${error.H} ${BYTEA_HINT}` : BYTEA_HINT };
  }
  return error;
}
