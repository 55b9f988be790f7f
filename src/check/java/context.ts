import type { Declarations } from './declarations.js';
import type { Flow } from './flow.js';
import type { Node } from './syntax.js';
import type { QueryObject, Value } from './values.js';

/** What statements, expressions and calls ask of each other. `Interpreter` ties them together. */
export interface Context {
  readonly declarations: Declarations;
  readonly flow: Flow;
  /** The queries that the code has made so far. */
  readonly queries: QueryObject[];
  /** True while a call is being followed into another method. */
  readonly inCallee: boolean;
  evaluate(expression: Node | undefined): Value;
  execute(statement: Node | undefined): void;
  /** The value of a field that this file declares. */
  fieldValue(field: Node): Value;
  /** Follows a call into a method of this file. Undefined if it is not followed. */
  follow(method: Node, values: readonly Value[]): Value | undefined;
  /** Follows a lambda, or a method of an inner class, where it is written. `argument` is for its only parameter. */
  closure(node: Node, argument?: Value): Value;
}

/** A call whose receiver and arguments have been evaluated. */
export interface Call {
  readonly node: Node;
  readonly name: string;
  readonly receiver: Value;
  readonly nodes: readonly Node[];
  readonly values: readonly Value[];
}
