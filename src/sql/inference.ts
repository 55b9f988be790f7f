/**
 * Says where a plain `$n` would not do in place of a data literal, for the SQL that we suggest. The server gives a
 * number its type from its digits, but has to infer that of a parameter from what stands beside it.
 */
import { TYPE_NAMES } from './builtins.js';
import { Kind } from './lexer.js';
import { isCell, isString, isUntypedArgument } from './roles.js';
import { Holds } from './shape.js';
import { isAnonymous, type Token } from './tokens.js';
import { childOf, fieldsOf, nameOf, type Node, type NodeType } from './tree.js';

/** Nodes whose type is the common one of their values. */
const CHOICES = new Set<NodeType>(['CoalesceExpr', 'MinMaxExpr', 'CaseExpr']);
/** With any other operator, a number need not have the type of the column beside it, as in `day + 1` or `qty * 1.5`. */
const COMPARISONS = new Set(['=', '<>', '<', '>', '<=', '>=']);
/** The search for a value of known type looks at this many, so that it takes constant time. */
const MAX_NEIGHBOURS = 8;

const hasOwnType = (node: Node | undefined): boolean =>
  node !== undefined && !['A_Const', 'ParamRef', 'List', 'RowExpr', 'A_ArrayExpr'].includes(node.type);

/** Whether the server would give a parameter in place of the number a type that suits it. */
function numberIsInferred(node: Node, parent: Node): boolean {
  if (parent.type === 'TypeCast' || isCell(node)) return true;
  const holder = parent.type === 'List' || parent.type === 'CaseWhen' ? (parent.parent ?? parent) : parent;
  if (holder.type === 'A_Expr') {
    const { kind } = holder.fields;
    if (kind === 'AEXPR_OP' && !COMPARISONS.has(nameOf(holder.fields))) return false;
    return (
      kind !== 'AEXPR_OP_ANY' &&
      kind !== 'AEXPR_OP_ALL' &&
      hasOwnType(childOf(holder, node.field === 'lexpr' ? 'rexpr' : 'lexpr'))
    );
  }
  if (holder.type === 'CaseExpr' && node.field === 'expr')
    return holder.children[0].field === 'arg' && hasOwnType(holder.children[0]);
  if (CHOICES.has(holder.type) && node.field !== 'arg') {
    const values = holder.children.slice(0, MAX_NEIGHBOURS).filter(({ field }) => field !== 'arg');
    return values.some((value) => hasOwnType(value.type === 'CaseWhen' ? childOf(value, 'result') : value));
  }
  // The arguments of CALL, and the row of `SET (a, b) = (1, 2)`.
  return parent.field === 'funccall' || parent.parent?.type === 'MultiAssignRef';
}

/** The Holds bits for the cast that a parameter in place of this literal needs, or 0. */
export function castNeeded(node: Node, kind: string): number {
  const parent = node.parent!;
  if (parent.type === 'TypeCast' || kind === Kind.Bits) return 0;
  if (isString(kind) || kind === Kind.OddString || kind === Kind.LegacyString)
    return takesAnyType(node, parent) ? Holds.NeedsCast : 0;
  if (numberIsInferred(node, parent)) return 0;
  if (kind === Kind.Numeric) return Holds.NeedsCast | Holds.Decimal;
  return Holds.NeedsCast | (kind === Kind.Int4 || kind === Kind.Truth || kind === Kind.OddNumber ? 0 : Holds.Long);
}

/** Whether the place takes a value of any type, so that the server infers none for a parameter. */
function takesAnyType(node: Node, parent: Node): boolean {
  if (parent.type === 'FuncCall') {
    const name = nameOf(parent.fields);
    // The server reads `date('...')` as a cast, but only if it knows that the argument is a string.
    return isUntypedArgument(node, name) || (TYPE_NAMES.has(name) && parent.children.length === 1);
  }
  if (parent.type === 'RowExpr') {
    const cast = fieldsOf(parent.parent, 'TypeCast')?.typeName;
    return cast ? TYPE_NAMES.has(nameOf(cast)) : parent.parent?.type === 'ResTarget' && !isCell(parent);
  }
  return parent.type === 'NullTest' || parent.type === 'JsonKeyValue' || node.field === 'raw_expr';
}

/**
 * The Holds bits for a parameter. An outline does not keep the numbers of `$n`, so the suggested SQL gives each place its
 * own. That would part the copies of a `repeated` expression, and leave the first of `$1 IS NULL OR a = $1` without a type.
 */
export function holdsOfParameter(node: Node, token: Token, repeated: boolean): number {
  const parent = node.parent!;
  const isForeign = token.type === 'placeholder';
  if (repeated && (!isForeign || isAnonymous(token))) return Holds.Unmendable;
  // For a `$n`, the driver may declare the type.
  const isUntyped = isForeign ? takesAnyType(node, parent) : parent.type === 'NullTest';
  return isUntyped ? Holds.NeedsCast : 0;
}

/**
 * The nodes in which a parameter of its own would fail. Those are the `repeats` of `findRepeats`, the sort keys of a
 * DISTINCT aggregate, which repeat its arguments, and a CYCLE clause, which takes only constants.
 */
export function findUnmendable(nodes: readonly Node[], repeats: ReadonlySet<Node>): ReadonlySet<Node> {
  const found = new Set<Node>();
  for (const node of nodes) {
    const { parent, field } = node;
    const repeatsArgument = field === 'agg_order' && fieldsOf(parent, 'FuncCall')?.agg_distinct;
    if (repeatsArgument || field === 'cycle_clause' || repeats.has(node) || (parent && found.has(parent)))
      found.add(node);
  }
  return found;
}
