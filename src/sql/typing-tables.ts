/**
 * Finds the tables whose columns can decide the type that the server infers for a parameter. A prepared statement keeps
 * that type when a column's changes, so these tables are checked at each execution, and the others need not be.
 */
import { type Node, type NodeOf, type NodeType, stringOf } from './tree.js';

/** The server types each of these on its own, whatever stands around it: a condition as a boolean, a count as a bigint. */
const TYPED_ALONE = new Set<Node['field']>(['whereClause', 'havingClause', 'quals', 'limitCount', 'limitOffset']);
/** Each brings a name into scope that may look like a table's alias, and is none. */
const OTHER_SOURCES = new Set<NodeType>([
  'RangeSubselect',
  'RangeFunction',
  'RangeTableFunc',
  'JsonTable',
  'CommonTableExpr',
  'ReturningOption',
]);
/**
 * All that a context may be made of. A subquery has columns of its own. A field selection, a call and a row constructor
 * can each reach into a composite value, whose fields may be the columns of any table.
 */
const PLAIN_NODES = new Set<NodeType>([
  'A_ArrayExpr',
  'A_Const',
  'A_Expr',
  'BoolExpr',
  'CoalesceExpr',
  'ColumnRef',
  'List',
  'NullTest',
  'ParamRef',
  'TypeCast',
  'TypeName',
]);
const ROW_NAMES: readonly string[] = ['excluded', 'old', 'new'];

const isOtherSource = ({ type, fields }: Node): boolean =>
  OTHER_SOURCES.has(type) || (type === 'JoinExpr' && ('alias' in fields || 'join_using_alias' in fields));

/** The smallest part around the node that is typed on its own, or undefined if it is in no condition or count. */
function contextOf(value: Node): Node | undefined {
  for (let node = value; node.parent; node = node.parent) {
    if (TYPED_ALONE.has(node.field) || node.parent.type === 'BoolExpr') return node;
    if (node.parent.type.endsWith('Stmt')) break;
  }
  return undefined;
}

/** Adds the `t` of each `t.name` in the context. False if it has a column of another form, or is not plain. */
function addQualifiers(context: Node, qualifiers: Set<string>): boolean {
  const pending = [context];
  for (const { type, fields, children } of pending) {
    if (!PLAIN_NODES.has(type)) return false;
    for (const child of children) pending.push(child);
    if (type !== 'ColumnRef') continue;
    const qualifier = fields.fields?.length === 2 ? stringOf(fields.fields[0]) : undefined;
    if (qualifier === undefined || ROW_NAMES.includes(qualifier)) return false;
    qualifiers.add(qualifier);
  }
  return true;
}

/**
 * The names of those tables, without their schemas. Undefined if it may be any of them. `mayBeUntyped` tells the nodes
 * that can reach the server as a parameter without a type.
 */
export function findTypingTables(
  nodes: readonly Node[],
  relations: readonly NodeOf<'RangeVar'>[],
  mayBeUntyped: (node: Node) => boolean,
): Set<string | undefined> | undefined {
  if (relations.length < 2 || nodes.some(isOtherSource)) return undefined;
  const qualifiers = new Set<string>();
  for (const context of new Set(nodes.filter(mayBeUntyped).map(contextOf))) {
    if (!context || !addQualifiers(context, qualifiers)) return undefined;
  }
  const meant = relations.filter(({ fields }) => qualifiers.has(fields.alias?.aliasname ?? fields.relname ?? ''));
  return new Set(meant.map(({ fields }) => fields.relname));
}
