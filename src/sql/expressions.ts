/**
 * Finds the expression that each data literal is part of, and gives it an id. The allowlist lists a constant such as
 * `kind = 0` under that id, so that it passes in any statement. An id has one of three forms:
 * - a digest, for an operand of an operator, a function or the like;
 * - `=` and a column's name, for a value that is stored in that column;
 * - `@` and a path in the tree, for any other literal.
 */
import { canonicalForms, digest, isRepeatable } from './canonical.js';
import { isWrite } from './commands.js';
import type { Expression } from './shape.js';
import { childOf, type FieldName, fieldsOf, nameOf, type Node, type NodeType, stringOf } from './tree.js';

/** Nodes that only carry a value to the expression around them. */
const CARRIERS = new Set<NodeType>(['TypeCast', 'CollateClause', 'A_ArrayExpr', 'RowExpr', 'NamedArgExpr', 'CaseWhen']);
const EXPRESSIONS =
  /^(A_Expr|FuncCall|CaseExpr|CoalesceExpr|MinMaxExpr|SubLink|A_Indirection|NullTest|Json\w+Expr|XmlExpr)$/;

/** What a literal is directly part of. `path` tells apart the literals of one expression or statement. */
type Enclosure =
  | { readonly kind: 'expression'; readonly node: Node; readonly path: string }
  | { readonly kind: 'column'; readonly name: string }
  /** Such as a VALUES list in FROM, or an argument of EXECUTE. */
  | { readonly kind: 'statement'; readonly path: string };

const carries = ({ type, field }: Node) => CARRIERS.has(type) || (type === 'List' && field !== 'valuesLists');

const columnAt = (owner: Node | undefined, list: FieldName, at: number) => {
  const target = owner?.children.find((child) => child.field === list && child.index === at);
  return target && nameOf(target.fields);
};

/**
 * The column that an argument of unnest() is stored in. Django inserts one row with VALUES, but several with `INSERT
 * INTO t (a, b) SELECT * FROM unnest(x, y)`, and a column must get the same id in both.
 */
function unnestedColumn({ parent: call, index }: Node): string | undefined {
  if (call?.type !== 'FuncCall' || nameOf(call.fields) !== 'unnest') return undefined;
  const item = call.parent?.parent;
  const query = item?.type === 'RangeFunction' ? item.parent : undefined;
  if (query?.field !== 'selectStmt' || query.children.length !== 2) return undefined;
  const selected = childOf(childOf(query, 'targetList'), 'val');
  return selected?.type === 'ColumnRef' && nameOf(selected.fields) === ''
    ? columnAt(query.parent, 'cols', index)
    : undefined;
}

/** The column that the value of `node` is stored in, if the statement names one. */
function columnOf({ parent, field, index }: Node): string | undefined {
  const holder = parent?.parent;
  if (parent?.type === 'MergeWhenClause' && field === 'values') return columnAt(parent, 'targetList', index);
  if (!parent || !holder) return undefined;
  const inserts = holder.field === 'selectStmt';
  if (parent.field === 'valuesLists') return inserts ? columnAt(holder.parent, 'cols', index) : undefined;
  if (parent.field !== 'targetList' || field !== 'val') return undefined;
  if (holder.type !== 'SelectStmt') return nameOf(parent.fields);
  return inserts ? columnAt(holder.parent, 'cols', parent.index) : undefined;
}

/** Climbs from the literal, past the nodes that only carry it, to what it is part of. */
export function enclosureOf(literal: Node): Enclosure {
  let path = '';
  for (let node = literal; ; node = node.parent) {
    const { parent, field, index } = node;
    // A driver adds a cast or ARRAY[...] for some values and not for others, so those stay out of the path.
    if (parent?.type !== 'TypeCast' && parent?.type !== 'A_ArrayExpr') {
      path += `${field}${parent && isRepeatable(parent) ? '' : index} `;
    }
    const unnested = unnestedColumn(node);
    if (unnested) return { kind: 'column', name: unnested };
    if (parent && EXPRESSIONS.test(parent.type)) return { kind: 'expression', node: parent, path };
    if (node.parent && carries(node.parent)) continue;
    const name = columnOf(node);
    if (name) return { kind: 'column', name };
    const within = parent?.type === 'ResTarget' ? parent.index : '';
    return { kind: 'statement', path: `${path}${within} ${node.depth}` };
  }
}

/** Whether the id is a path in the tree, which means something only among statements with the same frame. */
export const isLocalExpression = (id: string): boolean => id[0] === '@';
/** Whether the id is that of a value which is stored in a column. */
export const isColumnExpression = (id: string): boolean => id[0] === '=';

/** An expression's first column is looked for among this many of its nodes. */
const MAX_SEARCHED = 32;

/** For each alias, the name of its table; undefined if the statement uses the alias for different tables. */
function tablesByAlias(nodes: readonly Node[]): Map<string | undefined, string | undefined> {
  const tables = new Map<string | undefined, string | undefined>();
  for (const node of nodes.filter((node) => node.type === 'RangeVar')) {
    const { relname } = node.fields;
    const alias = node.fields.alias?.aliasname ?? relname;
    tables.set(alias, !tables.has(alias) || tables.get(alias) === relname ? relname : undefined);
  }
  return tables;
}

/** The `t` of the expression's first column, if that is written as `t.name`. */
function qualifierIn(expression: Node): string | undefined {
  const pending = [expression];
  for (const { type, fields, children } of pending) {
    if (type === 'ColumnRef') return stringOf(fields.fields?.at(-2));
    pending.push(...children.slice(0, Math.max(0, MAX_SEARCHED - pending.length)));
  }
  return undefined;
}

function writtenTable(literal: Node): string | undefined {
  let node = literal;
  while (node.parent && !isWrite(node)) node = node.parent;
  return fieldsOf(childOf(node, 'relation'), 'RangeVar')?.relname;
}

/** The expression of each of the literals. */
export function findExpressions(
  nodes: readonly Node[],
  literals: readonly Node[],
  isLiteral: (node: Node) => boolean,
): Expression[] {
  const enclosures = literals.map(enclosureOf);
  const within = new Set<Node | undefined>();
  for (const enclosure of enclosures) if (enclosure.kind === 'expression') within.add(enclosure.node);
  // Parents come first, so this finds everything below those expressions.
  const needed =
    within.size === 0 ? [] : nodes.filter((node) => within.has(node) || (within.has(node.parent) && within.add(node)));
  const forms = canonicalForms(needed, { isLiteral, qualifiers: false });
  const tables = within.size === 0 ? undefined : tablesByAlias(nodes);
  return enclosures.map((enclosure, at) => {
    if (enclosure.kind === 'column') return { id: `=${enclosure.name}`, table: writtenTable(literals[at]) };
    if (enclosure.kind === 'statement') return { id: `@${enclosure.path}`, table: undefined };
    return { id: digest(enclosure.path + forms.get(enclosure.node)), table: tables?.get(qualifierIn(enclosure.node)) };
  });
}
