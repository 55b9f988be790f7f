/** Finds literals that stand where data does, and yet are none. */
import { CATALOG_SOURCES, isPlainFunction, SERVER_FUNCTIONS } from './builtins.js';
import type { ClassifiedStatement } from './commands.js';
import { Kind } from './lexer.js';
import { Role } from './shape.js';
import { type Node, systemName } from './tree.js';

/**
 * The nodes of a query without tables that belong to a question about the server, such as `current_setting('a') = 'on'`.
 * Each item of the select list counts by itself, and so does WHERE, unless the query reads one of CATALOG_SOURCES.
 */
export function findServerQuestions(nodes: readonly Node[], { command, relations }: ClassifiedStatement): Set<Node> {
  const found = new Set<Node>();
  if (relations.length > 0 || command.kind !== 'query') return found;
  const calls = nodes.filter((node) => node.type === 'FuncCall');
  const names = calls.map(({ fields }) => systemName(fields));
  if (!names.every((name) => name === 'set_config' || SERVER_FUNCTIONS.has(name) || isPlainFunction(name)))
    return found;
  if (names.some((name) => CATALOG_SOURCES.has(name))) return new Set(nodes);
  for (const call of calls) {
    if (!SERVER_FUNCTIONS.has(systemName(call.fields))) continue;
    let node: Node = call;
    for (; node.parent && node.parent.type !== 'SelectStmt' && !found.has(node); node = node.parent) found.add(node);
    found.add(node);
  }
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
