/**
 * SQLAlchemy numbers the rows of a bulk insert to keep their order:
 * `SELECT p0 FROM (VALUES ($1, 0), ($2, 1)) v (p0, n) ORDER BY n`. Such numbers are never stored or compared.
 */
import { childOf, nameOf, type Node } from './tree.js';

/** A larger query is not searched, which keeps the work linear however queries nest. */
const MAX_NODES = 10_000;

/** The columns of a query's only FROM item that nothing reads but its ORDER BY, by their places in a row. */
function sortOnlyColumns(query: Node, alias: Node): Set<number> {
  const names = (alias.fields.colnames ?? []).map((column) => column.String?.sval ?? '');
  const sorted = new Set<string>();
  const read = new Set<string>();
  const pending = query.children.filter(({ field }) => field !== 'fromClause');
  for (const node of pending) {
    for (const child of node.children) pending.push(child);
    if (pending.length > MAX_NODES) return new Set();
    if (node.type !== 'ColumnRef') continue;
    const name = nameOf(node.fields);
    const parts = (node.fields.fields ?? []).map((part) => part.String?.sval);
    // `*`, `v` and `v.to_jsonb` read the whole row.
    if (name === '' || (parts.includes(alias.fields.aliasname) && !names.includes(name))) return new Set();
    (node.parent?.type === 'SortBy' && node.parent.parent === query ? sorted : read).add(name);
  }
  return new Set(names.flatMap((name, index) => (sorted.has(name) && !read.has(name) ? [index] : [])));
}

/** The cells of VALUES that only order the rows. */
export function findRowCounters(nodes: readonly Node[]): Set<Node> {
  const counters = new Set<Node>();
  for (const node of nodes) {
    const { type, field, index, parent: query } = node;
    if (type !== 'RangeSubselect' || field !== 'fromClause' || index > 0 || query?.type !== 'SelectStmt') continue;
    const [alias, rows] = [childOf(node, 'alias'), childOf(node, 'subquery')?.children ?? []];
    const alone = !query.children.some((child) => child.field === 'fromClause' && child !== node);
    if (!alias || !alone || rows.length === 0 || rows.some((row) => row.field !== 'valuesLists')) continue;
    const columns = sortOnlyColumns(query, alias);
    for (const row of rows) for (const cell of row.children) if (columns.has(cell.index)) counters.add(cell);
  }
  return counters;
}
