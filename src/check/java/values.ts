/** What is known about the value of a Java expression, without running it. */
import { standIn } from '../mapped-text.js';
import type { Query } from '../source.js';
import { either, fromText, type Hole, isText, NOTHING, type Template, templateOf } from '../template.js';
import type { Node } from './syntax.js';

/** An object whose contents can change. `Flow` knows what it holds at each point. */
export interface Container {
  /** A `list` is any collection, array, stream or Optional, or the values of a map. A `joiner` has a delimiter. */
  readonly kind: 'builder' | 'list' | 'joiner';
  readonly initial: Template;
  readonly delimiters?: Delimiters;
  /** The keys of a map, if they are all constant. */
  readonly keys?: readonly string[];
}

export type Delimiters = readonly [between?: Template, prefix?: Template, suffix?: Template];

/** A Query or PreparedStatement, with all that a method does to it on any of its paths. */
export interface QueryObject {
  readonly query: Query;
  readonly keys: Set<string>;
  readonly demands: { key: string; at: number }[];
  ran: boolean;
  /** True once code that is not followed may have set a parameter. */
  escaped: boolean;
}

/** The expression is any one of these texts, containers and queries. */
export interface Value {
  readonly template: Template;
  readonly containers?: readonly Container[];
  readonly queries?: readonly QueryObject[];
  /** The simple name of its type, if that is known. */
  readonly type?: string;
}

export const NO_VALUE: Value = { template: NOTHING };

export const stringOf = (template: Template): Value => ({ template, type: 'String' });
export const textAt = (text: string, { start }: Node): Template => fromText(standIn(text, start));
export const containerOf = (container: Container): Value => ({ template: NOTHING, containers: [container] });

export const holeAt = (kind: Hole['kind'], { start }: Node, type?: string): Value => ({
  template: templateOf({ kind, at: start, type }),
  type,
});

export const isNumeric = (type: string | undefined): boolean => /^(?:int|long|short|Integer|Long)$/.test(type ?? '');

/** The hole that is all there is to a value. */
export function onlyHole({ template: { variants }, containers }: Value): Hole | undefined {
  const part = variants.length === 1 && variants[0].length === 1 && !containers?.length ? variants[0][0] : undefined;
  return part && !isText(part) ? part : undefined;
}

export function anyOf(values: readonly Value[]): Value {
  if (values.length > 0 && values.every((value) => value === values[0])) return values[0];
  return {
    template: either(values.map(({ template }) => template)),
    containers: [...new Set(values.flatMap(({ containers }) => containers ?? []))],
    queries: [...new Set(values.flatMap(({ queries }) => queries ?? []))],
    type: values.find(({ type }) => type)?.type,
  };
}
