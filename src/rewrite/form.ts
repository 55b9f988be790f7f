import { createHash } from 'node:crypto';
import { Oid } from '../protocol/types.js';
import { isAscii } from '../sql/dialect.js';
import { Kind } from '../sql/lexer.js';
import { type Relation, Role } from '../sql/shape.js';
import { kindOf, slotText, type Statement } from '../sql/statement.js';
import type { Plan } from './plan.js';

/** Starts the name of each statement, portal and savepoint that bindguard makes on the server. */
export const NAME_PREFIX = 'bindguard_';

/** A statement as bindguard prepares it. */
export interface Preparable {
  readonly text: string;
  readonly types: readonly number[];
  /** Made from the text and the types, so that a pooler cannot take one statement for another. */
  readonly name: string;
}

export interface Form extends Preparable {
  /** The server chooses the type of some parameter, and a prepared statement keeps that choice. */
  readonly inferred: boolean;
  /** Preparing it once gives the same results as preparing it each time, as long as its relations stay the same. */
  readonly reusable: boolean;
  readonly relations: readonly Relation[];
  readonly userTypes: readonly string[];
  /** Slot, start and end in `text` of each literal that stays there. */
  readonly inline: readonly number[];
}

/** The server reads such a string once, by the clock and the settings of that moment. */
const MAY_BE_TIME = /\d|now|today|tomorrow|yesterday/i;
/** Its meaning depends on transform_null_equals at the time of the Parse. */
const EQUALS_NULL = /=[\s(]*null\b|\bnull[\s)]*=/i;
const NUMBERS: readonly string[] = [Kind.Int4, Kind.Int4Edge, Kind.Int8, Kind.Int8Edge, Kind.Numeric, Kind.Truth];

export function preparable(text: string, types: readonly number[]): Preparable {
  const hash = createHash('sha256').update(`${types.join()};`).update(text, 'latin1').digest('hex');
  return { text, types, name: NAME_PREFIX + hash.slice(0, 40) };
}

function mayFreeze(statement: Statement, slot: number): boolean {
  const role = statement.shape.roles[slot];
  const kind = kindOf(statement.shape, slot);
  if (role === Role.Comment || role === Role.Name || NUMBERS.includes(kind)) return false;
  return kind === Kind.OddString || MAY_BE_TIME.test(slotText(statement, slot));
}

export function fillPlan(plan: Plan, statement: Statement): Pick<Form, 'text' | 'inline'> {
  const inline: number[] = [];
  let length = 0;
  const parts = plan.pieces.map((piece) => {
    let part = typeof piece === 'string' ? piece : slotText(statement, piece);
    if (typeof piece === 'number') inline.push(piece, length, length + part.length);
    // The line break that ended the comment may have gone with the space before a parameter.
    if (typeof piece === 'number' && part.startsWith('--')) part += '\n';
    length += part.length;
    return part;
  });
  return { text: parts.join(''), inline };
}

export function makeForm(
  statement: Statement,
  text: string,
  inline: readonly number[],
  types: readonly number[],
): Form {
  const { commands, sites, encoding } = statement.shape;
  const relations = sites?.relations ?? [];
  // The checks for staleness put each name into a string.
  const userTypes = sites?.userTypes ?? [];
  const quotable = (name: string) => !/['\\]/.test(name) && (encoding === 'UTF8' || isAscii(name));
  return {
    ...preparable(text, types),
    inferred: types.some((type) => type === 0 || type === Oid.Unknown),
    reusable:
      commands[0].kind === 'query' &&
      !commands[0].opaque &&
      relations.length > 0 &&
      relations.every(({ name }) => quotable(name)) &&
      userTypes.every((name) => quotable(name) && isAscii(name)) &&
      !EQUALS_NULL.test(text) &&
      !inline.some((slot, at) => at % 3 === 0 && mayFreeze(statement, slot)),
    relations,
    userTypes,
    inline,
  };
}

/** Whether the literals that stay in the form's text are those of this statement. */
export function hasSameInline({ inline, text: known }: Form, { text, spans }: Statement): boolean {
  for (let at = 0; at < inline.length; at += 3) {
    let from = spans[2 * inline[at]];
    if (spans[2 * inline[at] + 1] - from !== inline[at + 2] - inline[at + 1]) return false;
    for (let to = inline[at + 1]; to < inline[at + 2];)
      if (text.charCodeAt(from++) !== known.charCodeAt(to++)) return false;
  }
  return true;
}
