/** Works out what Java's expressions may be. */
import { verbatim } from '../mapped-text.js';
import { constantOf, EMPTY, fromText, isText, type Part, sequence } from '../template.js';
import { evaluateCall } from './calls.js';
import type { Context } from './context.js';
import { isConstantName } from './declarations.js';
import { listOf } from './lists.js';
import { literalValue } from './literals.js';
import { declare, executeSwitch } from './statements.js';
import { childrenOf, type Node, simpleName } from './syntax.js';
import { anyOf, containerOf, holeAt, isNumeric, NO_VALUE, onlyHole, stringOf, textAt, type Value } from './values.js';

const ARITHMETIC: Record<string, ((a: number, b: number) => number) | undefined> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
};

/** The value of a variable or field as `node` uses it. A finding then points here, and not at the declaration. */
function usedAt({ declarations }: Context, value: Value, node: Node, type = value.type, isArgument = false): Value {
  const argument = { at: node.start };
  const variants = value.template.variants.map((parts): readonly Part[] => {
    const [first] = parts;
    if (parts.length !== 1 || isText(first))
      return isArgument ? parts.map((part) => (isText(part) ? { ...part, argument } : part)) : parts;
    const kind = first.kind === 'variable' && declarations.isEnum(type) ? 'choice' : first.kind;
    return [{ kind, at: node.start, type }];
  });
  return { ...value, template: { ...value.template, variants }, type };
}

function evaluateName(context: Context, node: Node): Value {
  const variable = context.flow.find(node.text);
  if (variable) return usedAt(context, context.flow.read(variable), node, variable.type, variable.isArgument);
  const field = context.declarations.field(node.text, node);
  if (field) return usedAt(context, context.fieldValue(field), node);
  return holeAt(isConstantName(node.text) ? 'unknown' : 'variable', node);
}

function evaluateFieldAccess(context: Context, node: Node): Value {
  const { object, field: name } = node.fields;
  if (!object || !name) return holeAt('variable', node);
  const field = context.declarations.field(name.text, node, object);
  if (field) return usedAt(context, context.fieldValue(field), node);
  const owner = (object.fields.field ?? object).text;
  if (isConstantName(name.text) || (/^[A-Z][\w$]*$/.test(owner) && !context.flow.find(owner)))
    return holeAt('unknown', node);
  return holeAt(onlyHole(context.evaluate(object))?.kind ?? 'variable', node);
}

/** The result of an operator that does not join strings. */
function compute(operands: readonly Value[], operator: string, node: Node): Value {
  const [a, b] = operands.map(({ template }) => Number(constantOf(template) || NaN));
  const type = operands.every((operand) => isNumeric(operand.type)) ? 'int' : undefined;
  const result = operands.length === 1 && operator === '-' ? -a : ARITHMETIC[operator]?.(a, b);
  if (Number.isFinite(result)) return { template: textAt(String(result), node), type };
  const kinds = operands.flatMap(({ template }) => template.variants.flat().map(({ kind }) => kind));
  const kind = (['variable', 'derived', 'deferred', 'counter', 'choice'] as const).find((one) => kinds.includes(one));
  return holeAt(kind ?? 'unknown', node, type);
}

function operate({ flow }: Context, left: Value, operator: string, right: Value, node: Node): Value {
  const isArithmetic = operator !== '+' || (isNumeric(left.type) && isNumeric(right.type));
  return isArithmetic
    ? compute([left, right], operator, node)
    : stringOf(sequence([flow.textOf(left), flow.textOf(right)]));
}

/** `a + b + c` nests to the left, so a loop takes the place of a recursion as deep as the chain is long. */
function evaluateBinary(context: Context, node: Node): Value {
  const chain: Node[] = [];
  let first: Node | undefined = node;
  for (; first?.type === 'binary_expression'; first = first.fields.left) chain.push(first);
  return chain.reduceRight(
    (left, link) => operate(context, left, link.fields.operator?.text ?? '', context.evaluate(link.fields.right), link),
    context.evaluate(first),
  );
}

function assign(context: Context, target: Node, value: Value): Value {
  const { flow } = context;
  const variable = flow.find(target.text);
  if (variable) {
    variable.isArgument = false;
    flow.write(variable, value);
    return value;
  }
  flow.escape(value);
  for (const array of context.evaluate(target.fields.array).containers ?? []) {
    flow.change(array, (contents) => sequence([contents, listOf([flow.textOf(value)])]));
  }
  return value;
}

function evaluateAssignment(context: Context, node: Node): Value {
  const { left, operator, right } = node.fields;
  if (!left || !operator) return NO_VALUE;
  if (operator.text === '=') return assign(context, left, context.evaluate(right));
  return assign(
    context,
    left,
    operate(context, context.evaluate(left), operator.text.slice(0, -1), context.evaluate(right), node),
  );
}

function evaluateCreation(context: Context, node: Node): Value {
  const { flow } = context;
  const type = simpleName(node.fields.type) ?? '';
  const values = node.fields.arguments?.children.map((argument) => context.evaluate(argument)) ?? [];
  const texts = values.map((value) => flow.textOf(value));
  const [body] = childrenOf(node, 'class_body');
  // A number is the capacity, as in `new StringBuilder(base.length() + 20)`.
  const isCapacity =
    isNumeric(values.at(0)?.type) ||
    /^[\w.]*(?:SIZE|LENGTH|CAPACITY)$/.test(node.fields.arguments?.children[0]?.text ?? '');
  const isEmpty = values.length === 0 || isCapacity;
  if (body) context.evaluate(body);
  else if (type === 'String' && values.length === 1) return stringOf(texts[0]);
  else if (type === 'StringBuilder' || type === 'StringBuffer')
    return { ...containerOf({ kind: 'builder', initial: isEmpty ? EMPTY : texts[0] }), type };
  else if (type === 'StringJoiner')
    return containerOf({ kind: 'joiner', initial: EMPTY, delimiters: [texts[0], texts[1], texts[2]] });
  else if (/^(?:(?:Array|Linked)List|(?:Hash|LinkedHash|Tree)Set)$/.test(type))
    return containerOf({ kind: 'list', initial: isEmpty ? EMPTY : flow.listOf(values[0]) });
  for (const value of values) flow.escape(value, node);
  return holeAt('variable', node, type);
}

export function evaluate(context: Context, node: Node): Value {
  const { flow } = context;
  const { fields, children } = node;
  switch (node.type) {
    case 'string_literal':
    case 'character_literal':
      return stringOf(fromText(literalValue(node)));
    case 'decimal_integer_literal':
    case 'hex_integer_literal':
    case 'octal_integer_literal':
    case 'binary_integer_literal':
      return { template: textAt(String(Number(node.text.replace(/_|l$/gi, ''))), node), type: 'int' };
    case 'decimal_floating_point_literal':
      return { template: textAt(node.text.replace(/_|[df]$/gi, ''), node), type: 'double' };
    case 'true':
    case 'false':
      return { template: fromText(verbatim(node.text, node.start)), type: 'boolean' };
    case 'null_literal':
      return NO_VALUE;
    case 'class_literal':
      return { template: textAt(simpleName(children[0]) ?? '', node), type: 'Class' };
    case 'identifier':
      return evaluateName(context, node);
    case 'field_access':
      return evaluateFieldAccess(context, node);
    case 'parenthesized_expression':
      return context.evaluate(children[0]);
    case 'cast_expression':
      return { ...context.evaluate(fields.value), type: simpleName(fields.type) };
    case 'binary_expression':
      return evaluateBinary(context, node);
    case 'unary_expression':
      return compute([context.evaluate(fields.operand)], fields.operator?.text ?? '', node);
    case 'update_expression': {
      const before = context.evaluate(children[0]);
      return assign(context, children[0], holeAt(onlyHole(before)?.kind ?? 'counter', node, before.type));
    }
    case 'assignment_expression':
      return evaluateAssignment(context, node);
    case 'ternary_expression':
      context.evaluate(fields.condition);
      return anyOf(
        flow.branch(
          () => context.evaluate(fields.consequence),
          () => context.evaluate(fields.alternative),
        ),
      );
    case 'switch_expression':
      return executeSwitch(context, node, true);
    case 'instanceof_expression': {
      const value = context.evaluate(fields.left);
      if (fields.name) declare(context, node, fields.right, value);
      return holeAt('variable', node, 'boolean');
    }
    case 'method_invocation':
      return evaluateCall(context, node);
    case 'object_creation_expression':
      return evaluateCreation(context, node);
    case 'array_creation_expression':
      return fields.value ? context.evaluate(fields.value) : containerOf({ kind: 'list', initial: EMPTY });
    case 'array_initializer': {
      const values = children.map((child) => context.evaluate(child));
      for (const value of values) flow.escape(value);
      return containerOf({ kind: 'list', initial: listOf(values.map((value) => flow.textOf(value))) });
    }
    case 'array_access':
      context.evaluate(fields.index);
      return usedAt(context, flow.elementOf(context.evaluate(fields.array)), node);
    case 'lambda_expression':
    case 'method_declaration':
    case 'constructor_declaration':
      flow.escape(context.closure(node));
      return holeAt('variable', node, 'lambda');
    case 'method_reference':
      flow.escape(context.evaluate(children[0]), node);
      return holeAt('variable', node, 'lambda');
    case 'block':
      context.execute(node);
      return NO_VALUE;
    default:
      for (const child of children) flow.escape(context.evaluate(child));
      return holeAt('variable', node);
  }
}
