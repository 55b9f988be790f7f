/** Finds literals that stand where data does, and yet are none. */
import { CATALOG_SOURCES, isPlainFunction, SERVER_FUNCTIONS } from './builtins.js';
import type { ClassifiedStatement } from './commands.js';
import { Kind } from './lexer.js';
import { Role } from './shape.js';
import { nameOf, type Node, systemName } from './tree.js';

/**
 * Whether the node is about the server, given which of its children are. Text that is only joined to an answer is not,
 * and neither is a condition beside one, as in `current_setting('a') = '' OR 'x' = 'x'`.
 */
function asksServer(node: Node, found: ReadonlySet<Node>): boolean {
  if (node.type === 'FuncCall') {
    const name = systemName(node.fields);
    return SERVER_FUNCTIONS.has(name) || (!name.startsWith('concat') && found.has(node.children[0]));
  }
  if (node.type === 'BoolExpr') return node.children.every((child) => found.has(child));
  const joins = node.type === 'A_Expr' && nameOf(node.fields) === '||';
  if (joins || node.type === 'SelectStmt' || node.field === 'valuesLists') return false;
  return node.children.some((child) => found.has(child));
}

/**
 * The nodes of a query without tables that belong to a question about the server, such as `current_setting('a') = 'on'`.
 * That is all of it if it reads one of CATALOG_SOURCES, as it would be for the view.
 */
export function findServerQuestions(nodes: readonly Node[], { command, relations }: ClassifiedStatement): Set<Node> {
  const found = new Set<Node>();
  if (relations.length > 0 || command.kind !== 'query') return found;
  const names = nodes.filter((node) => node.type === 'FuncCall').map(({ fields }) => systemName(fields));
  if (!names.every((name) => name === 'set_config' || SERVER_FUNCTIONS.has(name) || isPlainFunction(name)))
    return found;
  if (names.some((name) => CATALOG_SOURCES.has(name))) return new Set(nodes);
  for (const node of nodes.toReversed()) if (asksServer(node, found)) found.add(node);
  // Parents come first, so this reaches everything below.
  for (const node of nodes) if (node.parent && found.has(node.parent)) found.add(node);
  return found;
}

/** The role that a data literal of this Kind gets instead, if it is excused. */
export function excusedRole(node: Node, kind: string, serverQuestions: ReadonlySet<Node>): Role | undefined {
  if (serverQuestions.has(node)) return Role.Syntax;
  const { parent } = node;
  // `concat('%', $1, '%')` is the same idiom as `'%' || $1 || '%'`.
  const joins = parent?.type === 'FuncCall' && systemName(parent.fields) === 'concat';
  return joins && kind === Kind.Wildcards ? Role.Name : undefined;
}
