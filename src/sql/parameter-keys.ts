/** Finds parameters that a query sorts or groups by. Each is one value for all rows, and never the name of a column. */
import { unwrap } from './operands.js';
import { childOf, fieldsOf, nameOf, type Node, systemName } from './tree.js';

const KEY_FIELDS = new Set<Node['field']>(['groupClause', 'distinctClause', 'partitionClause']);
const CHOICES = new Set<Node['type']>(['CoalesceExpr', 'CaseExpr', 'CaseWhen']);

const parameterNumber = (node: Node | undefined) => fieldsOf(node, 'ParamRef')?.number;

/** The operands of an expression that only joins, trims or chooses text, as `$1 || ' DESC'` does. */
function piecesOf(node: Node): readonly Node[] | undefined {
  const isTest = node.parent?.type === 'CaseWhen';
  const passesOn =
    CHOICES.has(node.type) ||
    (node.type === 'A_Expr' && (isTest || node.fields.kind === 'AEXPR_NULLIF' || nameOf(node.fields) === '||')) ||
    (node.type === 'FuncCall' && ['concat', 'concat_ws', 'btrim'].includes(systemName(node.fields)));
  return passesOn ? node.children : undefined;
}

/** The parameters of a key that is put together from parameters and literals alone. `coalesce(rank, $1)` has none. */
function parametersOf(key: Node | undefined): Node[] {
  const parameters: Node[] = [];
  const pending = [key];
  for (const next of pending) {
    const node = unwrap(next);
    const pieces = node && piecesOf(node);
    if (pieces) for (const piece of pieces) pending.push(piece);
    else if (node?.type === 'ParamRef') parameters.push(node);
    else if (node?.type !== 'A_Const') return [];
  }
  return parameters;
}

/**
 * The numbers of the parameters that a query selects as labels. `SELECT $1, count(*) ... GROUP BY $1` has none: with no
 * cast, no alias and no other key, its author means a column.
 */
function labelsOf({ children }: Node): Set<number | undefined> {
  const hasOtherKey = children.some(
    (child) => child.field === 'groupClause' && keysIn(child).some((key) => parametersOf(key).length === 0),
  );
  const isLabel = (item: Node) =>
    item.type === 'ResTarget' &&
    (hasOtherKey || item.fields.name !== undefined || childOf(item, 'val')?.type !== 'ParamRef');
  return new Set(children.filter(isLabel).flatMap((item) => parametersOf(childOf(item, 'val')).map(parameterNumber)));
}

/**
 * The parameters that are a whole key of ORDER BY, GROUP BY, DISTINCT ON or PARTITION BY. To group by a parameter that
 * the query selects as a label is honest: query builders group by each item of the select list. `isUnnamed` says whether
 * a parameter was sent as `?`, which cannot be written twice, so that any selected one may have the same value.
 */
export function findParameterKeys(nodes: readonly Node[], isUnnamed: (parameter: Node) => boolean): Node[] {
  const labelsBySelect = new Map<Node, Set<number | undefined>>();
  const isLabel = (parameter: Node, select: Node) => {
    const labels = labelsBySelect.get(select) ?? labelsOf(select);
    labelsBySelect.set(select, labels);
    return isUnnamed(parameter) ? labels.size > 0 : labels.has(parameterNumber(parameter));
  };
  return nodes
    .filter((node) => node.type === 'SortBy' || KEY_FIELDS.has(node.field))
    .flatMap((node) =>
      keysIn(node)
        .flatMap(parametersOf)
        .filter((parameter) => node.field !== 'groupClause' || !isLabel(parameter, node.parent!)),
    );
}

/** The key itself or, if it is a grouping set or a row, the keys in it at any depth. */
function keysIn(item: Node): (Node | undefined)[] {
  const keys: (Node | undefined)[] = [];
  const pending = [unwrap(item)];
  for (const next of pending) {
    if (next?.type === 'GroupingSet' || next?.type === 'RowExpr')
      for (const child of next.children) pending.push(unwrap(child));
    else keys.push(next);
  }
  return keys;
}
