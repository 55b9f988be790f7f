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

/** The text and parameter types that the server gets in place of the client's, and what decides whether it is cached. */
export interface RewrittenStatement extends Preparable {
  /** The server chooses the type of some parameter, and a prepared statement keeps that choice. */
  readonly infersTypes: boolean;
  /** Why it cannot be cached. */
  readonly uncacheable: 'no_table' | 'name' | 'size' | 'literal' | undefined;
  /** Why its text alone makes a reused plan unsafe. A user who knows better can overrule this. */
  readonly reuseRisk: 'no_table' | 'function' | Reuse['hazard'];
  /** A string stays in its text. The server converts that at the Parse, and not again for each execution. */
  readonly keepsStrings: boolean;
  readonly reuse: Reuse;
  readonly relations: readonly Relation[];
  readonly userTypes: readonly string[];
  /** The names of its functions and operators, as far as the catalog is asked about them. */
  readonly routines: readonly string[];
  /** Equal for statements that name the same relations, types and routines. */
  readonly subjectsKey: string;
  /** Three numbers for each literal or comment that stays in `text`: its slot, and where it starts and ends there. */
  readonly keptSlots: readonly number[];
}

/** Such a string may be a date, which a prepared statement reads once, by the clock and the settings of that moment. */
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

/** The checks in staleness.ts put each name between quotes, which must be safe in any dialect. */
function hasQuotableNames({ encoding, sites }: Shape): boolean {
  const quotable = (name: string) => !/['\\]/.test(name) && (encoding === 'UTF8' || isAscii(name));
  const { relations, userTypes } = sites!;
  return relations.every(({ name }) => quotable(name)) && userTypes.every((name) => quotable(name) && isAscii(name));
}

/** Joins the plan's fixed text with the literals and comments of this statement that stay. */
export function fillPlan(plan: RewritePlan, statement: Statement): Pick<RewrittenStatement, 'text' | 'keptSlots'> {
  const keptSlots: number[] = [];
  let length = 0;
  const parts = plan.pieces.map((piece) => {
    let part = typeof piece === 'string' ? piece : slotText(statement, piece);
    if (typeof piece === 'number') keptSlots.push(piece, length, length + part.length);
    // The plan trims the space before a parameter, which may have been the line break that ended this comment.
    if (typeof piece === 'number' && part.startsWith('--')) part += '\n';
    length += part.length;
    return part;
  });
  return { text: parts.join(''), keptSlots };
}

/** The statement's shape must have sites. */
export function makeRewritten(
  statement: Statement,
  text: string,
  keptSlots: readonly number[],
  types: readonly number[],
): RewrittenStatement {
  const { shape } = statement;
  const [{ kind, opaque }] = shape.commands;
  const { relations, userTypes, reuse } = shape.sites!;
  // With a function that we do not know, it is cached only if the user says so, and then the catalog has no say.
  const routines = opaque ? [] : reuse.routines.filter((name) => /^[!-~]+$/.test(name));
  const strings = keptSlots.filter((slot, at) => at % 3 === 0 && isConverted(statement, slot));
  const names = relations.length + userTypes.length + routines.length;

  let uncacheable: RewrittenStatement['uncacheable'];
  if (kind !== 'query') uncacheable = 'no_table';
  else if (types.length + keptSlots.length / 3 > MAX_VALUES || names > MAX_NAMES) uncacheable = 'size';
  else if (!hasQuotableNames(shape)) uncacheable = 'name';
  else if (EQUALS_NULL.test(text) || strings.some((slot) => mayBeTime(statement, slot))) uncacheable = 'literal';
  return {
    text,
    types,
    name: preparable(text, types).name,
    infersTypes: types.some((type) => type === 0 || type === Oid.Unknown),
    uncacheable,
    reuseRisk: relations.length === 0 ? 'no_table' : opaque ? 'function' : reuse.hazard,
    keepsStrings: strings.length > 0,
    reuse,
    relations,
    userTypes,
    routines,
    subjectsKey: [relations.map(({ name }) => name), userTypes, routines, [reuse.columns.length > 0]]
      .map((list) => list.join('\0'))
      .join('\0\0'),
    keptSlots,
  };
}

/** Whether the literals that stay in the rewritten text are those of this statement. */
export function keepsSameText({ keptSlots, text: known }: RewrittenStatement, { text, spans }: Statement): boolean {
  for (let at = 0; at < keptSlots.length; at += 3) {
    let from = spans[2 * keptSlots[at]];
    if (spans[2 * keptSlots[at] + 1] - from !== keptSlots[at + 2] - keptSlots[at + 1]) return false;
    for (let to = keptSlots[at + 1]; to < keptSlots[at + 2];)
      if (text.charCodeAt(from++) !== known.charCodeAt(to++)) return false;
  }
  return true;
}
