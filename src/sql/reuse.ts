/**
 * Finds what in a statement's text could make a cached statement behave differently from one that is parsed and planned
 * afresh. A cached one may run on a generic plan, which the server makes without knowing the values.
 */
import { AGGREGATES, isSystemFunction } from './builtins.js';
import { isCell } from './roles.js';
import { isLiftableData, type Reuse } from './shape.js';
import { childOf, nameOf, type Node, type NodeType, stringOf } from './tree.js';

/** The role of a constant that was written as a literal. */
type RoleOf = (constant: Node) => number | undefined;

const CONDITION_FIELDS = new Set<Node['field']>([
  'whereClause',
  'havingClause',
  'quals',
  'condition',
  'joinCondition',
  'agg_filter',
]);
/** Nodes that the planner cannot reduce to a constant (`eval_const_expressions`), even if it knows every parameter. */
const NEEDS_ROWS = new Set<NodeType>(['ColumnRef', 'SubLink', 'SQLValueFunction', 'CurrentOfExpr']);
/** BETWEEN expands to comparisons, and the server looks those operators up by name like any other. */
const COMPARISONS = ['=', '<', '<=', '>', '>='];

/** Whether the node has a value only at run time: one of NEEDS_ROWS, an aggregate, or a call such as now(). */
const needsExecution = ({ type, fields }: Node): boolean =>
  NEEDS_ROWS.has(type) || (type === 'FuncCall' && (!('args' in fields) || AGGREGATES.has(nameOf(fields))));

/**
 * Whether the node can be NULL though no value in it is. The planner replaces a comparison with a constant NULL by
 * NULL, and so drops the other side.
 */
const mayBecomeNull = ({ type, fields }: Node): boolean =>
  type === 'CaseExpr' ||
  type === 'A_Indirection' ||
  (type === 'A_Expr' && (fields.kind === 'AEXPR_NULLIF' || /^[-#]>/.test(nameOf(fields))));

/**
 * Whether the node is an output column of a subquery in FROM or WITH. The planner may merge that subquery into the
 * outer one (`pull_up_subqueries`), so the node can end up in any condition there.
 */
function isPulledUp({ parent }: Node): boolean {
  const select = parent?.parent;
  const oneRow = parent?.field === 'valuesLists' && select?.children.length === 1;
  if (parent?.field !== 'targetList' && !oneRow) return false;
  return select?.field === 'subquery' || select?.field === 'ctequery';
}

/** Whether a constant in this place lets the planner drop another part of the statement. */
function canPrunePlan(node: Node): boolean {
  const { parent, field, index } = node;
  if (isPulledUp(node) || (mayBecomeNull(node) && !isCell(node))) return true;
  if (CONDITION_FIELDS.has(field) || parent?.type === 'BoolExpr') return true;
  if (parent?.type === 'CoalesceExpr') return index < parent.children.length - 1;
  return (
    (parent?.type === 'CaseWhen' && field === 'expr' && !childOf(parent.parent, 'arg')) ||
    (parent?.type === 'CaseExpr' && field === 'arg')
  );
}

/**
 * Whether the statement has a condition that depends on its values alone. Knowing them, the planner reduces `x::int > 5
 * OR 'all' = 'all'` to true, and the cast never runs. A generic plan runs the cast, which may fail. Optional filters
 * such as `$1 IS NULL OR a = $1` also get poor generic plans.
 */
function hasConstantCondition(nodes: readonly Node[], roleOf: RoleOf): boolean {
  const needsRows = new Set<Node | undefined>();
  const hasValue = new Set<Node | undefined>();
  // Children come after their parents, so backwards each node is complete when it is reached.
  return nodes.toReversed().some((node) => {
    const role = node.type === 'A_Const' ? roleOf(node) : undefined;
    if (node.type === 'ParamRef' || isLiftableData(role)) hasValue.add(node);
    if (needsExecution(node)) needsRows.add(node);
    if (hasValue.has(node)) hasValue.add(node.parent);
    if (needsRows.has(node)) needsRows.add(node.parent);
    return hasValue.has(node) && !needsRows.has(node) && canPrunePlan(node);
  });
}

/**
 * Whether the server may resolve the node while it parses, and never again for a prepared statement. It does so with
 * the name in `'t'::regclass` or `nextval('s')`, which becomes an OID, and with `(v).*`, which becomes columns.
 */
function isResolvedOnce({ type, fields, children }: Node): boolean {
  if (type === 'A_Indirection') return children.some((child) => child.type === 'A_Star');
  const takesName =
    (type === 'TypeCast' && /^reg/.test(nameOf(fields.typeName ?? {}))) ||
    (type === 'FuncCall' && nameOf(fields) !== 'current_setting' && isSystemFunction(nameOf(fields)));
  if (!takesName) return false;
  const parts = [...children];
  for (const part of parts) for (const child of part.children) parts.push(child);
  return parts.some((part) => part.type === 'A_Const' && 'sval' in part.fields);
}

/** The names of the functions and operators that the server may look up for this node. */
function routinesOf({ type, fields }: Node): readonly string[] {
  if (type === 'FuncCall') return [nameOf(fields)];
  // If `v` has no such field, the server reads `(v).name` as the call `name(v)` (`ParseFuncOrColumn`).
  if (type === 'A_Indirection') return (fields.indirection ?? []).flatMap((part) => stringOf(part) ?? []);
  if (type === 'A_Expr') return fields.kind?.includes('BETWEEN') ? COMPARISONS : [nameOf(fields)];
  if (type === 'SubLink' && fields.operName) return [stringOf(fields.operName.at(-1)) ?? ''];
  // USING, `CASE x WHEN` and `IN (SELECT ...)` compare with an `=` that is not written.
  return type === 'JoinExpr' || type === 'CaseExpr' || type === 'SubLink' ? ['='] : [];
}

/** Whether the subquery is part of a WHERE clause. */
function isInWhere(sublink: Node): boolean {
  let node = sublink;
  while (node.parent && !node.parent.type.endsWith('Stmt')) node = node.parent;
  return node.field === 'whereClause';
}

/**
 * Whether the node can make a reused statement take its locks in another order. The parser locks the tables of WITH
 * first, and those of other subqueries clause by clause. A reused statement locks FROM, then WITH, then the clauses in
 * another order (`ScanQueryForLocks`). Both take FROM before WHERE, so a subquery in WHERE is safe.
 */
const reordersLocks = (node: Node): boolean =>
  'withClause' in node.fields || (node.type === 'SubLink' && !isInWhere(node));

export function findReuse(nodes: readonly Node[], relations: readonly Node[], roleOf: RoleOf): Reuse {
  const stored = (node: Node) => isCell(node.parent?.type === 'TypeCast' ? node.parent : node);
  const [routines, columns, operands] = [new Set<string>(), new Set<string>(), new Set<number>()];
  for (const node of nodes) {
    const { type, fields } = node;
    if (type === 'ParamRef' && !stored(node)) operands.add(fields.number ?? 0);
    else if (type === 'ColumnRef' && fields.fields!.length > 1) columns.add(nameOf(fields));
    else for (const name of routinesOf(node)) routines.add(name);
  }
  let hazard: Reuse['hazard'];
  if (hasConstantCondition(nodes, roleOf)) hazard = 'constant_condition';
  else if (nodes.some(isResolvedOnce)) hazard = 'literal';
  return {
    hazard,
    routines: [...routines],
    columns: [...columns],
    operands: [...operands],
    references: relations.length,
    reordersLocks: relations.length > 1 && nodes.some(reordersLocks),
  };
}
