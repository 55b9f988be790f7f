/**
 * Finds "row counters". SQLAlchemy numbers the rows of a bulk insert to keep their order: `SELECT p0 FROM (VALUES ($1,
 * 0), ($2, 1)) v (p0, n) ORDER BY n`. Such numbers are never stored or compared, so they are not data.
 */
import type * as pg from '@pgsql/types';
import { childOf, fieldsOf, type Node, stringOf } from './tree.js';

/** A larger query is not searched, which keeps the work linear however queries nest. */
const MAX_NODES = 10_000;

const namesOf = (names: readonly pg.Node[] = []) => names.map((name) => stringOf(name) ?? '*');

/**
 * The SELECT that has this item in its FROM. Undefined under a NATURAL or aliased join, through which a column could be
 * read without its name appearing.
 */
function queryOf(item: Node): Node | undefined {
  let node = item;
  for (; node.parent?.type === 'JoinExpr'; node = node.parent) {
    if ('isNatural' in node.parent.fields || 'alias' in node.parent.fields) return undefined;
  }
  return node.field === 'fromClause' && node.parent?.type === 'SelectStmt' ? node.parent : undefined;
}

/** The columns of `values` that nothing but the ORDER BY of `query` reads. `alias` is the name of `values` there. */
function sortOnlyColumns(query: Node, values: Node, alias: string | undefined, columns: readonly string[]): string[] {
  const sorted = new Set<string | undefined>();
  const read = new Set<string | undefined>();
  const pending = [query];
  for (const node of pending) {
    if (node === values) continue;
    if (pending.length + node.children.length > MAX_NODES) return [];
    pending.push(...node.children);
    if ('usingClause' in node.fields) for (const name of namesOf(node.fields.usingClause)) read.add(name);
    if (node.type !== 'ColumnRef') continue;
    const parts = namesOf(node.fields.fields);
    const name = parts[parts.length - 1];
    // `*`, `v`, `v.*` and `v.to_jsonb` read the whole row.
    if (parts[0] === '*' || (parts.includes(alias ?? '') && !columns.includes(name))) return [];
    if (parts.length > 1 && parts.at(-2) !== alias) continue;
    (node.parent?.type === 'SortBy' && node.parent.parent === query ? sorted : read).add(name);
  }
  return columns.filter((name) => sorted.has(name) && !read.has(name));
}

/** The cells of VALUES in FROM that only order the rows, without their casts. */
export function findRowCounters(nodes: readonly Node[]): Set<Node | undefined> {
  const counters = new Set<Node | undefined>();
  for (const item of nodes) {
    const values = item.type === 'RangeSubselect' ? childOf(item, 'subquery') : undefined;
    const query = values?.children.every(({ field }) => field === 'valuesLists') ? queryOf(item) : undefined;
    if (!values?.children.length || !query) continue;
    const { aliasname, colnames } = fieldsOf(item, 'RangeSubselect')?.alias ?? {};
    const named = namesOf(colnames);
    const columns = values.children[0].children.map((_, index) => named[index] ?? `column${index + 1}`);
    const sortOnly = new Set(sortOnlyColumns(query, values, aliasname, columns));
    for (const cell of sortOnly.size > 0 ? values.children.flatMap((row) => row.children) : []) {
      if (sortOnly.has(columns[cell.index])) counters.add(cell.type === 'TypeCast' ? childOf(cell, 'arg') : cell);
    }
  }
  return counters;
}
