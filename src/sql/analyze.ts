/** Works out the shape of a key: parses it, and gathers what the other files of this folder find in the tree. */
import { findAtNames, findSelfComparison } from './at-names.js';
import { chooseReading, type Parse } from './choose-reading.js';
import { classifyStatement } from './commands.js';
import { findComments } from './comments.js';
import { excusedRole, findServerQuestions } from './excused.js';
import { findExpressions } from './expressions.js';
import { findComposition } from './frame.js';
import { castNeeded, findUnmendable, holdsOfParameter } from './inference.js';
import { findMisplaced, findRejected } from './misplaced.js';
import { differsByVersion, makeOutline } from './outline.js';
import { countParameters } from './parameters.js';
import { type Parse as ParseTokens, parse as parseTokens } from './parser.js';
import { anyEdits } from './placeholders.js';
import { findRepeats } from './repeats.js';
import { analyzeInEachGrammar, type Grammar, quoteLaterKeywords } from './reserved-words.js';
import { findRoles } from './roles.js';
import { Holds, isData, Role } from './shape.js';
import type { Command, Misplaced, Outline, Shape, SingleList, Sites } from './shape.js';
import { findSites } from './sites.js';
import { findMarks, is, isMaskedName, type Token } from './tokens.js';
import { childOf, locationOf, type Node } from './tree.js';
import { rejectedShape, unreadableShape } from './unreadable.js';

/**
 * Limits on the placeholders and lists that get edits for their repair. Edits are applied on the main thread, where
 * more would hold up other connections.
 */
const MAX_NUMBERED = 65_535;
const MAX_LISTS = 1000;
const EDITS_PER_LIST = 4;
/** The count of a FETCH or MOVE is among its first four tokens, as in `FETCH ABSOLUTE - 1`. */
const MAX_FETCH_TOKENS = 4;

/** For each position of the outline, its expression and table. `data` pairs each data literal's node with its slot. */
function expressionsByPosition(
  nodes: readonly Node[],
  data: readonly [Node, number][],
  { positionOf }: Outline,
  isLiteral: (node: Node) => boolean,
): Pick<Shape, 'expressions' | 'expressionTables'> {
  // The literals that were folded into one position share their expression, so only the first is looked at.
  const byPosition = new Map(data.toReversed().map(([node, slot]) => [positionOf[slot], node]));
  const found = findExpressions(nodes, [...byPosition.values()], isLiteral);
  const expressions: (string | undefined)[] = [];
  const expressionTables: (string | undefined)[] = [];
  [...byPosition.keys()].forEach((position, at) => {
    expressions[position] = found[at].id;
    expressionTables[position] = found[at].table;
  });
  return { expressions, expressionTables };
}

/** What a shape is made from, and does not keep. */
export interface Analysis {
  readonly tokens: readonly Token[];
  readonly nodes: readonly Node[];
  /** Each data literal, with its slot. */
  readonly data: readonly [Node, number][];
  readonly notes: ReadonlyMap<Token, number>;
  readonly isLiteral: (node: Node) => boolean;
  /** The index of a node's token, or -1. */
  readonly indexOf: (node: Node) => number;
}

export interface AnalyzeOptions {
  /** False leaves out the composition. */
  readonly composes?: boolean;
  /** Takes the place of the parser, as a TreeCache does. */
  readonly parser?: ParseTokens;
  /** Called if the key parses. */
  readonly onParsed?: (analysis: Analysis) => void;
}

/** Works out the shape of a key. Throws a ParserFailure if the parser breaks down. */
export const analyze = (key: string, encoding: string, maxDepth: number, options: AnalyzeOptions = {}): Shape =>
  analyzeInEachGrammar(key, (grammar) => analyzeIn(grammar, key, encoding, maxDepth, options));

function analyzeIn(
  grammar: Grammar,
  key: string,
  encoding: string,
  maxDepth: number,
  { composes = true, parser = parseTokens, onParsed }: AnalyzeOptions,
): Shape {
  const parse: Parse = (tokens, edits) => parser(quoteLaterKeywords(tokens, grammar), edits, maxDepth);
  const reading = chooseReading(key, parse);
  const { tokens, styles, bareLists, parsed } = reading;
  if ('reason' in parsed) return rejectedShape(key, encoding, parse, reading, parsed);
  const digits = tokens.find((token) => token.type === 'digits');
  if (digits) {
    const reason = 'a number that follows ? without a space may be a value or a placeholder';
    // After a type or a sort key, as in `interval ?1`, there is better advice than to mend the statement.
    const { misplaced } = findRejected(tokens, digits.start - 1);
    const shape = unreadableShape({ reason, at: digits.start }, encoding, key);
    return misplaced?.place === 'other' ? shape : { ...shape, misplaced };
  }

  const { tokenAt } = parsed;
  const marks = findMarks(key);
  const roles = new Uint8Array(marks.length);
  for (const token of tokens) if (token.type === 'literal') roles[token.number] = Role.Syntax;
  const signs = new Map<number, number>();
  const commands: Command[] = [];
  const references: Token[] = [];
  const singleLists: SingleList[] = [];
  const tables = new Set<string>();
  /** Each data literal, with its slot. */
  const data: [Node, number][] = [];
  const notes = new Map<Token, number>();
  const note = (token: Token, holds: number) => holds !== 0 && notes.set(token, holds | (notes.get(token) ?? 0));
  const atNames = key.includes('@') ? findAtNames(tokens) : [];
  let selfComparison = -1;
  let misplaced: Misplaced | undefined;
  let composable = true;
  let sites: Sites | undefined;
  // With UESCAPE, a U&"..." name can spell any table. The parser gets a stand-in for the escape character, so it may
  // see a catalog table where the server sees a user's. Such a statement is not excused as a catalog read.
  const escapedNames = tokens.some((token) => is(token, 'uescape'));

  /**
   * The index of the literal token that a constant was written as, or -1. The grammar (`doNegate`) folds `-(-1)` into
   * one constant whose location is the first sign, so signs and parentheses are skipped.
   */
  const literalIndex = (node: Node | undefined): number => {
    if (node?.type !== 'A_Const' || node.fields.isnull) return -1;
    let index = tokenAt(node.fields.location);
    while (is(tokens[index], '-') || is(tokens[index], '(')) index++;
    return tokens[index]?.type === 'literal' ? index : -1;
  };
  const literalOf = (node: Node | undefined): Token | undefined => {
    const index = literalIndex(node);
    return index < 0 ? undefined : tokens[index];
  };
  const indexOf = (node: Node) => tokenAt(locationOf(node));

  const names = tokens.filter(isMaskedName).reverse();
  for (const [index, { nodes, at, first }] of parsed.statements.entries()) {
    const end = parsed.statements.at(index + 1)?.at ?? Infinity;
    while (names.length > 0 && names.at(-1)!.start < at) names.pop();
    const name = names.at(-1);
    const found = classifyStatement(nodes, at, name && name.start < end ? name.number : -1);
    commands.push(found.command);
    for (const { fields } of found.relations) tables.add(fields.relname ?? '');
    composable &&= found.command.kind !== 'definition' && found.command.kind !== 'copy';
    if (nodes[0].type === 'FetchStmt') {
      const count = tokens
        .slice(first, first + MAX_FETCH_TOKENS)
        .find(({ type, start }) => type === 'literal' && start < end);
      if (count) roles[count.number] = Role.Count;
    }
    const { unbindable } = found.command;
    misplaced ??= findMisplaced(nodes, found.command, tokens, indexOf);
    if (!found.body) continue;
    if (atNames.length > 0 && selfComparison < 0) selfComparison = findSelfComparison(nodes, tokens, tokenAt);
    const repeats = findRepeats(nodes);
    const repeated = findUnmendable(nodes, repeats);
    if (!found.command.inCatalog || escapedNames) {
      const serverQuestions = findServerQuestions(nodes, found);
      for (const [node, usual] of findRoles(nodes, found.body, repeats, (constant) => literalOf(constant)?.text)) {
        const located = indexOf(node);
        const written = literalIndex(node);
        const { number: slot, text: kind } = tokens[written];
        const role = (isData(usual) ? excusedRole(node, kind, serverQuestions) : undefined) ?? usual;
        if (written === located + 1) signs.set(slot, tokens[located].start);
        // A rewrite can take one minus sign into a parameter. With more signs or parentheses, the literal has to stay.
        roles[slot] = written <= located + 1 ? role : isData(role) ? Role.Pinned : Role.Syntax;
        // An excused literal keeps its expression, because an allowlist from before it was excused may name that.
        if (isData(usual)) data.push([node, slot]);
        if (isData(role))
          note(tokens[written], unbindable || repeated.has(node) ? Holds.Unmendable : castNeeded(node, kind));
      }
    }
    for (const node of found.takesParameters ? nodes : []) {
      if (node.type === 'ParamRef') {
        const token = tokens[indexOf(node)];
        references.push(token);
        note(token, holdsOfParameter(node, token, repeated.has(node)));
      }
      if (node.type !== 'A_Expr' || node.fields.kind !== 'AEXPR_IN') continue;
      const items = childOf(node, 'rexpr')?.children;
      if (items?.length !== 1 || items[0].type !== 'ParamRef') continue;
      const operator = tokenAt(node.fields.location);
      const edits = anyEdits(tokens, is(tokens[operator], 'not') ? operator + 1 : operator);
      singleLists.push({ number: items[0].fields.number ?? 0, at: tokens[operator].start, edits });
    }
    if (parsed.statements.length === 1 && styles.length === 0 && bareLists.length === 0) {
      sites = findSites({ key, tokens, nodes, roles, tokenAt, literalOf }, found);
    }
  }

  const misplacedToken = misplaced && tokens.find(({ start }) => start === misplaced.at);
  if (misplacedToken) note(misplacedToken, Holds.Unmendable);
  const outlineInput = { tokens, roles, signs, encoding, notes };
  const outline = makeOutline(outlineInput);
  const trees = parsed.statements.map(({ nodes }) => nodes);
  const isLiteral = (node: Node) => literalOf(node) !== undefined;
  const { expressions, expressionTables } = expressionsByPosition(
    trees.length === 1 ? trees[0] : trees.flat(),
    data,
    outline,
    isLiteral,
  );
  composable &&= trees.length > 0;
  onParsed?.({ tokens, nodes: trees.flat(), data, notes, isLiteral, indexOf });

  const placeholders = tokens.filter((token) => token.type === 'placeholder');
  return {
    key,
    encoding,
    marks,
    roles,
    signs,
    firstData: roles.findIndex(isData),
    unparsable: undefined,
    commands,
    parameters: countParameters(references),
    styles,
    stray: selfComparison < 0 ? undefined : { style: '@name', at: selfComparison },
    atNames,
    misplaced,
    numbering:
      placeholders.length > MAX_NUMBERED
        ? []
        : placeholders.map(({ start, end, number }) => ({ start, end, text: `$${number}` })),
    bareLists: bareLists.slice(0, MAX_LISTS * EDITS_PER_LIST),
    singleLists: singleLists.sort((a, b) => a.at - b.at).slice(0, MAX_LISTS),
    sites,
    outline,
    outlineV1: differsByVersion(tokens) ? makeOutline(outlineInput, 1) : undefined,
    expressions,
    expressionTables,
    tables: [...tables].sort(),
    comments: findComments(key, marks, tokens),
    composition: composable && composes ? findComposition(trees, isLiteral) : undefined,
    compositionSkipped: composable && !composes,
  };
}

/** The shape with its composition, for when a reload brings an allowlist and the shape was read without one. */
export const withComposition = (shape: Shape): Shape =>
  shape.compositionSkipped ? analyze(shape.key, shape.encoding, Infinity) : shape;
