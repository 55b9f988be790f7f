/** What each local variable and container may hold at one point of a method, through its branches, loops and jumps. */
import { asSample, either, NOTHING, sequence, type Template, templateOf } from '../template.js';
import { anyElement, joinList, listOf } from './lists.js';
import type { Node } from './syntax.js';
import { anyOf, type Container, NO_VALUE, type Value } from './values.js';

export interface Variable {
  readonly type: string | undefined;
  /** True while it holds what a caller in this file passed. */
  isArgument?: boolean;
}

/** `reached` is false after a jump, until the path joins another. */
interface State {
  readonly slots: Map<Variable | Container, Value>;
  reached: boolean;
}

type Jump = 'return' | 'break' | 'continue' | 'yield' | 'throw';

const copyOf = ({ slots, reached }: State): State => ({ slots: new Map(slots), reached });

function merge(states: readonly State[]): State {
  const reached = states.filter((state) => state.reached);
  if (reached.length <= 1) return reached.at(0) ?? states[0];
  const slots = new Map<Variable | Container, Value>();
  for (const key of new Set(reached.flatMap((state) => [...state.slots.keys()]))) {
    slots.set(key, anyOf(reached.flatMap((state) => state.slots.get(key) ?? [])));
  }
  return { slots, reached: true };
}

export class Flow {
  private state: State = { slots: new Map(), reached: true };
  private scopes = [new Map<string, Variable>()];
  private readonly targets: { jump: Jump; states: State[]; values: Value[] }[] = [];

  declare(name: string, variable: Variable, value: Value): void {
    this.scopes[this.scopes.length - 1].set(name, variable);
    this.write(variable, value);
  }

  find = (name: string): Variable | undefined => this.scopes.findLast((scope) => scope.has(name))?.get(name);
  read = (variable: Variable): Value => this.state.slots.get(variable) ?? NO_VALUE;

  write(variable: Variable, value: Value): void {
    this.state.slots.set(variable, value);
    // A branch that leaves the container alone must still bring its contents to the merge.
    for (const container of value.containers ?? []) this.change(container, (contents) => contents);
  }

  contents = (container: Container): Template => this.state.slots.get(container)?.template ?? container.initial;

  change(container: Container, edit: (contents: Template) => Template): void {
    const [before, template] = [this.state.slots.get(container), edit(this.contents(container))];
    if (before?.template !== template) this.state.slots.set(container, { template });
  }

  /** What the value gives when it is joined to a string. */
  textOf({ template, containers }: Value): Template {
    const texts = (containers ?? []).map((container) =>
      container.kind === 'builder'
        ? this.contents(container)
        : joinList(this.contents(container), container.delimiters ?? []),
    );
    return texts.length === 0 ? template : either([template, ...texts]);
  }

  /** The value as a collection. One that is out of sight has any number of elements, which are as unknown as it is. */
  listOf({ template, containers = [] }: Value): Template {
    const unseen = template.variants.length > 0 ? asSample(listOf([template])) : NOTHING;
    return either([unseen, ...containers.map(this.contents)]);
  }

  elementOf = (value: Value): Value => ({ template: anyElement(this.listOf(value)) });

  /** Hands a value to code that is not followed, which may set a query's parameters or add to a builder. */
  escape({ queries = [], containers = [] }: Value, to?: Node): void {
    for (const query of queries) query.escaped = true;
    if (!to) return;
    const unknown = templateOf({ kind: 'unknown', at: to.start });
    for (const container of containers) {
      this.change(container, (contents) =>
        sequence([contents, container.kind === 'builder' ? unknown : listOf([unknown])]),
      );
    }
  }

  /** `isolated` hides the variables that are in scope now, as they are hidden from another method. */
  inScope<Result>(work: () => Result, isolated = false): Result {
    const [outer, own] = [this.scopes, new Map<string, Variable>()];
    this.scopes = isolated ? [own] : [...outer, own];
    const result = work();
    for (const variable of own.values()) this.state.slots.delete(variable);
    this.scopes = outer;
    return result;
  }

  /** Follows each path from the present state, and goes on with what any of them may leave. */
  branch<Result>(...paths: (() => Result)[]): Result[] {
    const before = this.state;
    const ends: State[] = [];
    const results = paths.map((path) => {
      this.state = copyOf(before);
      const result = path();
      ends.push(this.state);
      return result;
    });
    this.state = ends.length > 0 ? merge(ends) : before;
    return results;
  }

  /** Returns a function that lets the present state flow in at a later point, as at a `case` or a `catch`. */
  bookmark(): () => void {
    const saved = copyOf(this.state);
    return () => void (this.state = merge([this.state, copyOf(saved)]));
  }

  /** Follows code that may run any number of times. One pass shows each piece that it can add to a text. */
  repeat<Result>(body: () => Result): Result {
    const before = new Map(this.state.slots);
    const [result] = this.branch<Result | undefined>(body, () => undefined);
    for (const [key, value] of before) {
      const after = this.state.slots.get(key);
      if (after && after !== value) this.state.slots.set(key, { ...after, template: asSample(after.template) });
    }
    return result as Result;
  }

  /** Follows code that can be left by that kind of jump, and returns what the jumps bring. */
  until(jump: Jump, work: () => void): Value {
    const target = { jump, states: [] as State[], values: [] as Value[] };
    const { reached } = this.state;
    this.targets.push(target);
    work();
    this.targets.pop();
    this.state = merge([this.state, ...target.states]);
    // The caller goes on even if the method only throws, since it may be overridden.
    if (jump === 'return') this.state.reached = reached;
    return anyOf(target.values);
  }

  jump(jump: Jump, value?: Value): void {
    const target = this.targets.findLast((one) => one.jump === jump);
    target?.states.push(copyOf(this.state));
    if (value) target?.values.push(value);
    this.state.reached = false;
  }
}
