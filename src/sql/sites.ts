/** Decides whether a statement can be sent with parameters in place of its literals, and finds its Sites if so. */
import { TYPE_NAMES } from './builtins.js';
import { isWrite, type ClassifiedStatement } from './commands.js';
import { Kind } from './lexer.js';
import { findReuse } from './reuse.js';
import { isCell, isString } from './roles.js';
import { isLiftableData, type List, type Relation, type Sites } from './shape.js';
import { int32s, is, type Token } from './tokens.js';
import { childOf, nameOf, type Node, type NodeOf, stringOf } from './tree.js';
import { findTypingTables } from './typing-tables.js';

/**
 * The server truncates a longer name and sends a notice (`truncate_identifier`). A cached statement would send none.
 */
const MAX_NAME_BYTES = 63;

/** One parsed statement, with the functions that lead from its nodes to its tokens. */
interface ParsedStatement {
  readonly key: string;
  readonly tokens: readonly Token[];
  readonly nodes: readonly Node[];
  readonly roles: Uint8Array;
  readonly tokenAt: (location: number | undefined) => number;
  /** The literal that a constant was written as. */
  readonly literalOf: (constant: Node | undefined) => Token | undefined;
}

/**
 * Whether the client could notice that the server got another text. A string with a backslash and an overlong name
 * raise messages while they are scanned, and current_query() returns the text. U&"..." is not decoded here, so it
 * counts too.
 */
function needsExactText({ type, text }: Token): boolean {
  if (type === 'literal') return text === Kind.LegacyString;
  if (type === 'quoted') return text[0] !== '"' || text.length > MAX_NAME_BYTES + 2;
  return type === 'word' && (text.length > MAX_NAME_BYTES || text === 'current_query');
}

function relationOf(
  { key, tokens, tokenAt }: ParsedStatement,
  { fields, field, parent }: NodeOf<'RangeVar'>,
  typingTables: ReadonlySet<string | undefined> | undefined,
): Relation {
  const first = tokenAt(fields.location);
  // The dots of a qualified name are tokens too.
  const length = fields.catalogname ? 5 : fields.schemaname ? 3 : 1;
  const parts = tokens.slice(first, first + length);
  const name = parts.map((part) => (part.type === 'word' ? part.text : key.slice(part.start, part.end))).join('');
  return {
    name,
    relname: fields.relname ?? '',
    written: field === 'relation' && parent !== undefined && isWrite(parent),
    typesParameters: typingTables?.has(fields.relname) ?? true,
  };
}

/** A rewrite gives a type to each number and boolean that it lifts, but none to a string or to the NULL of a cell. */
const mayBeUntyped = (node: Node): boolean =>
  node.type === 'ParamRef' ||
  (node.type === 'A_Const' && ('sval' in node.fields || (node.fields.isnull === true && isCell(node))));

/** The quoted name of the type, or nothing if it is built in. */
function userTypeOf({ fields }: NodeOf<'TypeName'>): string[] {
  const parts = (fields.names ?? []).map((part) => stringOf(part) ?? '');
  const builtIn = parts.length === 1 ? TYPE_NAMES.has(parts[0]) : parts[0] === 'pg_catalog';
  return parts.length === 0 || builtIn ? [] : [parts.map((part) => `"${part.replaceAll('"', '""')}"`).join('.')];
}

/**
 * A label that is equal for IN items of the same sort and cast. Undefined unless the item is safe to repeat: a literal
 * that is lifted, or a parameter that is used nowhere else.
 */
function itemClass(statement: ParsedStatement, item: Node, uses: ReadonlyMap<number, number>): string | undefined {
  const cast = item.type === 'TypeCast' ? item.fields.typeName : undefined;
  const value = cast ? childOf(item, 'arg') : item;
  if (cast?.typmods) return undefined;
  const suffix = cast ? nameOf(cast) : '';
  if (value?.type === 'ParamRef') return uses.get(value.fields.number ?? 0) === 1 ? `$${suffix}` : undefined;
  const literal = statement.literalOf(value);
  if (!literal || !isLiftableData(statement.roles[literal.number])) return undefined;
  return (isString(literal.text) ? 's' : 'n') + suffix;
}

function listOf(
  statement: ParsedStatement,
  node: NodeOf<'A_Expr'>,
  uses: ReadonlyMap<number, number>,
): List | undefined {
  const { tokens, tokenAt } = statement;
  const items = childOf(node, 'rexpr')?.children ?? [];
  const close = tokenAt(node.fields.rexpr_list_end);
  // The server finds a common type for a list of several items, but compares a single one with plain `=`
  // (`transformAExprIn`). So padding a list of one could change its meaning.
  if (items.length < 2 || close < 0) return undefined;
  const first = itemClass(statement, items[0], uses);
  if (first === undefined || items.some((item) => itemClass(statement, item, uses) !== first)) return undefined;
  let last = close;
  while (!is(tokens[last - 1], ',')) last--;
  return { length: items.length, ofParameters: first[0] === '$', last: tokens[last].start, close: tokens[close].start };
}

/** The sites of a statement, or undefined if it has to go to the server as it was written. */
export function findSites(statement: ParsedStatement, { command, relations }: ClassifiedStatement): Sites | undefined {
  const { tokens, nodes, tokenAt } = statement;
  if ((command.kind !== 'query' && command.kind !== 'call') || command.inCatalog || tokens.some(needsExactText))
    return undefined;
  const parameters: number[] = [];
  const uses = new Map<number, number>();
  for (const { type, start, end, number } of tokens) {
    if (type !== 'parameter') continue;
    parameters.push(start, end, number);
    uses.set(number, (uses.get(number) ?? 0) + 1);
  }

  const prefixes = new Map<number, number>();
  const cells: number[] = [];
  const lists: List[] = [];
  const userTypes: string[] = [];
  for (const node of nodes) {
    const { type, fields } = node;
    // The grammar gives no location to the cast that it makes of `type 'value'`.
    if (type === 'TypeCast' && fields.location === -1) {
      const literal = statement.literalOf(childOf(node, 'arg'));
      const start = tokenAt(fields.typeName?.location);
      if (literal && start >= 0) prefixes.set(literal.number, tokens[start].start);
    } else if (type === 'A_Const' && (fields.isnull || fields.boolval) && isCell(node)) {
      const { start, end } = tokens[tokenAt(fields.location)];
      cells.push(start, end);
    } else if (node.type === 'A_Expr' && node.fields.kind === 'AEXPR_IN') {
      const list = listOf(statement, node, uses);
      if (list) lists.push(list);
    } else if (node.type === 'TypeName') {
      userTypes.push(...userTypeOf(node));
    }
  }
  const typingTables = findTypingTables(nodes, relations, mayBeUntyped);
  const named = new Map<string, Relation>();
  for (const node of relations) {
    const relation = relationOf(statement, node, typingTables);
    if (!named.get(relation.name)?.written) named.set(relation.name, relation);
  }
  const roleOf = (constant: Node) => statement.roles[statement.literalOf(constant)?.number ?? -1] as number | undefined;
  const describedLate = command.kind === 'call' || nodes.some(isWrite);
  return {
    prefixes,
    parameters: int32s(parameters),
    cells: int32s(cells),
    lists,
    relations: [...named.values()],
    userTypes: userTypes.length > 1 ? [...new Set(userTypes)] : userTypes,
    describedLate,
    suspendsWrite: describedLate && tokens.some((token) => is(token, 'returning') || is(token, 'with')),
    reuse: findReuse(nodes, relations, roleOf),
  };
}
