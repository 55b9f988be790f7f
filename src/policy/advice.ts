/**
 * What to write where a parameter cannot stand. Several rules end up here, since one mistake can come as `$1`, as `?`,
 * in quotes, or as a value too many. The SQL in this advice has no data literal, so that block mode lets it through.
 */
import type { Invisible, Misplaced, Place, Shape } from '../sql/shape.js';

const FROM_A_LIST = 'in the code, from a fixed list';

const ADVICE: Record<Place, string> = {
  key:
    `A parameter is a value, and never the name of a column. Choose the column ${FROM_A_LIST}, ` +
    'or bind a flag for each: CASE WHEN $1 THEN name END, CASE WHEN $2 THEN price END.',
  direction:
    `A parameter cannot stand for a keyword such as ASC or DESC. Choose it ${FROM_A_LIST}, ` +
    'or bind a flag: CASE WHEN $1 THEN price END DESC, price.',
  name: `A parameter cannot stand for the name of a table, a column or the like. Choose the name ${FROM_A_LIST}.`,
  'typed-literal': 'Only a literal can follow the name of a type. Cast the parameter:',
  is: 'IS takes a keyword, which cannot be bound. Write IS NOT DISTINCT FROM $1, or IS DISTINCT FROM $1 for IS NOT.',
  extract: 'The field of EXTRACT is a keyword, which cannot be bound. Write date_part($1, ...).',
  other:
    'A parameter can stand only where a value does, so look at what comes before it. After a type, write CAST($1 AS type). ' +
    `A name, a keyword or an operator cannot be bound: choose it ${FROM_A_LIST}.`,
  set: 'SET cannot take a parameter. Bind the name and the value in SELECT set_config($1, $2, false), with true for SET LOCAL.',
  show: 'SHOW cannot take a parameter. Bind the name in SELECT current_setting($1).',
  notify: 'NOTIFY cannot take a parameter. Bind the channel and the payload in SELECT pg_notify($1, $2).',
  do:
    'A DO block cannot take a parameter. Make it a procedure and bind the arguments of its CALL, ' +
    'or pass the value with set_config and read it with current_setting.',
  copy:
    'COPY cannot take a parameter. Run its query by itself, or pass the value with set_config and read it with ' +
    `current_setting. Choose a name or an option ${FROM_A_LIST}.`,
  execute: 'EXECUTE cannot take a parameter. Let the driver prepare the statement itself, and bind the values to that.',
  fetch: "FETCH and MOVE cannot take a parameter. Write the count as a number, or set the driver's fetch size.",
  utility:
    'DDL and other utility statements cannot take a parameter. Write the name or value into the text, as ' +
    'SELECT quote_ident($1) or SELECT quote_literal($1) returns it.',
};

export const adviceAt = (place: Place): string => ADVICE[place];

export function adviceFor({ place, type }: Omit<Misplaced, 'at'>): string {
  if (type === undefined) return ADVICE[place];
  const unit = type === 'interval' ? ', with the unit in the value. For a number alone: make_interval(days => $1)' : '';
  return `${ADVICE[place]} CAST($1 AS ${type})${unit}`;
}

/** The advice for a text that is given values, if it is one statement that takes no parameters. */
export function adviceIfUnbindable({ commands }: Shape): string | undefined {
  const place = commands.length === 1 ? commands[0].unbindable : undefined;
  return place && ADVICE[place];
}

const CHARACTER_NAMES = new Map([
  [0xa0, 'no-break space'],
  [0xad, 'soft hyphen'],
  [0x2003, 'em space'],
  [0x2009, 'thin space'],
  [0x200b, 'zero-width space'],
  [0x200c, 'zero-width non-joiner'],
  [0x200d, 'zero-width joiner'],
  [0x200e, 'left-to-right mark'],
  [0x200f, 'right-to-left mark'],
  [0x2028, 'line separator'],
  [0x2029, 'paragraph separator'],
  [0x202f, 'narrow no-break space'],
  [0x2060, 'word joiner'],
  [0x3000, 'ideographic space'],
  [0xfeff, 'byte order mark'],
]);

/** Such as `U+00A0 (no-break space)`. */
export function nameOfCharacter({ codePoint }: Invisible): string {
  const code = `U+${codePoint.toString(16).toUpperCase().padStart(4, '0')}`;
  return CHARACTER_NAMES.has(codePoint) ? `${code} (${CHARACTER_NAMES.get(codePoint)})` : code;
}

export const adviceForInvisible = (invisible: Invisible): string =>
  `The server does not read the invisible character ${nameOfCharacter(invisible)} as a space. Delete it, or type a plain space.`;
