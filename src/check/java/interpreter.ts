/** Follows the code of one Java file, a method at a time, to find the text and the parameters of each query. */
import type { Query } from '../source.js';
import { hasText, isText, mapVariants, templateOf, textPart } from '../template.js';
import type { Context } from './context.js';
import { type Declarations, hasModifier, parametersOf } from './declarations.js';
import { evaluate } from './expressions.js';
import { evaluateField } from './fields.js';
import { Flow } from './flow.js';
import { listOf } from './lists.js';
import { execute } from './statements.js';
import { nameOf, type Node, simpleName } from './syntax.js';
import { containerOf, holeAt, NO_VALUE, type QueryObject, type Value } from './values.js';

/** Calls multiply, so they are followed only this deep, and only while a method has taken fewer steps than this. */
const MAX_CALL_DEPTH = 4;
const MAX_STEPS_FOR_CALLS = 20_000;
/** A method that takes more steps than this is given up. */
const MAX_STEPS = 200_000;

const CARRIES_QUERY = /^(?:String(?:Builder|Buffer|Joiner)?|CharSequence)$|Query$|Statement$/;

/** What the methods of one file share. */
export interface FileState {
  readonly declarations: Declarations;
  readonly fieldValues: Map<Node, Value>;
  /** For each method that is called, whether every call so far has been followed into it. */
  readonly followed: Map<Node, boolean>;
}

export class Interpreter implements Context {
  readonly declarations: Declarations;
  readonly flow = new Flow();
  readonly queries: QueryObject[] = [];
  private readonly callees: Node[] = [];
  private steps = 0;

  /** `root` is the method, initializer or field that is being followed. */
  constructor(
    private readonly file: FileState,
    private readonly root: Node,
  ) {
    this.declarations = file.declarations;
  }

  get inCallee(): boolean {
    return this.callees.length > 0;
  }

  /** Throws a RangeError if the code is too long or too deeply nested. */
  run(): Query[] {
    const { root } = this;
    // Only this file can call a private method, and those calls have shown what its parameters may be.
    const isDeferred =
      hasModifier(root, 'private') && this.file.followed.get(root) && !this.declarations.isReferenced(root);
    if (root.fields.body) this.flow.escape(this.enter(root, [], isDeferred ? 'deferred' : 'variable'));
    else this.execute(root);
    return this.queries.map(({ query, keys, demands, ran, escaped }) => ({
      ...query,
      bindings: { keys, demands, completeIn: ran && !escaped ? { start: root.start, end: root.end } : undefined },
    }));
  }

  evaluate(expression: Node | undefined): Value {
    if (++this.steps > MAX_STEPS) throw new RangeError('too many steps');
    return expression ? evaluate(this, expression) : NO_VALUE;
  }

  execute(statement: Node | undefined): void {
    if (statement) execute(this, statement);
  }

  fieldValue(field: Node): Value {
    const { fieldValues } = this.file;
    if (!fieldValues.has(field)) {
      // In `this.table = table` the parameter is taken for the field itself, which must then count as a variable.
      fieldValues.set(field, holeAt('variable', field));
      const apart = new Interpreter({ ...this.file, followed: new Map() }, field);
      fieldValues.set(field, evaluateField(apart, field));
    }
    return fieldValues.get(field)!;
  }

  follow(method: Node, values: readonly Value[]): Value | undefined {
    const matters =
      CARRIES_QUERY.test(simpleName(method.fields.type) ?? '') ||
      values.some(
        ({ template, containers, queries }) =>
          hasText(template) ||
          containers?.length ||
          queries?.length ||
          template.variants.some(([part]) => part?.kind !== 'variable'),
      );
    const follows =
      matters &&
      method.fields.body !== undefined &&
      method !== this.root &&
      !this.callees.includes(method) &&
      this.callees.length < MAX_CALL_DEPTH &&
      this.steps < MAX_STEPS_FOR_CALLS;
    this.file.followed.set(method, follows && this.file.followed.get(method) !== false);
    if (!follows) return undefined;

    this.callees.push(method);
    const result = this.flow.inScope(() => this.enter(method, values, 'variable', true), true);
    this.callees.pop();
    // A helper that only puts quotes around a constant gives a constant.
    const template = mapVariants(result.template, (parts) =>
      templateOf(...parts.map((part) => (isText(part) && part.argument ? textPart(part) : part))),
    );
    return { ...result, template };
  }

  closure(node: Node, argument?: Value): Value {
    const isSingle = node.fields.parameters?.type === 'identifier' || parametersOf(node).length === 1;
    return this.flow.repeat(() =>
      this.flow.inScope(() => this.enter(node, argument && isSingle ? [argument] : [], 'variable')),
    );
  }

  /** Follows the body of a method or a lambda. A parameter without a value is a hole of the kind `missing`. */
  private enter(method: Node, values: readonly Value[], missing: 'variable' | 'deferred', isArgument = false): Value {
    const { flow } = this;
    const { parameters, body } = method.fields;
    (parameters?.type === 'identifier' ? [parameters] : parametersOf(method)).forEach((parameter, index) => {
      const isSpread = parameter.type === 'spread_parameter';
      const name = nameOf(isSpread ? parameter.children[parameter.children.length - 1] : parameter) || parameter.text;
      let value = values.at(index) ?? holeAt(missing, parameter);
      if (isSpread && isArgument && !(values.length === index + 1 && value.containers?.length)) {
        for (const one of values.slice(index)) flow.escape(one);
        value = containerOf({ kind: 'list', initial: listOf(values.slice(index).map((one) => flow.textOf(one))) });
      }
      flow.declare(name, { type: isSpread ? 'Object[]' : simpleName(parameter.fields.type), isArgument }, value);
    });
    const isBlock = !body || body.type === 'block' || body.type === 'constructor_body';
    return flow.until('return', () => (isBlock ? this.execute(body) : flow.jump('return', this.evaluate(body))));
  }
}
