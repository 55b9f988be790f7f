import { explainAtName } from '../../policy/rules/foreign-placeholder.js';
import { explainList } from '../../policy/rules/list-parameter.js';
import { type RuleSet, rulesIn } from '../../policy/verdict.js';
import type { Fields } from '../../protocol/backend.js';
import type { AtName } from '../../sql/shape.js';
import { errorPosition } from '../../sql/statement.js';
import type { ClientWriter } from '../base/client-writer.js';
import type { Verdict } from './verdict.js';

/**
 * What the client is told of the first of these rules. `listAt` is the `IN ($1)` that was given a list, if one was, and
 * `atName` the `@name` that the server could not read.
 */
export function explain(
  client: ClientWriter,
  severity: 'ERROR' | 'WARNING',
  rules: RuleSet,
  verdict: Verdict,
  listAt = verdict.listAt,
  atName?: AtName,
): Fields {
  const { statement } = verdict;
  const [rule] = rulesIn(rules);
  // A rule itself knows only what the text shows, such as `IN $1`.
  let explanation;
  if (rule.id === 'list-parameter' && statement.shape.bareLists.length === 0)
    explanation = explainList(listAt ?? statement.shape.singleLists[0].at);
  else if (rule.id === 'foreign-placeholder' && atName) explanation = explainAtName(atName);
  const { message, hint, at } = explanation ?? rule.explain(statement, verdict);
  return {
    ...client.fields(severity, severity === 'ERROR' ? rule.sqlstate : '01000', `bindguard: ${rule.id}: ${message}`),
    H: client.encode(hint),
    P: statement.text === '' ? undefined : String(errorPosition(statement, at)),
  };
}
