import { listInError } from '../../policy/rules/list-parameter.js';
import { atNameInError, syntaxHint, typeHint } from '../../policy/server-errors.js';
import type { Fields } from '../../protocol/backend.js';
import { originalPosition } from '../../rewrite/repair.js';
import type { AtName, SingleList } from '../../sql/shape.js';
import type { BaseOwners } from '../base/owners.js';
import type { Verdict } from './verdict.js';

export interface Diagnosis {
  /** With a position in the client's own text, and a hint of ours where we know the cause. */
  readonly error: Fields;
  /** The `IN ($1)` that the error shows to have been given an array. */
  readonly list?: SingleList;
  /** The `@name` that the error shows to be a placeholder. */
  readonly atName?: AtName;
}

/** Looks for a parameter mistake behind the server's error. */
export function diagnose(
  { shared, identity, mode, client }: BaseOwners,
  verdict: Verdict,
  original: Fields,
): Diagnosis {
  const { clientStatement, statement, types } = verdict;
  const { shape } = statement;
  const repair = clientStatement?.repair;
  let error = original;
  if (repair && error.P) error = { ...error, P: String(originalPosition(statement, repair.edits, Number(error.P))) };
  const { C: code = '', M: message = '' } = error;
  const heard = { code, message, position: Number(error.P) };
  let list;
  if (clientStatement && shape.singleLists.length > 0 && code.startsWith('42')) {
    list = listInError(statement, code, message, heard.position);
    shared.arrayLists.noteError({ database: identity.database, shape, types }, list);
  }
  // Warn mode leaves the error as it is if a rule is broken, since the advice then comes with the rule's warning.
  const advises = (mode.policy.blocks | mode.policy.rewrites) !== 0 || verdict.broken === 0;
  const hint =
    (clientStatement && typeHint(verdict.serverStatement, types, { ...heard, position: Number(original.P) })) ??
    (advises ? syntaxHint(statement, heard) : undefined);
  if (hint) error = { ...error, H: `${error.H ? `${error.H} ` : ''}${client.encode(`bindguard: ${hint}`)}` };
  // A refusal says that nothing has run, which is not so if an earlier statement of the text has.
  return { error, list, atName: shape.commands.length === 1 ? atNameInError(statement, heard) : undefined };
}
