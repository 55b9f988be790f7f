/** Finds the expression that a literal belongs to. A constant is listed for that, and not for a statement. */
import { canonicalForms, digest, isRepeatable } from './canonical.js';
import { nameOf, type Node } from './tree.js';

/** Nodes that only carry a value to the expression around them. */
const CARRIERS = new Set(['TypeCast', 'CollateClause', 'A_ArrayExpr', 'RowExpr', 'NamedArgExpr', 'CaseWhen']);
const EXPRESSIONS =
  /^(A_Expr|FuncCall|CaseExpr|CoalesceExpr|MinMaxExpr|SubLink|A_Indirection|NullTest|Json\w+Expr|XmlExpr)$/;

/** Where a literal stands. `path` tells apart the literals of one expression. */
export type Home =
  | { readonly kind: 'expression'; readonly node: Node; readonly path: string }
  | { readonly kind: 'column'; readonly name: string }
  /** Such as a VALUES list in FROM, or an argument of EXECUTE. */
  | { readonly kind: 'statement'; readonly path: string };

const carries = ({ type, field }: Node) => CARRIERS.has(type) || (type === 'List' && field !== 'valuesLists');

/** The column that the value of `node` is stored in, if the statement names one. */
function columnOf({ parent, field, index }: Node): string | undefined {
  const holder = parent?.parent;
  const nameAt = (owner: Node | undefined, list: string, at: number) => {
    const target = owner?.children.find((child) => child.field === list && child.index === at);
    return target && nameOf(target.fields);
  };
  if (parent?.type === 'MergeWhenClause' && field === 'values') return nameAt(parent, 'targetList', index);
  if (!parent || !holder) return undefined;
  const inserts = holder.field === 'selectStmt';
  if (parent.field === 'valuesLists') return inserts ? nameAt(holder.parent, 'cols', index) : undefined;
  if (parent.field !== 'targetList' || field !== 'val') return undefined;
  if (holder.type !== 'SelectStmt') return nameOf(parent.fields);
  return inserts ? nameAt(holder.parent, 'cols', parent.index) : undefined;
}

export function homeOf(literal: Node): Home {
  let path = '';
  for (let node = literal; ; node = node.parent) {
    const { parent, field, index } = node;
    // Casts and ARRAY[] come and go with the value.
    if (parent?.type !== 'TypeCast' && parent?.type !== 'A_ArrayExpr') {
      path += `${field}${parent && isRepeatable(parent) ? '' : index} `;
    }
    if (parent && EXPRESSIONS.test(parent.type)) return { kind: 'expression', node: parent, path };
    if (node.parent && carries(node.parent)) continue;
    const name = columnOf(node);
    if (name) return { kind: 'column', name };
    const within = parent?.type === 'ResTarget' ? parent.index : '';
    return { kind: 'statement', path: `${path}${within} ${node.depth}` };
  }
}

/** A key that means something only among statements with one frame. */
export const isLocalKey = (key: string): boolean => key[0] === '@';
export const isColumnKey = (key: string): boolean => key[0] === '=';

/** A key for each of the literals, which is the same wherever, and under whatever alias, its expression stands. */
export function expressionKeys(
  nodes: readonly Node[],
  literals: readonly Node[],
  isLiteral: (node: Node) => boolean,
): string[] {
  const homes = literals.map(homeOf);
  const within = new Set<Node | undefined>(homes.flatMap((home) => (home.kind === 'expression' ? [home.node] : [])));
  // Parents come first, so this finds everything below those expressions.
  const needed =
    within.size === 0 ? [] : nodes.filter((node) => within.has(node) || (within.has(node.parent) && within.add(node)));
  const forms = canonicalForms(needed, { isLiteral, qualifiers: false });
  return homes.map((home) => {
    if (home.kind === 'column') return `=${home.name}`;
    return home.kind === 'statement' ? `@${home.path}` : digest(home.path + forms.get(home.node));
  });
}
