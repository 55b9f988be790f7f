/** Finds parameters that a query sorts or groups by. Each is one value for all rows, and never the name of a column. */
import { unwrap } from './operands.js';
import { childOf, fieldsOf, type Node } from './tree.js';

const KEY_FIELDS = new Set<Node['field']>(['groupClause', 'distinctClause', 'partitionClause']);

const parameterNumber = (node: Node | undefined) => fieldsOf(node, 'ParamRef')?.number;

/**
 * The parameters that are a whole key of ORDER BY, GROUP BY, DISTINCT ON or PARTITION BY. To group by a parameter that
 * the query also selects is honest: query builders group by each item of the select list. `isUnnamed` says whether a
 * parameter was sent as `?`, which cannot be written twice, so that any selected one may have the same value.
 */
export function findParameterKeys(nodes: readonly Node[], isUnnamed: (parameter: Node) => boolean): Node[] {
  const keys: Node[] = [];
  const selectedBy = new Map<Node, Set<number | undefined>>();
  const isSelected = (parameter: Node, select: Node) => {
    const selected =
      selectedBy.get(select) ??
      new Set(select.children.map((item) => parameterNumber(unwrap(childOf(item, 'val'))) ?? -1).filter((n) => n >= 0));
    selectedBy.set(select, selected);
    return isUnnamed(parameter) ? selected.size > 0 : selected.has(parameterNumber(parameter));
  };
  for (const node of nodes) {
    if (node.type !== 'SortBy' && !KEY_FIELDS.has(node.field)) continue;
    const inner = unwrap(node);
    // `coalesce(rank, $1)` and `ARRAY[a, $1]` are honest keys.
    const parts = inner?.type === 'GroupingSet' || inner?.type === 'RowExpr' ? groupedBy(inner) : [inner];
    for (const part of parts) {
      if (part?.type === 'ParamRef' && !(node.field === 'groupClause' && isSelected(part, node.parent!)))
        keys.push(part);
    }
  }
  return keys;
}

/** The keys in a grouping set or a row, at any depth. */
function groupedBy(group: Node): (Node | undefined)[] {
  const parts: (Node | undefined)[] = [group];
  for (const part of parts) {
    if (part?.type === 'GroupingSet' || part?.type === 'RowExpr')
      for (const item of part.children) parts.push(unwrap(item));
  }
  return parts;
}
