/** Follows Java's statements. */
import type { Context } from './context.js';
import { childrenOf, nameOf, type Node, simpleName } from './syntax.js';
import { holeAt, isNumeric, NO_VALUE, onlyHole, type Value } from './values.js';

/** Declares the variable that `node` names. `typeNode` is its written type. */
export function declare({ flow }: Context, node: Node, typeNode: Node | undefined, value: Value): void {
  const written = simpleName(typeNode);
  flow.declare(nameOf(node), { type: !written || written === 'var' ? value.type : written }, value);
}

/** A number that a loop changes has another value in each turn, whatever it starts with. */
function forgetCounters({ flow }: Context, loop: Node): void {
  const pending = [loop];
  for (const node of pending) {
    for (const child of node.children) pending.push(child);
    if (node.type !== 'update_expression' && node.type !== 'assignment_expression') continue;
    const variable = flow.find(node.children[0].text);
    if (variable && isNumeric(variable.type) && !onlyHole(flow.read(variable)))
      flow.write(variable, holeAt('counter', node, variable.type));
  }
}

function executeLoop(context: Context, node: Node): void {
  const { flow } = context;
  const { body, value, type } = node.fields;
  const heading = node.children.filter((child) => child !== body);
  const declarations = heading.filter((child) => child.type === 'local_variable_declaration');
  for (const declaration of declarations) context.execute(declaration);
  if (value) declare(context, node, type, flow.elementOf(context.evaluate(value)));
  forgetCounters(context, node);
  if (!value) for (const child of heading) if (!declarations.includes(child)) context.evaluate(child);
  flow.repeat(() => flow.until('break', () => flow.until('continue', () => context.execute(body))));
}

/** Returns the value of a `switch` that is an expression. */
export function executeSwitch(context: Context, node: Node, isExpression: boolean): Value {
  const { flow } = context;
  context.evaluate(node.fields.condition);
  const cases = node.fields.body?.children ?? [];
  const exit = isExpression ? 'yield' : 'break';
  const run = () => {
    const enter = flow.bookmark();
    if (isExpression || cases.some(({ text }) => /^(?:case\s+null\s*,\s*)?default\b/.test(text))) flow.jump('throw');
    else flow.jump(exit);
    for (const { type, children } of cases) {
      enter();
      const body = children.filter((child) => child.type !== 'switch_label');
      if (type === 'switch_rule' && isExpression && body.at(0)?.type === 'expression_statement') {
        flow.jump(exit, context.evaluate(body[0].children[0]));
      } else {
        for (const statement of body) context.execute(statement);
        if (type === 'switch_rule') flow.jump(exit);
      }
    }
  };
  return flow.until(exit, () => flow.inScope(run));
}

function executeTry(context: Context, node: Node): void {
  const { flow } = context;
  for (const resource of node.fields.resources?.children ?? []) {
    const { type, value } = resource.fields;
    if (value) declare(context, resource, type, context.evaluate(value));
  }
  const beforeBody = flow.bookmark();
  context.execute(node.fields.body);
  const handlers = childrenOf(node, 'catch_clause').map(({ fields }) => () => {
    beforeBody();
    context.execute(fields.body);
  });
  flow.branch(() => {}, ...handlers);
  context.execute(childrenOf(node, 'finally_clause').at(0)?.children[0]);
}

export function execute(context: Context, node: Node): void {
  const { flow } = context;
  const { fields, children } = node;
  switch (node.type) {
    case 'block':
    case 'constructor_body':
    case 'static_initializer':
    case 'synchronized_statement':
      return flow.inScope(() => children.forEach((child) => context.execute(child)));
    case 'labeled_statement':
      return flow.inScope(() => void flow.until('break', () => context.execute(children[1])));
    case 'local_variable_declaration':
      for (const declarator of childrenOf(node, 'variable_declarator')) {
        declare(context, declarator, fields.type, context.evaluate(declarator.fields.value));
      }
      return;
    case 'if_statement':
      context.evaluate(fields.condition);
      return void flow.branch(
        () => context.execute(fields.consequence),
        () => context.execute(fields.alternative),
      );
    case 'for_statement':
    case 'enhanced_for_statement':
    case 'while_statement':
    case 'do_statement':
      return flow.inScope(() => executeLoop(context, node));
    case 'switch_expression':
      return void executeSwitch(context, node, false);
    case 'try_statement':
    case 'try_with_resources_statement':
      return flow.inScope(() => executeTry(context, node));
    case 'return_statement':
      return flow.jump('return', children.length > 0 ? context.evaluate(children[0]) : NO_VALUE);
    case 'yield_statement':
      return flow.jump('yield', context.evaluate(children[0]));
    case 'throw_statement':
      context.evaluate(children[0]);
      return flow.jump('throw');
    case 'break_statement':
      return flow.jump('break');
    case 'continue_statement':
      return flow.jump('continue');
    case 'expression_statement':
      return context.execute(children[0]);
    default:
      context.evaluate(node);
  }
}
