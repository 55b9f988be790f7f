/**
 * Finds `@name`, the placeholder of Npgsql, Dapper and pgx. PostgreSQL reads it as the absolute value of a column, so an
 * unbound `WHERE id = @id` holds for nearly every row. Since it can be honest SQL, the statement is read as it is
 * written, and each `@name` is only noted.
 */
import { operandsOf } from './operands.js';
import type { AtName } from './shape.js';
import { lowerAscii, type Token } from './tokens.js';
import { childOf, nameOf, type Node } from './tree.js';

/** Only the first few can be pointed at in an error. The search for a comparison has no such limit. */
const MAX_AT_NAMES = 100;
/** `@` alone, or after an operator with which the scanner joins it, as in `id=@id`. */
const OPERATOR = /^(?:[-+*/%=<>]|<>|[!<>]=|\|\|)?@$/;
/** Without `<@`, which is an operator of its own. Where it is `<` and `@name`, the server cannot read it. */
const COMPARISON = /^(?:<|(?:[=>]|<>|[!<>]=)@?)$/;

/** Whether the token at `index` is an operator that ends with the `@` of an `@name`. */
export function startsAtName(tokens: readonly Token[], index: number): boolean {
  const { type, text, start, end } = tokens[index] ?? {};
  if (type !== 'operator' || !OPERATOR.test(text)) return false;
  const [name, after] = [tokens.at(index + 1), tokens.at(index + 2)];
  // With a space before it, `<@` is surely the operator "is contained by".
  if (text === '<@' && tokens[index - 1]?.end !== start) return false;
  return name?.type === 'word' && name.start === end && after?.text !== '.' && after?.text !== '(';
}

export function findAtNames(tokens: readonly Token[]): AtName[] {
  const found: AtName[] = [];
  for (let index = 0; index < tokens.length && found.length < MAX_AT_NAMES; index++) {
    if (!startsAtName(tokens, index)) continue;
    const { start, end } = tokens[index];
    found.push({ operatorAt: start, at: end - 1, isKey: tokens[index - 1]?.text === 'by' });
  }
  return found;
}

const columnOf = (node: Node | undefined): string | undefined =>
  node?.type === 'ColumnRef' ? lowerAscii(nameOf(node.fields)) : undefined;

/** What the node compares, as the left side and all else. Undefined if it is no comparison. */
function sidesOf(node: Node): [Node | undefined, (Node | undefined)[]] | undefined {
  if (node.type === 'CaseExpr') return [childOf(node, 'arg'), node.children.map((arm) => childOf(arm, 'expr'))];
  if (node.type !== 'A_Expr' || (node.fields.kind === 'AEXPR_OP' && !COMPARISON.test(nameOf(node.fields))))
    return undefined;
  return [childOf(node, 'lexpr'), [childOf(node, 'rexpr')]];
}

/** The offset of the first `@name` that is compared with a column of its own name, or -1. */
export function findSelfComparison(
  nodes: readonly Node[],
  tokens: readonly Token[],
  tokenAt: (location: number | undefined) => number,
): number {
  /** The offset of the `@`, if the node's operator ends with that of an `@name` which has one of these names. */
  const atOf = (node: Node, columns: ReadonlySet<string | undefined>): number => {
    if (node.type !== 'A_Expr') return -1;
    const index = tokenAt(node.fields.location);
    return startsAtName(tokens, index) && columns.has(tokens[index + 1].text) ? tokens[index].end - 1 : -1;
  };
  const columnsIn = (operands: readonly Node[]) => new Set(operands.map(columnOf));
  for (const node of nodes) {
    const sides = sidesOf(node);
    if (!sides) continue;
    const [left, right] = [operandsOf(sides[0]), sides[1].flatMap(operandsOf)];
    const [leftColumns, rightColumns] = [columnsIn(left), columnsIn(right)];
    const at = [
      atOf(node, leftColumns),
      ...right.map((operand) => atOf(operand, leftColumns)),
      ...left.map((operand) => atOf(operand, rightColumns)),
    ].find((offset) => offset >= 0);
    if (at !== undefined) return at;
  }
  return -1;
}
