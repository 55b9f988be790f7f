/**
 * Decides whether a sample can speak for its key: whether nothing that analysis finds depends on how many rows the runs
 * have, or on their order. A new analysis that counts the items of a list, or compares two lists, needs a case here.
 */
import type { Analysis } from '../analyze.js';
import { canonicalForms } from '../canonical.js';
import { enclosureOf } from '../expressions.js';
import { mayBeRepeated } from '../repeats.js';
import type { Shape } from '../shape.js';
import { is, type Token } from '../tokens.js';
import { childOf, type Node, type NodeType } from '../tree.js';
import type { SampleRun } from './sample.js';

/** What a cell may be made of. None of these names a column or a table, or holds a query. */
const CELL_NODES = new Set<NodeType>([
  'A_Const',
  'ParamRef',
  'SetToDefault',
  'SQLValueFunction',
  'TypeCast',
  'TypeName',
  'FuncCall',
  'CoalesceExpr',
  'A_Expr',
  'A_ArrayExpr',
  'RowExpr',
]);
/** An outline folds what follows these, even where they are only names. */
const FOLDING_WORDS = ['values', 'in', 'case'];
const SUBQUERY_WORDS = ['select', 'with', 'values', 'table'];

/** The tokens of a run's cells: for each, the index of the first, and of the one after the last. */
export type CellTokens = readonly (readonly [first: number, end: number])[];

/** The node and all below it, each after its parent. */
function subtreeOf(roots: readonly Node[]): Node[] {
  const nodes = [...roots];
  for (const node of nodes) for (const child of node.children) nodes.push(child);
  return nodes;
}

/** The rows of a VALUES, each as its cells, or the items of a list, each as a row of one. */
function rowsOf(node: Node): (readonly Node[])[] {
  if (node.type === 'SelectStmt')
    return node.children.filter(({ field }) => field === 'valuesLists').map(({ children }) => children);
  const isList = node.type === 'A_Expr' && node.fields.kind === 'AEXPR_IN';
  const holder = isList ? childOf(node, 'rexpr') : node.type === 'A_ArrayExpr' ? node : undefined;
  return holder?.children.map((item) => [item]) ?? [];
}

/** The index of some token of the node, or -1. */
function someTokenOf(node: Node | undefined, { indexOf }: Analysis): number {
  for (; node; node = node.children.at(0)) if (indexOf(node) >= 0) return indexOf(node);
  return -1;
}

/** For each run, the outermost node whose first cell is the run's first. */
function findOwners(cellTokens: readonly CellTokens[], nodes: readonly Node[], analysis: Analysis) {
  const runAt = new Map<number, number>();
  cellTokens.forEach(([[first, end]], run) => {
    for (let index = first; index < end; index++) runAt.set(index, run);
  });
  const owners = new Array<Node | undefined>(cellTokens.length).fill(undefined);
  for (const node of nodes) {
    const run = runAt.get(someTokenOf(rowsOf(node).at(0)?.at(0), analysis));
    if (run !== undefined) owners[run] ??= node;
  }
  return owners;
}

/** Whether the parser has read the run's cells as the scanner did, and each is a plain value. */
function hasPlainCells(owner: Node, { ofRows, width }: SampleRun, cellTokens: CellTokens, analysis: Analysis): boolean {
  const rows = rowsOf(owner);
  const cells = rows.flat();
  if (ofRows !== (owner.type === 'SelectStmt') || cells.length !== cellTokens.length) return false;
  if (rows.some((row) => row.length !== width)) return false;
  const inPlace = cells.every((cell, at) => {
    const [first, end] = cellTokens[at];
    const index = someTokenOf(cell, analysis);
    const folds = analysis.tokens.slice(first, end).some((token) => FOLDING_WORDS.some((word) => is(token, word)));
    return index >= first && index < end && !folds;
  });
  const nodes = subtreeOf(cells);
  // An array type's bounds are nodes too.
  if (!inPlace || !nodes.every(({ type, field }) => CELL_NODES.has(type) || field === 'arrayBounds')) return false;
  if (ofRows) return true;
  // The canonical form of a list drops an item only if it equals the one before, so it could depend on their order.
  const forms = canonicalForms(nodes, { isLiteral: analysis.isLiteral, qualifiers: false });
  return cells.every((cell) => forms.get(cell) === forms.get(cells[0]));
}

/** Whether the run is part of something that is compared with another. `expressions` hold a data literal. */
function isCompared(owner: Node, expressions: ReadonlySet<Node | undefined>): boolean {
  for (let node: Node | undefined = owner; node; node = node.parent) {
    if (node.type === 'CaseExpr' || mayBeRepeated(node)) return true;
    // The id of an expression covers every row of a VALUES in it.
    if (owner.type === 'SelectStmt' && expressions.has(node)) return true;
  }
  return false;
}

/** Whether a run is inside an item of another list, or one of several rows, which an outline may fold into the next. */
function isInFoldedItem(tokens: readonly Token[], cellTokens: readonly CellTokens[]): boolean {
  const ends = new Map(cellTokens.map((cells) => [cells[0][0] - 1, cells.at(-1)![1]]));
  const open: { readonly folds: boolean; readonly isRow: boolean; readonly runsBefore: number }[] = [];
  let runs = 0;
  for (let index = 0; index < tokens.length; index++) {
    const [before, token, next] = [tokens[index - 1], tokens[index], tokens[index + 1]];
    const isLaterRow = is(before, ',') && is(tokens[index - 2], ')');
    if (ends.has(index)) {
      runs++;
      index = ends.get(index)!;
    } else if (is(token, '(') || is(token, '[')) {
      const isList = is(before, 'array') || (is(before, 'in') && !SUBQUERY_WORDS.some((word) => is(next, word)));
      const isSubquery = is(token, '(') && is(before, 'array');
      open.push({ folds: (isList && !isSubquery) || isLaterRow, isRow: is(before, 'values'), runsBefore: runs });
    } else if (is(token, ')') || is(token, ']')) {
      const closed = open.pop();
      if (closed && closed.runsBefore < runs && (closed.folds || (closed.isRow && is(next, ',')))) return true;
    }
  }
  return false;
}

/** row-counters.ts gives up on a query with many nodes beside its VALUES, and those of another run would count. */
function limitsRowCounters(nodes: readonly Node[], owners: readonly (Node | undefined)[]): boolean {
  const rootOf = (node: Node | undefined): Node | undefined => {
    while (node?.parent) node = node.parent;
    return node;
  };
  const sorted = new Set(nodes.filter(({ type }) => type === 'SortBy').map(rootOf));
  const inFrom = nodes.filter(
    (node) => node.field === 'subquery' && rowsOf(node).length > 0 && sorted.has(rootOf(node)),
  );
  return inFrom.some((values) => owners.length > 1 || owners[0] !== values);
}

/** A stored NULL is a value without a type for typing-tables.ts, and the sample may have one where the key has none. */
function addsUntypedValue(owner: Node, { sites }: Shape): boolean {
  const isUntyped = ({ type, fields }: Node) => type === 'ParamRef' || (type === 'A_Const' && 'sval' in fields);
  return (
    owner.field === 'selectStmt' &&
    (sites?.reuse.references ?? 0) > 1 &&
    !subtreeOf(rowsOf(owner).flat()).some(isUntyped)
  );
}

/** Whether the statement has a mistake, servers read it in several ways, or its parameters are not all for a Bind to fill. */
function isIrregular(shape: Shape, tokens: readonly Token[]): boolean {
  const { styles, stray, atNames, misplaced, bareLists, parameters, byGrammar } = shape;
  if (styles.length + atNames.length + bareLists.length > 0 || stray || misplaced || byGrammar) return true;
  return parameters.lastGap > 0 || parameters.count !== tokens.filter(({ type }) => type === 'parameter').length;
}

export function isFoldable(
  runs: readonly SampleRun[],
  cellTokens: readonly CellTokens[],
  shape: Shape,
  analysis: Analysis,
): boolean {
  if (isIrregular(shape, analysis.tokens) || isInFoldedItem(analysis.tokens, cellTokens)) return false;
  const { nodes, data } = analysis;
  const owners = findOwners(cellTokens, nodes, analysis);
  const expressions = new Set(
    data.map(([node]) => enclosureOf(node)).map((found) => (found.kind === 'expression' ? found.node : undefined)),
  );
  const isPlain = (owner: Node | undefined, run: number) =>
    owner &&
    hasPlainCells(owner, runs[run], cellTokens[run], analysis) &&
    !isCompared(owner, expressions) &&
    !addsUntypedValue(owner, shape);
  return owners.every(isPlain) && !limitsRowCounters(nodes, owners);
}
