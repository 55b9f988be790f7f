/** Parses Java with tree-sitter's grammar, compiled to WebAssembly, into a tree of plain objects. */
import { createRequire } from 'node:module';
import treeSitter, { type Parser } from '@vscode/tree-sitter-wasm';
import type { Span } from '../source.js';

export interface Node extends Span {
  /** The grammar's name for it, such as `method_invocation`. */
  readonly type: string;
  readonly text: string;
  readonly parent: Node | undefined;
  /** Without keywords, punctuation and comments. */
  readonly children: Node[];
  /** The children that the grammar gives a role, such as `name` or `operator`. */
  readonly fields: Record<string, Node | undefined>;
}

export interface Tree {
  /** Every node, in the order of the file. */
  readonly nodes: readonly Node[];
  readonly comments: readonly Span[];
}

// Each question to the cursor is a call into WebAssembly, and together they cost more than the parse.
/** Nodes of which only the text matters. */
const LEAVES = new Set([
  'identifier',
  'scoped_identifier',
  'type_identifier',
  'generic_type',
  'integral_type',
  'string_literal',
  'decimal_integer_literal',
  'null_literal',
  'throws',
  'package_declaration',
]);
/** The only nodes in which punctuation has a role. */
const HAS_OPERATOR = new Set<string | undefined>(['binary_expression', 'unary_expression', 'assignment_expression']);

async function loadParser(): Promise<Parser> {
  await treeSitter.Parser.init();
  const grammar = createRequire(import.meta.url).resolve('@vscode/tree-sitter-wasm/wasm/tree-sitter-java.wasm');
  return new treeSitter.Parser().setLanguage(await treeSitter.Language.load(grammar));
}

const parser = await loadParser();

/** A syntax error becomes a node of the type `ERROR`, and the rest is still read. */
export function parseJava(text: string): Tree {
  const tree = parser.parse(text)!;
  const cursor = tree.walk();
  const nodes: Node[] = [];
  const comments: Span[] = [];
  try {
    // This is a loop, because a long chain of `+` nests deeper than the stack would allow.
    for (let parent: Node | undefined; ;) {
      const named = cursor.nodeIsNamed;
      const field = named || HAS_OPERATOR.has(parent?.type) ? cursor.currentFieldName : null;
      if (named || field) {
        const { nodeType: type, startIndex: start, endIndex: end } = cursor;
        const node: Node = { type, start, end, text: text.slice(start, end), parent, children: [], fields: {} };
        if (field && parent) parent.fields[field] ??= node;
        if (type.endsWith('_comment')) comments.push({ start, end });
        else if (named) {
          nodes.push(node);
          parent?.children.push(node);
          if (!LEAVES.has(type) && cursor.gotoFirstChild()) {
            parent = node;
            continue;
          }
        }
      }
      while (!cursor.gotoNextSibling()) {
        if (!cursor.gotoParent()) return { nodes, comments };
        parent = parent?.parent;
      }
    }
  } finally {
    cursor.delete();
    tree.delete();
  }
}

export const childrenOf = (node: Node | undefined, type: string): Node[] =>
  node?.children.filter((child) => child.type === type) ?? [];

export function* ancestorsOf(node: Node): Generator<Node> {
  for (let { parent } = node; parent; parent = parent.parent) yield parent;
}

/** The name of a type or an annotation, without its package and type arguments. An array's ends in `[]`. */
export const simpleName = (node: Node | undefined): string | undefined =>
  node?.text.replace(/<[^]*>|\s/g, '').replace(/^.*\./, '');

/** The name of the method that a node calls or declares, or of the variable that it declares. */
export const nameOf = (node: Node): string => node.fields.name?.text ?? '';
