/** A "typed literal" is a string after the name of its type, as in `date '2024-01-01'`. It has no form with a parameter. */
import { TYPE_NAMES } from './builtins.js';
import { spaced } from './outline.js';
import type { Token } from './tokens.js';

/** No type's name, with its schema and modifiers, is longer. */
const MAX_TYPE_LENGTH = 200;
const MAX_TYPE_TOKENS = 10;

/** An outline writes most keywords in capitals. These it does not, and a plain string may follow each. */
const NOT_TYPES =
  'zone|placing|both|leading|trailing|a?symmetric|similar|variadic|passing|uescape|value|ref|content|document|version|rows|range|groups|first|next|operator';
const NAME = String.raw`(?:[a-z_\x80-\uffff][\w$\x80-\uffff]*|(?:"[^"]*")+)`;
const TYPE = new RegExp(
  String.raw`(?<=^|[ (\[])(?!(?:${NOT_TYPES})[ (])` +
    String.raw`(double precision|(?:national )?(?:character|char|nchar|bit)(?: varying)?|(?:${NAME}\.){0,2}${NAME})` +
    String.raw`(\([^()]*\))?( (?:WITH|without) time zone)? $`,
);
const SQL_TYPES = /^(int|integer|smallint|bigint|real|float|decimal|boolean|double precision|character( varying)?)$/;
/** Without a length, a cast to these cuts the value to one character or bit, which a typed literal does not. */
const UNLIMITED = new Map([
  ...['char', 'character', 'nchar', 'national char', 'national character'].map((name) => [name, 'bpchar'] as const),
  ['bit', 'varbit'],
]);

interface TypePrefix {
  /** How many characters it takes at the end of the text, with the space after it. */
  readonly length: number;
  /** The type, as a CAST has to name it. */
  readonly type: string;
  readonly builtIn: boolean;
}

/** The type that the text ends with. The text is spelled as an outline is, and a string comes next. */
export function typePrefixOf(text: string): TypePrefix | undefined {
  const match = TYPE.exec(text.slice(-MAX_TYPE_LENGTH));
  if (!match) return undefined;
  const [whole, name, modifiers = '', zone = ''] = match;
  const type = modifiers === '' ? (UNLIMITED.get(name) ?? name) : name + modifiers;
  return {
    length: whole.length,
    type: type + zone.toLowerCase(),
    builtIn: TYPE_NAMES.has(name) || SQL_TYPES.test(name),
  };
}

/**
 * The type whose name ends just before the token at `index`. It has to be built in, and its modifiers are left out: in
 * broken SQL, any other word may be a value that has lost its quotes.
 */
export function builtInTypeBefore(tokens: readonly Token[], index: number): string | undefined {
  const words = tokens
    .slice(Math.max(index - MAX_TYPE_TOKENS, 0), index)
    .map(({ type, text }) => (type === 'literal' ? '?' : text === 'with' ? 'WITH' : text));
  const prefix = typePrefixOf(`${spaced(words)} `);
  return prefix?.builtIn ? prefix.type.replace(/\(.*\)/, '') : undefined;
}

const INTERVAL_ARGUMENTS: Record<string, string> = { minute: 'mins', second: 'secs' };

/** The interval of as many of a unit, such as `day`, as the parameter says. */
export const intervalOf = (unit: string, parameter: string): string =>
  `make_interval(${INTERVAL_ARGUMENTS[unit] ?? `${unit}s`} => ${parameter})`;
