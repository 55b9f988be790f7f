/** Decides the Role of each literal: whether it is data, and whether a parameter in its place would mean the same. */
import { FIELD_FUNCTIONS, isSystemFunction, OPTION_FUNCTIONS, TYPE_NAMES, UNTYPED_FUNCTIONS } from './builtins.js';
import { isWrite } from './commands.js';
import { Kind } from './lexer.js';
import { findRowCounters } from './row-counters.js';
import { Role } from './shape.js';
import { childOf, fieldsOf, nameOf, type Node, type NodeType, systemName } from './tree.js';

/** What a node hands down to everything below it. */
interface Inherited {
  /** The role of the literals below, where their place makes them something other than data. */
  readonly role: Role | undefined;
  /** Literals below must stay in the text, because the server may compare their expression with another one. */
  readonly pinned: boolean;
  /** A select list below supplies the rows of an INSERT or MERGE, so its literals are stored, and are data. */
  readonly feedsInsert: boolean;
}

const JSON_OPERATORS = new Set(['->', '->>', '#>', '#>>']);
/** Clauses of an INSERT or MERGE whose values are not stored. */
const FILTERS = new Set<Node['field']>(['whereClause', 'havingClause', 'quals', 'returningClause']);
/** Nodes through which a type modifier can reach the value inside. */
const WRAPPERS = new Set<NodeType>(['A_ArrayExpr', 'RowExpr', 'CollateClause']);
/** The kinds whose value and type we can reproduce exactly in a parameter. */
const LIFTABLE: ReadonlySet<string> = new Set([
  Kind.Int4,
  Kind.Int4Edge,
  Kind.Int8,
  Kind.Int8Edge,
  Kind.Numeric,
  Kind.Truth,
  Kind.String,
  Kind.Wildcards,
]);
/** Nodes under which the server infers no type for a parameter, as in `$1 IS NULL`, or demands a constant. */
const NO_UNTYPED_PARAMETER = /^(NullTest|Json|Xml|RangeTableFunc)/;

export const isString = (kind: string | undefined): boolean => kind === Kind.String || kind === Kind.Wildcards;

/** The role of all literals at and below `node`, where its place in its parent settles that. */
function roleByPlace({ type, field, index, fields }: Node, parent: Node): Role | undefined {
  if (type === 'TypeName' || type === 'A_Indices' || field === 'infer') return Role.Syntax;
  if (field === 'startOffset' || field === 'endOffset') return Role.Syntax;
  if (field === 'pathspec') return Role.Name;
  if (field === 'limitCount' || field === 'limitOffset') return Role.Count;
  if (type === 'TypeCast' && /^reg(class|type|proc|procedure|namespace|role)$/.test(nameOf(fields.typeName ?? {}))) {
    return Role.Syntax;
  }
  if (parent.type === 'A_Expr' && field === 'rexpr' && JSON_OPERATORS.has(nameOf(parent.fields))) return Role.Name;
  if (parent.type !== 'FuncCall' || field !== 'args') return undefined;
  const name = systemName(parent.fields);
  if (index === 1 && OPTION_FUNCTIONS.has(name)) return Role.Name;
  // The grammar turns `x AT LOCAL` into timezone(x), whose only argument is a value and not a zone.
  if (index === 0 && FIELD_FUNCTIONS.has(name) && parent.children.length > 1) return Role.Name;
  return isSystemFunction(name) ? Role.Syntax : undefined;
}

/** What `node` hands down, given what it got from `above`. */
function inherit(node: Node, parent: Node, above: Inherited, repeats: ReadonlySet<Node>): Inherited {
  const { type, field, fields } = node;
  const role = roleByPlace(node, parent) ?? (type === 'SelectStmt' ? undefined : above.role);
  // Besides `repeats`, the server compares windows with each other, and the ORDER BY of a DISTINCT aggregate with its
  // arguments. A CYCLE clause takes only constants.
  const pinned =
    above.pinned ||
    repeats.has(node) ||
    type === 'WindowDef' ||
    field === 'cycle_clause' ||
    (type === 'FuncCall' && fields.agg_distinct === true && childOf(node, 'agg_order') !== undefined);
  const filters = FILTERS.has(field) || (type === 'SubLink' && fields.subLinkType === 'EXISTS_SUBLINK');
  const feedsInsert = type === 'InsertStmt' || type === 'MergeStmt' || (above.feedsInsert && !filters);
  const same = role === above.role && pinned === above.pinned && feedsInsert === above.feedsInsert;
  return same ? above : { role, pinned, feedsInsert };
}

/**
 * Whether the constant names an output column, as in `ORDER BY 1` (`findTargetlistEntrySQL92`). A parameter would not.
 */
function isOrdinal(constant: Node): boolean {
  let node = constant;
  while (node.parent?.type === 'GroupingSet' || node.parent?.type === 'RowExpr') node = node.parent;
  return node.field === 'groupClause' || constant.field === 'distinctClause' || constant.parent?.type === 'SortBy';
}

/** Whether the node is a "cell": a value that an INSERT, UPDATE or MERGE stores straight into a column. */
export function isCell({ parent, field }: Node): boolean {
  const holder = parent?.parent;
  if (parent?.type === 'MergeWhenClause') return field === 'values';
  if (parent?.field === 'valuesLists') return holder?.field === 'selectStmt' && holder.children.every(isValuesRow);
  return field === 'val' && parent?.field === 'targetList' && holder?.type !== 'SelectStmt';
}

const isValuesRow = (node: Node) => node.field === 'valuesLists';

/** Whether the function of this name takes a value of any type in the place of this argument. */
export const isUntypedArgument = ({ index }: Node, name: string): boolean =>
  UNTYPED_FUNCTIONS.has(name) && (index > 0 || (name !== 'format' && name !== 'concat_ws'));

/** Whether the server would type a string differently, or not at all, if it were a parameter. */
function needsLiteralString(node: Node, parent: Node): boolean {
  if (parent.type === 'FuncCall') {
    const name = nameOf(parent.fields);
    if (TYPE_NAMES.has(name)) return parent.children.length === 1;
    return isUntypedArgument(node, name);
  }
  if (parent.type === 'TypeCast') {
    const type = parent.fields.typeName ?? {};
    const prefixed = parent.fields.location === -1;
    // A rewrite turns `type 'value'` into a CAST, which is not always the same: `char 'ab'` has no length limit, but a
    // cast to char cuts the value to one character.
    if (prefixed && (type.typmods || ['bpchar', 'bit'].includes(nameOf(type)))) return true;
    return nameOf(type) === 'unknown' || (nameOf(type) === 'interval' && type.typmods !== undefined);
  }
  // For IN and BETWEEN the server may copy the left side for each comparison (`transformAExprIn`). Each copy of a
  // literal can get its own type, but a parameter has only one.
  const left = parent.type === 'RowExpr' ? parent : node;
  if (left.field === 'lexpr' && /_IN$|BETWEEN/.test(fieldsOf(left.parent, 'A_Expr')?.kind ?? '')) return true;
  if (parent.type === 'RowExpr') return parent.parent?.type === 'TypeCast' || parent.parent?.type === 'ResTarget';
  return NO_UNTYPED_PARAMETER.test(parent.type) || NO_UNTYPED_PARAMETER.test(parent.parent?.type ?? '');
}

/** Whether the server may read the value with the type modifier of a column, a row's field or an array's element. */
function takesModifier(parent: Node, writes: boolean): boolean {
  let [holder, inRow] = [parent, false];
  for (; WRAPPERS.has(holder.type) && holder.parent; holder = holder.parent) inRow ||= holder.type === 'RowExpr';
  if (holder.type === 'TypeCast' && holder !== parent) {
    const name = nameOf(holder.fields.typeName ?? {});
    return name === 'interval' || !TYPE_NAMES.has(name);
  }
  if (inRow) return writes || holder.type === 'FuncCall' || holder.type === 'NamedArgExpr';
  return writes && (holder.type === 'ResTarget' || holder.type === 'MergeWhenClause' || holder.field === 'valuesLists');
}

/**
 * Whether the literal is itself the JSON key or field name, at most cast to text or inside ARRAY[...]. In `doc ->
 * to_char(date 'today', 'YYYY')` it only helps to compute one, and may depend on the time.
 */
function isWholeName(node: Node, parent: Node): boolean {
  const asText = parent.type === 'TypeCast' && ['text', 'varchar'].includes(nameOf(parent.fields.typeName ?? {}));
  if (roleByPlace(node, parent) === Role.Name) return true;
  return (asText || parent.type === 'A_ArrayExpr') && parent.parent !== undefined && isWholeName(parent, parent.parent);
}

/**
 * Decides the role of each constant in a statement's body. `repeats` is from `findRepeats`, and `kindOf` is undefined for
 * a constant that is not a literal.
 */
export function findRoles(
  nodes: readonly Node[],
  body: Node,
  repeats: ReadonlySet<Node>,
  kindOf: (constant: Node | undefined) => string | undefined,
): Map<Node, Role> {
  const counters = findRowCounters(nodes);
  const writes = nodes.some(isWrite);
  const start: Inherited = { role: undefined, pinned: false, feedsInsert: false };
  const inheritedByNode = new Map<Node | undefined, Inherited>([[body, inherit(body, body, start, repeats)]]);
  const roles = new Map<Node, Role>();

  function roleOf(node: Node, parent: Node, kind: string, inherited: Inherited): Role {
    if (inherited.role === Role.Name && !isWholeName(node, parent)) return Role.Syntax;
    if (inherited.role !== undefined && inherited.role !== Role.Count) return inherited.role;
    if (isOrdinal(node)) return Role.Syntax;
    if (counters.has(node) && (kind === Kind.Int4 || kind === Kind.Truth)) return Role.Name;
    const listed = parent.type === 'ResTarget' && node.field === 'val' && !isCell(node);
    // A literal that is only selected, as in `SELECT 1` or `SELECT 'car' AS kind`, is neither compared nor stored.
    if (listed && !inherited.feedsInsert) return Role.Syntax;
    if (parent.type === 'FuncCall' && nameOf(parent.fields) === 'count') return Role.Name;
    // The idioms `'%' || $1` and `1=1` hold no data.
    if (parent.type === 'A_Expr' && parent.fields.kind === 'AEXPR_OP') {
      if (kind === Kind.Wildcards && nameOf(parent.fields) === '||') return Role.Name;
      const truth = parent.children.length === 2 && parent.children.every((side) => kindOf(side) === Kind.Truth);
      if (truth && ['=', '<>'].includes(nameOf(parent.fields))) return Role.Name;
    }
    const pinned = inherited.pinned || !LIFTABLE.has(kind) || (isString(kind) && needsLiteralString(node, parent));
    if (inherited.role === Role.Count) return pinned ? Role.Syntax : Role.Count;
    if (pinned) return Role.Pinned;
    return takesModifier(parent, writes) ? Role.Assigned : Role.Data;
  }

  for (const node of nodes) {
    const { parent } = node;
    const above = inheritedByNode.get(parent);
    if (!parent || !above) continue;
    const inherited = inherit(node, parent, above, repeats);
    if (node.children.length > 0) inheritedByNode.set(node, inherited);
    const kind = kindOf(node);
    if (kind !== undefined) roles.set(node, roleOf(node, parent, kind, inherited));
  }
  return roles;
}
