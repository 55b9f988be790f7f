/** Finds the queries of a Java file. */
import { notFollowed } from '../concatenation.js';
import type { Contents, Finding, Query } from '../source.js';
import { annotationQueries, QUERY_ANNOTATION } from './annotations.js';
import { Declarations, hasModifier } from './declarations.js';
import { type FileState, Interpreter } from './interpreter.js';
import { QUERY_CALL } from './query-calls.js';
import { type Node, parseJava } from './syntax.js';

const CODE = /^(?:(?:method|(?:compact_)?constructor|field|constant)_declaration|static_initializer|block)$/;
const UNITS = /^(?:(?:expression|return)_statement|(?:local_variable|field|constant)_declaration|resource|annotation)$/;

/** The outermost pieces of code. What is inside them, such as an anonymous class, is followed where it is written. */
function outermost(nodes: readonly Node[], pattern: RegExp): Node[] {
  let end = 0;
  return nodes.filter((node) => node.start >= end && pattern.test(node.type) && (end = node.end) > 0);
}

export function readJava(text: string): Contents {
  const makesQueries = QUERY_CALL.test(text);
  if (!makesQueries && !QUERY_ANNOTATION.test(text)) return { queries: [], comments: [], units: [] };
  const { nodes, comments } = parseJava(text);
  const declarations = new Declarations(nodes);
  const file: FileState = { declarations, fieldValues: new Map(), followed: new Map() };
  const queries: Query[] = [];
  const findings: Finding[] = [];
  const follow = (root: Node, read: (interpreter: Interpreter) => Query[]) => {
    try {
      for (const query of read(new Interpreter(file, root))) queries.push(query);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      findings.push(notFollowed(root.start, 'code that is this long or this deeply nested'));
    }
  };

  for (const node of nodes) {
    if (node.type === 'annotation' && QUERY_ANNOTATION.test(node.text))
      follow(node, (context) => annotationQueries(context, node));
  }
  // A private method comes after its callers, which show what its parameters may be.
  const isCallee = (root: Node) => Number(hasModifier(root, 'private') && declarations.isCalled(root));
  const trusted = new Set<Node>();
  const roots = makesQueries ? outermost(nodes, CODE) : [];
  for (let pending = roots.sort((a, b) => isCallee(a) - isCallee(b)); pending.length > 0;) {
    for (const root of pending) {
      if (file.followed.get(root)) trusted.add(root);
      follow(root, (interpreter) => interpreter.run());
    }
    // A caller that came later may have passed it a variable after all.
    pending = [...trusted].filter((root) => !file.followed.get(root) && trusted.delete(root));
  }

  const error = nodes.find(({ type }) => type === 'ERROR');
  if (error) findings.push(notFollowed(error.start, 'Java that the parser does not know'));

  // A comment before a method's first annotation is about them all.
  const units = nodes.filter(
    ({ type, parent }) => UNITS.test(type) || (type === 'modifiers' && parent?.type === 'method_declaration'),
  );
  return { queries, comments, units, findings };
}
