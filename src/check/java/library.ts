/** The methods of strings, builders, collections and streams with which code puts a query together. */
import {
  asSample,
  constantOf,
  EMPTY,
  hasText,
  isText,
  mapVariants,
  sequence,
  substitute,
  type Template,
  templateOf,
} from '../template.js';
import type { Call, Context } from './context.js';
import { listOf, joinList } from './lists.js';
import { type Node, simpleName } from './syntax.js';
import { anyOf, type Container, containerOf, holeAt, onlyHole, stringOf, textAt, type Value } from './values.js';

const FORMAT_SPECIFIER = /%(?:(\d+)\$)?([-#+ 0,(<]*)\d*(?:\.\d+)?[tT]?([a-zA-Z%])/g;
const MESSAGE_FIELD = /''|\{(\d+)[^{}]*\}/g;

/** Methods after which a text is still the same query. */
const KEEPS_TEXT = /^(?:toString|trim|strip(?:Indent|Leading|Trailing)?|indent|intern|to(?:Lower|Upper)Case)$/;
const KEEPS_ELEMENTS = /^(?:stream|toList|toArray|values|distinct|sorted|filter|boxed|findFirst|findAny|limit|skip)$/;
/** Methods that tell something about a string or a collection, and leave it as it is. */
const COUNTS = /^(?:length|size|indexOf|lastIndexOf)$/;

const listValue = (initial: Template, keys?: readonly string[]) => containerOf({ kind: 'list', initial, keys });
const unknownAt = (node: Node) => holeAt('unknown', node).template;

/** `String.format` and `MessageFormat.format`. */
function format(pattern: Template, values: readonly Template[], node: Node, isMessage: boolean): Value {
  const formatted = mapVariants(pattern, (parts) => {
    const unused = new Set(values);
    let [next, last] = [0, 0];
    const take = (index: number) => {
      unused.delete(values[index]);
      return values[(last = index)] ?? unknownAt(node);
    };
    const filled = isMessage
      ? substitute(templateOf(...parts), MESSAGE_FIELD, ({ 1: index }) =>
          index ? take(Number(index)) : textAt("'", node),
        )
      : substitute(templateOf(...parts), FORMAT_SPECIFIER, ({ 1: index, 2: flags, 3: conversion }) => {
          if (conversion === '%' || conversion === 'n') return textAt(conversion === '%' ? '%' : '\n', node);
          return take(index ? Number(index) - 1 : flags.includes('<') ? last : next++);
        });
    // The other values go into the part of the pattern that is out of sight.
    return parts.every(isText) ? filled : sequence([filled, ...unused]);
  });
  return stringOf(formatted);
}

function replaceIn(text: Template, [target, replacement]: readonly Template[], { name, node }: Call): Value {
  const written = constantOf(target);
  const plain =
    name === 'replace' ? written : /^(?:\\\W|[\w\s%#:@<>])+$/.exec(written ?? '')?.[0].replace(/\\(.)/g, '$1');
  if (!plain || !hasText(text)) return stringOf(sequence([text, unknownAt(node), replacement]));
  return stringOf(substitute(text, new RegExp(plain.replace(/\W/g, '\\$&'), 'g'), () => replacement));
}

/** Calls on a class of the JDK, Commons Lang, Guava or Spring. */
function staticCall({ flow }: Context, { node, name, nodes, values }: Call): Value | undefined {
  const owner = node.fields.object;
  if (owner && owner.type !== 'identifier' && owner.type !== 'field_access') return undefined;
  const method = owner ? `${simpleName(owner)}.${name}` : name;
  const texts = values.map((value) => flow.textOf(value));
  const elementsFrom = (index: number) =>
    values.length === index + 1 && values[index].type !== 'String'
      ? flow.listOf(values[index])
      : listOf(texts.slice(index));
  if (
    /^(?:(?:List|Set|Stream|ImmutableList|ImmutableSet)\.of|(?:Arrays\.)?asList|Optional\.of(?:Nullable)?)$/.test(
      method,
    )
  )
    return listValue(listOf(texts));
  if (/^(?:Immutable)?Map\.of$/.test(method)) {
    const keys = texts.filter((_, index) => index % 2 === 0).map(constantOf);
    return listValue(
      listOf(texts.filter((_, index) => index % 2)),
      keys.every((key) => key !== undefined) ? keys : undefined,
    );
  }
  if (method === 'System.lineSeparator') return stringOf(textAt('\n', node));
  if (values.length === 0) return undefined;
  switch (method) {
    case 'format':
    case 'String.format':
    case 'MessageFormat.format': {
      const first = values.length > 1 && /^(?:\w+\.)*Locale\b|^locale$/.test(nodes[0].text) ? 1 : 0;
      return format(texts[first], texts.slice(first + 1), node, method === 'MessageFormat.format');
    }
    case 'String.valueOf':
    case 'Integer.toString':
    case 'Long.toString':
      return stringOf(texts[0]);
    case 'Objects.requireNonNull':
    case 'Arrays.stream':
      return values[0];
    case 'String.join':
      return stringOf(joinList(elementsFrom(1), [texts[0]]));
    case 'StringUtils.join':
    case 'StringUtils.collectionToDelimitedString':
      return values.length === 2 ? stringOf(joinList(flow.listOf(values[0]), [texts[1]])) : undefined;
    case 'Joiner.on':
      return containerOf({ kind: 'joiner', initial: EMPTY, delimiters: [texts[0]] });
    case 'StringUtils.repeat':
    case 'Strings.repeat':
      return stringOf(asSample(texts[0]));
    case 'nCopies':
    case 'Collections.nCopies':
      return listValue(asSample(listOf(texts.slice(1))));
    case 'Arrays.fill':
      for (const array of values[0].containers ?? []) flow.change(array, () => asSample(listOf(texts.slice(-1))));
      return values[0];
    case 'IntStream.range':
    case 'IntStream.rangeClosed':
      return listValue(asSample(listOf([holeAt('counter', node).template])));
    default:
      return undefined;
  }
}

/** What a container holds after the call. Undefined if the call leaves it alone. */
function changed({ flow }: Context, container: Container, { node, name, values }: Call): Template | undefined {
  const [contents, texts] = [flow.contents(container), values.map((value) => flow.textOf(value))];
  const last = texts.at(-1) ?? EMPTY;
  const isFromStart = constantOf(texts.at(0) ?? EMPTY) === '0';
  if (container.kind !== 'builder') {
    if (name === 'addAll' && values.length > 0) return sequence([contents, flow.listOf(values[values.length - 1])]);
    if (/^(?:add(?:First|Last)?|push|set)$/.test(name)) return sequence([contents, listOf([last])]);
    return name === 'clear' ? EMPTY : name.startsWith('remove') ? asSample(contents) : undefined;
  }
  if (name === 'append') return sequence([contents, texts.at(0) ?? EMPTY]);
  if (name === 'insert' && isFromStart) return sequence([last, contents]);
  if (name === 'insert' || name === 'replace') return sequence([contents, unknownAt(node), last]);
  if (name === 'setLength' && isFromStart) return EMPTY;
  // Such a call usually cuts off a last comma. No piece is new, but the text is no longer exact.
  return /^(?:setLength|delete|deleteCharAt|setCharAt)$/.test(name) ? asSample(contents) : undefined;
}

function collectionCall({ flow }: Context, { name, receiver, values }: Call): Value | undefined {
  const [first] = receiver.containers ?? [];
  if (name === 'join' && first?.delimiters && values.length === 1)
    return stringOf(joinList(flow.listOf(values[0]), first.delimiters));
  if (KEEPS_ELEMENTS.test(name)) return listValue(asSample(flow.listOf(receiver)));
  if (/^(?:get(?:First|Last)?|orElseThrow)$/.test(name)) return flow.elementOf(receiver);
  if (name === 'getOrDefault' || name === 'orElse') return anyOf([flow.elementOf(receiver), ...values.slice(-1)]);
  return undefined;
}

function stringCall({ flow }: Context, call: Call): Value | undefined {
  const { node, name, receiver, values } = call;
  const [text, texts] = [flow.textOf(receiver), values.map((value) => flow.textOf(value))];
  if (name === 'formatted') return format(text, texts, node, false);
  if (name === 'concat' && receiver.type !== undefined && receiver.type !== 'String') return undefined;
  if (name === 'concat') return stringOf(sequence([text, ...texts]));
  if (KEEPS_TEXT.test(name)) return stringOf(text);
  if (/^replace(?:All|First)?$/.test(name) && texts.length === 2) {
    // Escaping a value, as in `name.replace("'", "''")`, leaves it what it was.
    return onlyHole(receiver) && constantOf(texts[1]) !== undefined ? stringOf(text) : replaceIn(text, texts, call);
  }
  return hasText(text) && /^(?:repeat|substring)$/.test(name) ? stringOf(asSample(text)) : undefined;
}

/** Undefined if it is none of these methods. */
export function libraryCall(context: Context, call: Call): Value | undefined {
  const { node, name, receiver } = call;
  const result = staticCall(context, call);
  if (result || !node.fields.object) return result;
  if (COUNTS.test(name)) return holeAt(onlyHole(receiver)?.kind ?? 'variable', node, 'int');
  if (receiver.type === 'Class' && /^get(?:Simple|Canonical|Type)?Name$/.test(name))
    return stringOf(onlyHole(receiver) ? holeAt('choice', node).template : receiver.template);

  const { containers = [] } = receiver;
  const contents = containers.map((container) => changed(context, container, call));
  containers.forEach((container, index) => context.flow.change(container, (before) => contents[index] ?? before));
  if (contents.some(Boolean)) return receiver;
  const isCollection = containers.some(({ kind }) => kind !== 'builder');
  return (isCollection ? collectionCall(context, call) : undefined) ?? stringCall(context, call);
}

/** The calls of a stream that need their argument as it is written. Any other is left unevaluated. */
export function streamCall(context: Context, name: string, receiver: Value, argument: Node): Value | undefined {
  const { flow } = context;
  if (argument.type === 'lambda_expression' && /^(?:map|mapToObj|forEach)$/.test(name)) {
    const result = context.closure(argument, flow.elementOf(receiver));
    flow.escape(result);
    return listValue(asSample(listOf([flow.textOf(result)])));
  }
  if (name !== 'collect' || argument.type !== 'method_invocation') return undefined;
  const collector = argument.fields.name?.text;
  if (collector === 'toList' || collector === 'toSet') return listValue(flow.listOf(receiver));
  if (collector !== 'joining') return undefined;
  const [between, prefix, suffix] =
    argument.fields.arguments?.children.map((one) => flow.textOf(context.evaluate(one))) ?? [];
  return stringOf(joinList(flow.listOf(receiver), [between, prefix, suffix]));
}
