import { Oid } from '../protocol/types.js';
import { sha256 } from '../sha256.js';
import { isAscii } from '../sql/dialect.js';
import { Kind } from '../sql/lexer.js';
import { type Relation, type Reuse, Role, type Shape } from '../sql/shape.js';
import { kindOf, slotText, type Statement } from '../sql/statement.js';
import type { RewritePlan } from './plan.js';

/** Starts the name of each statement, portal and savepoint that bindguard makes on the server. */
export const NAME_PREFIX = 'bindguard_';

/** A statement as bindguard prepares it. */
export interface Preparable {
  readonly text: string;
  readonly types: readonly number[];
  /** Made from the text and the types, so that a pooler cannot take one statement for another. */
  readonly name: string;
}

export interface RewrittenStatement extends Preparable {
  /** The server chooses the type of some parameter, and a prepared statement keeps that choice. */
  readonly infersTypes: boolean;
  /** Why it cannot be cached. */
  readonly uncacheable: 'no_table' | 'name' | 'size' | 'literal' | undefined;
  /** Why its text alone makes a reused plan unsafe. A user who knows better can overrule this. */
  readonly reuseRisk: 'no_table' | 'function' | Reuse['hazard'];
  /** A string stays in its text, where the server converts it once. */
  readonly keepsStrings: boolean;
  readonly reuse: Reuse;
  readonly relations: readonly Relation[];
  readonly userTypes: readonly string[];
  /** The names of its functions and operators, as far as the catalog is asked about them. */
  readonly routines: readonly string[];
  /** Equal for forms that have the same subjects to ask the catalog about. */
  readonly subjectsKey: string;
  /** Slot, start and end in `text` of each literal that stays there. */
  readonly keptSlots: readonly number[];
}

/** The server reads such a string once, by the clock and the settings of that moment. */
const MAY_BE_TIME = /\d|now|today|tomorrow|yesterday/i;
/** Its meaning depends on transform_null_equals at the time of the Parse. */
const EQUALS_NULL = /=[\s(]*null\b|\bnull[\s)]*=/i;
const NUMBERS: readonly string[] = [Kind.Int4, Kind.Int4Edge, Kind.Int8, Kind.Int8Edge, Kind.Numeric, Kind.Truth];

/** The server keeps some 350 bytes of plans for each parameter or literal, far more than the text suggests. */
const MAX_VALUES = 2000;
const MAX_NAMES = 100;

/** `variant` tells apart statements whose texts and types are the same. */
export function preparable(text: string, types: readonly number[], variant: string | number = ''): Preparable {
  const hash = sha256(Buffer.from(`${types.join()};${variant}${text}`, 'latin1'), 'hex');
  return { text, types, name: NAME_PREFIX + hash.slice(0, 40) };
}

/** Whether the slot is a string that the server converts to a type of its choosing. */
function isConverted({ shape }: Statement, slot: number): boolean {
  const role = shape.roles[slot];
  return role !== Role.Comment && role !== Role.Name && !NUMBERS.includes(kindOf(shape, slot));
}

const mayBeTime = (statement: Statement, slot: number): boolean =>
  kindOf(statement.shape, slot) === Kind.OddString || MAY_BE_TIME.test(slotText(statement, slot));

/** The checks for staleness put each name into a string. */
function hasQuotableNames({ encoding, sites }: Shape): boolean {
  const quotable = (name: string) => !/['\\]/.test(name) && (encoding === 'UTF8' || isAscii(name));
  const { relations, userTypes } = sites!;
  return relations.every(({ name }) => quotable(name)) && userTypes.every((name) => quotable(name) && isAscii(name));
}

export function fillPlan(plan: RewritePlan, statement: Statement): Pick<RewrittenStatement, 'text' | 'keptSlots'> {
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
  return { text: parts.join(''), keptSlots: inline };
}

/** The statement's shape must have sites. */
export function makeRewritten(
  statement: Statement,
  text: string,
  inline: readonly number[],
  types: readonly number[],
): RewrittenStatement {
  const { shape } = statement;
  const [{ kind, opaque }] = shape.commands;
  const { relations, userTypes, reuse } = shape.sites!;
  // With a function that we do not know, it is cached only if the user says so, and then the catalog has no say.
  const routines = opaque ? [] : reuse.routines.filter((name) => /^[!-~]+$/.test(name));
  const strings = inline.filter((slot, at) => at % 3 === 0 && isConverted(statement, slot));
  const names = relations.length + userTypes.length + routines.length;

  let unfit: RewrittenStatement['uncacheable'];
  if (kind !== 'query') unfit = 'no_table';
  else if (types.length + inline.length / 3 > MAX_VALUES || names > MAX_NAMES) unfit = 'size';
  else if (!hasQuotableNames(shape)) unfit = 'name';
  else if (EQUALS_NULL.test(text) || strings.some((slot) => mayBeTime(statement, slot))) unfit = 'literal';
  return {
    text,
    types,
    name: preparable(text, types).name,
    infersTypes: types.some((type) => type === 0 || type === Oid.Unknown),
    uncacheable: unfit,
    reuseRisk: relations.length === 0 ? 'no_table' : opaque ? 'function' : reuse.hazard,
    keepsStrings: strings.length > 0,
    reuse,
    relations,
    userTypes,
    routines,
    subjectsKey: [relations.map(({ name }) => name), userTypes, routines, [reuse.columns.length > 0]]
      .map((list) => list.join('\0'))
      .join('\0\0'),
    keptSlots: inline,
  };
}

/** Whether the literals that stay in the form's text are those of this statement. */
export function keepsSameText(
  { keptSlots: inline, text: known }: RewrittenStatement,
  { text, spans }: Statement,
): boolean {
  for (let at = 0; at < inline.length; at += 3) {
    let from = spans[2 * inline[at]];
    if (spans[2 * inline[at] + 1] - from !== inline[at + 2] - inline[at + 1]) return false;
    for (let to = inline[at + 1]; to < inline[at + 2];)
      if (text.charCodeAt(from++) !== known.charCodeAt(to++)) return false;
  }
  return true;
}
