import { z } from 'zod';

/** The part of JSON Schema that says what a value should be. */
export interface Shape {
  type?: string | string[];
  enum?: unknown[];
  anyOf?: Shape[];
  oneOf?: Shape[];
  items?: Shape;
  properties?: Record<string, Shape>;
  propertyNames?: Shape;
  additionalProperties?: Shape | boolean;
  description?: string;
  default?: unknown;
  writeOnly?: boolean;
}

export type Path = readonly PropertyKey[];

export const isMapping = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const shapeOf = (schema: z.ZodType): Shape =>
  z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }) as Shape;

const branches = (shape: Shape): Shape[] => (shape.anyOf ?? shape.oneOf)?.flatMap(branches) ?? [shape];
export const allows = (shape: Shape, type: string): boolean =>
  branches(shape).some((branch) => [branch.type].flat().includes(type));

/** The keys that a mapping may have. */
export const keysOf = (shape: Shape): string[] =>
  branches(shape).flatMap(
    (branch) => (branch.propertyNames?.enum as string[] | undefined) ?? Object.keys(branch.properties ?? {}),
  );

export function childOf(shape: Shape, key: PropertyKey): Shape {
  for (const { items, properties = {}, additionalProperties: others } of branches(shape)) {
    if (typeof key === 'number' && items) return items;
    if (Object.hasOwn(properties, key)) return properties[key as string];
    if (typeof others === 'object') return others;
  }
  return {};
}

const TRUE = /^(true|yes|on|1)$/;
const FALSE = /^(false|no|off|0)$/;
const NUMBER = /^[+-]?(\d+(_\d+)*)(\.\d+)?(e[+-]?\d+)?$/;

function coerceText(text: string, shape: Shape): unknown {
  const word = text.trim().toLowerCase();
  const keywords = branches(shape).flatMap((branch) => branch.enum ?? []);
  const keyword = keywords.find((known) => typeof known === 'string' && known.toLowerCase() === word);
  if (keyword !== undefined) return keyword;
  // Tools that speak YAML 1.1, Helm among them, turn an unquoted `off` into `false`.
  if (word === 'false' && keywords.includes('off')) return 'off';
  if (allows(shape, 'boolean') && (TRUE.test(word) || FALSE.test(word))) return TRUE.test(word);
  if ((allows(shape, 'number') || allows(shape, 'integer')) && NUMBER.test(word))
    return Number(word.replaceAll('_', ''));
  return text;
}

/**
 * Gives text the type that the schema wants at its place, and keys and keywords their proper letter case. The schema
 * decides and the spelling does not, so a user named 007 stays text, and variables read like the file.
 */
export function coerce(value: unknown, shape: Shape): unknown {
  if (typeof value === 'string') return coerceText(value, shape);
  if (Array.isArray(value)) return value.map((item, index) => coerce(item, childOf(shape, index)));
  // A section whose lines are all commented out.
  if (value === null && shape.type === 'object') return {};
  if (value === null && shape.type === 'array') return [];
  if (!isMapping(value)) return value;
  const known = keysOf(shape);
  const taken = new Set(Object.keys(value));
  return Object.fromEntries(
    Object.entries(value).map(([written, item]) => {
      // Of two spellings of one key, the second stays unknown and is reported.
      const key = known.find((name) => name === written.toLowerCase() && !taken.has(name)) ?? written;
      taken.add(key);
      return [key, coerce(item, childOf(shape, key))];
    }),
  );
}

export const valueAt = (data: unknown, path: Path): unknown =>
  path.reduce((value, key) => (value as Record<PropertyKey, unknown> | null | undefined)?.[key], data);

/** Leaves alone a section that is not a mapping, so that validation still reports it. */
export function setAt(data: unknown, [key, ...rest]: readonly string[], value: unknown): void {
  if (!isMapping(data)) return;
  if (rest.length > 0) setAt((data[key] ??= {}), rest, value);
  else data[key] = value;
}
