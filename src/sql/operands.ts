/** Looks through the nodes that pass a value on, to the value itself. */
import { childOf, type Node, type NodeType, systemName } from './tree.js';

/** What code puts around a name or a search word. */
const TEXT_FUNCTIONS = new Set(['lower', 'upper', 'quote_ident']);
const GROUPS = new Set<NodeType>(['List', 'RowExpr', 'A_ArrayExpr', 'GroupingSet', 'CoalesceExpr']);

/** The expression inside any casts, COLLATE, sort direction, and calls such as lower(). */
export function unwrap(node: Node | undefined): Node | undefined {
  for (;;) {
    if (node?.type === 'TypeCast' || node?.type === 'CollateClause') node = childOf(node, 'arg');
    else if (node?.type === 'SortBy') node = childOf(node, 'node');
    else if (node?.type === 'FuncCall' && TEXT_FUNCTIONS.has(systemName(node.fields))) node = childOf(node, 'args');
    else return node;
  }
}

/** The same, and each item by itself if it is a list, a row, an array, a grouping set or COALESCE. */
export function operandsOf(node: Node | undefined): Node[] {
  const operands: Node[] = [];
  const pending = [node];
  for (const next of pending) {
    const inner = unwrap(next);
    if (inner && GROUPS.has(inner.type)) for (const item of inner.children) pending.push(item);
    else if (inner) operands.push(inner);
  }
  return operands;
}
