/**
 * Finds the expressions that a query writes twice, once as a key of GROUP BY, ORDER BY or DISTINCT ON. The server
 * matches the two by comparing their trees (`findTargetlistEntrySQL99`, `parseCheckAggregates`). Equal literals match,
 * but `$1` and `$2` never do, so lifting them would make the query fail.
 */
import { AGGREGATES } from './builtins.js';
import { childOf, nameOf, type Node } from './tree.js';

const OUTPUT_FIELDS: readonly Node['field'][] = [
  'targetList',
  'havingClause',
  'groupClause',
  'sortClause',
  'distinctClause',
  'windowClause',
];
const KEY_FIELDS: readonly Node['field'][] = ['groupClause', 'sortClause', 'distinctClause'];

/** Whether the node is an item of a clause in which `findRepeats` compares expressions. */
export const mayBeRepeated = ({ field, parent }: Node): boolean =>
  OUTPUT_FIELDS.includes(field) && parent!.children.some((child) => KEY_FIELDS.includes(child.field));

/**
 * Strips casts. The server drops and adds some before it compares, so expressions may match though their casts differ.
 */
function uncast(node: Node): Node {
  while (node.type === 'TypeCast') node = childOf(node, 'arg')!;
  return node;
}

/** The expressions that a GROUP BY, ORDER BY or DISTINCT ON is made of. */
function keysOf(select: Node): Node[] {
  const keys = select.children.filter((child) => KEY_FIELDS.includes(child.field));
  for (const key of keys) {
    if (['SortBy', 'GroupingSet', 'RowExpr'].includes(key.type)) for (const part of key.children) keys.push(part);
    else if (key.type === 'TypeCast' && uncast(key).type !== 'A_Const') keys.push(uncast(key));
  }
  return keys;
}

/**
 * Gives two nodes the same number if they differ at most in values, qualifiers and inner casts. Also returns the nodes
 * that hold an aggregate.
 */
function numberAlikeNodes(nodes: readonly Node[]): { classes: Map<Node, number>; aggregates: Set<Node> } {
  const numbers = new Map<string, number>();
  const classes = new Map<Node, number>();
  const aggregates = new Set<Node>();
  for (const node of nodes.toReversed()) {
    const name = node.type === 'TypeName' ? '' : nameOf(node.fields);
    const signature = `${node.type} ${name} ${node.children.map((child) => classes.get(uncast(child))).join()}`;
    if (!numbers.has(signature)) numbers.set(signature, numbers.size);
    classes.set(node, numbers.get(signature)!);
    const isAggregate = node.type === 'FuncCall' && AGGREGATES.has(name);
    if (isAggregate || node.children.some((child) => aggregates.has(child))) aggregates.add(node);
  }
  return { classes, aggregates };
}

/**
 * The expressions that the server may have to match with another. In doubt one is included, which only keeps it inline.
 */
export function findRepeats(nodes: readonly Node[]): Set<Node> {
  const repeats = new Set<Node>();
  const selects = nodes.filter(
    (node) => node.type === 'SelectStmt' && node.children.some((child) => KEY_FIELDS.includes(child.field)),
  );
  if (selects.length === 0) return repeats;
  const { classes, aggregates } = numberAlikeNodes(nodes);
  for (const select of selects) {
    const keys = keysOf(select);
    const wanted = new Set(keys.map((key) => classes.get(key)));
    const grouping = keys.filter((key) => key.parent?.type !== 'SortBy');
    // `GROUP BY 1` and `GROUP BY alias` make a key of an item of the select list.
    const byOrdinal = grouping.some((key) => key.type === 'A_Const');
    const aliases = new Set(grouping.filter((key) => key.type === 'ColumnRef').map((key) => nameOf(key.fields)));
    for (const target of select.children) {
      const value = target.field === 'targetList' && childOf(target, 'val');
      if (!value || aggregates.has(value)) continue;
      if (byOrdinal || aliases.has(nameOf(target.fields) || nameOf(value.fields))) wanted.add(classes.get(value));
    }

    const first = new Map<number | undefined, Node>();
    const output = select.children.filter((child) => OUTPUT_FIELDS.includes(child.field));
    for (const node of output) {
      if (node.type !== 'SelectStmt') for (const child of node.children) output.push(child);
      const number = classes.get(node);
      if (node.type === 'A_Const' || !wanted.has(number)) continue;
      const earlier = first.get(number);
      if (earlier) repeats.add(earlier).add(node);
      else first.set(number, node);
    }
  }
  return repeats;
}
