/** Decides what a method call is: one on a query, one of this file, one of the library, or one that is out of sight. */
import { looksLikeQuery } from '../query-text.js';
import { constantOf, sequence } from '../template.js';
import type { Call, Context } from './context.js';
import { libraryCall, streamCall } from './library.js';
import { callOnQuery, makeQuery, roughText } from './query-calls.js';
import { nameOf, type Node, simpleName } from './syntax.js';
import { anyOf, holeAt, NO_VALUE, onlyHole, type Value } from './values.js';

/** What the name of a method says about the type of its result. */
const typeOfResult = (name: string) =>
  name === 'createStatement' ? 'Statement' : /^get\w*(?:Class|JavaType)$/.test(name) ? 'Class' : undefined;

function unseenCall({ flow }: Context, { node, name, receiver, values }: Call, type = typeOfResult(name)): Value {
  const texts = values.map((value) => flow.textOf(value));
  // A logger, a check or a method that closes things adds nothing to what it is given.
  const onlyReads = /^(?:trace|debug|info|warn|error|log|print|is[A-Z]|has[A-Z]|equals|contains|assert|close)/.test(
    name,
  );
  if (!onlyReads) for (const value of values) flow.escape(value, node);

  // What is read from a constant, or looked up in one, varies no more than that constant does.
  const kind = onlyHole(receiver)?.kind ?? 'variable';
  const varies = (name === 'get' ? [] : name === 'getOrDefault' ? texts.slice(1) : texts).some(({ variants }) =>
    variants.flat().some((part) => part.kind === 'variable' || part.kind === 'derived'),
  );
  const isHelper = /^(?:this|[A-Z]\w*[a-z]\w*)$/.test(node.fields.object?.text ?? 'this');
  const isDerived = isHelper && texts.length > 0 && constantOf(texts[0]) !== undefined;
  const result = holeAt(
    /placeholders|questionMarks/i.test(name) ? 'unknown' : isDerived ? 'derived' : varies ? 'variable' : kind,
    node,
    type,
  );
  // A method that is given a query, to expand its table prefix say, most likely returns it with all that was pasted in.
  const query = texts.find((text) => looksLikeQuery(roughText(text)));
  const returnsText =
    query && (!type || type === 'String') && !/^(?:create|execute|query|update|find|count)/.test(name);
  return returnsText ? { ...result, template: sequence([holeAt('unknown', node).template, query]) } : result;
}

export function evaluateCall(context: Context, node: Node): Value {
  // A chain such as `sql.append(a).append(b)` nests to the left, so a loop keeps it off the stack.
  const chain: Node[] = [];
  let first: Node | undefined = node;
  for (; first?.type === 'method_invocation'; first = first.fields.object) chain.push(first);
  return chain.reduceRight(
    (receiver, link) => applyCall(context, link, receiver),
    first ? context.evaluate(first) : NO_VALUE,
  );
}

function applyCall(context: Context, node: Node, receiver: Value): Value {
  const [name, nodes] = [nameOf(node), node.fields.arguments?.children ?? []];
  const streamed = nodes.length === 1 && streamCall(context, name, receiver, nodes[0]);
  if (streamed) return streamed;

  const call: Call = { node, name, receiver, nodes, values: nodes.map((argument) => context.evaluate(argument)) };
  if (receiver.queries?.length) return callOnQuery(context, call);

  const methods = context.declarations.methodsFor(node);
  const followed = methods.map((method) => context.follow(method, call.values));
  const type = simpleName(methods.at(0)?.fields.type);
  if (methods.length > 0 && followed.every((value) => value !== undefined)) {
    const result = anyOf(followed);
    const hole = onlyHole(result);
    return hole && !result.queries?.length ? holeAt(hole.kind, node, type) : { ...result, type };
  }
  return makeQuery(context, call) ?? libraryCall(context, call) ?? unseenCall(context, call, type);
}
