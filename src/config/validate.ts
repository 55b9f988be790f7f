import type { z } from 'zod';
import { printable } from '../printable.js';
import { childOf, isMapping, keysOf, type Path, type Shape, shapeOf, valueAt } from './coerce.js';
import { UserError } from './errors.js';
import { suggest } from './nearest.js';

/** Where the user wrote the value at a path: `file:line`, a variable or a flag. */
export type Locate = (path: Path) => string;

type Issue = z.core.$ZodIssue;

const MAX_REPORTED = 10;
const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'keys with values',
  record: 'keys with values',
};

/** Plain words for the issues to which the schema gives no message of its own. */
function wording(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return `expected ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      if (typeof issue.input === 'string') return suggest(issue.input, issue.values.map(String));
      return `expected one of: ${issue.values.join(', ')}`;
    case 'too_small':
      if (issue.origin !== 'string' && issue.origin !== 'array') return `expected at least ${issue.minimum}`;
      return issue.minimum === 1 ? 'it must not be empty' : undefined;
    case 'too_big':
      return issue.origin === 'string' || issue.origin === 'array' ? undefined : `expected at most ${issue.maximum}`;
    case 'invalid_union': {
      const types = issue.errors.flat().flatMap((inner) => (inner.code === 'invalid_type' ? [inner.expected] : []));
      return `expected ${[...new Set(types.map((type) => TYPE_NAMES[type] ?? type))].join(' or ') || 'another form'}`;
    }
    default:
      return undefined;
  }
}

/** Of a union's branches, the one of the value's own type says best what is wrong. */
function narrow(issue: Issue): Issue[] {
  if (issue.code !== 'invalid_union') return [issue];
  const fitting = issue.errors.filter(
    (inner) => !inner.some(({ code, path }) => code === 'invalid_type' && !path.length),
  );
  if (fitting.length !== 1) return [issue];
  return fitting[0].flatMap((inner) => narrow({ ...inner, path: [...issue.path, ...inner.path] }));
}

function show(value: unknown): string {
  const text = String(value).replace(/:\/\/.*@/s, '://...@');
  return typeof value === 'string' ? JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text) : text;
}

const keyName = (path: Path) =>
  path.map((key, index) => (typeof key === 'number' ? `[${key}]` : `${index > 0 ? '.' : ''}${String(key)}`)).join('');

/** A key with the wrong indentation is a right name in the wrong section. */
function suggestKey(key: string, section: Shape, root: Shape): string {
  const known = keysOf(section);
  const name = key.toLowerCase();
  if (known.includes(name)) return `"${name}" is set already`;
  if (keysOf(root).includes(name)) return 'it belongs at the top level, without indentation';
  const home = keysOf(root).find((other) => keysOf(childOf(root, other)).includes(name));
  return home ? `it belongs under "${home}"` : suggest(key, known);
}

function describe(issue: Issue, data: unknown, root: Shape, locate: Locate): string[] {
  const { path } = issue;
  const shapeAt = (at: Path) => at.reduce(childOf, root);
  const unknownKey = (section: Path, key: string) =>
    `${locate([...section, key])}: unknown key ${show(keyName([...section, key]))}; ${suggestKey(key, shapeAt(section), root)}`;
  if (issue.code === 'unrecognized_keys')
    return issue.keys.slice(0, MAX_REPORTED + 1).map((key) => unknownKey(path, key));
  if (issue.code === 'invalid_key') return [unknownKey(path.slice(0, -1), String(path.at(-1)))];
  if (path.length === 0) return [`${locate(path)}: ${issue.message}`];

  const value = valueAt(data, path);
  const subject = `${locate(path)}: ${keyName(path)}`;
  if (value === undefined) return [`${subject} is missing`];
  if (value === null) return [`${subject} has no value; ${issue.message}`];
  const hidden = isMapping(value) || Array.isArray(value) || shapeAt(path).writeOnly;
  return [hidden ? `${subject}: ${issue.message}` : `${subject}: bad value ${show(value)}; ${issue.message}`];
}

/** Returns the schema's output, or throws a UserError with a line for each mistake. */
export function validate<Schema extends z.ZodType>(schema: Schema, data: unknown, locate: Locate): z.output<Schema> {
  const result = schema.safeParse(data, { error: wording });
  if (result.success) return result.data;
  const root = shapeOf(schema);
  const issues = result.error.issues.flatMap(narrow).slice(0, MAX_REPORTED + 1);
  const lines = [...new Set(issues.flatMap((issue) => describe(issue, data, root, locate)))];
  if (lines.length > MAX_REPORTED) lines.splice(MAX_REPORTED, Infinity, 'and more');
  throw new UserError(lines.map(printable).join('\n'));
}
