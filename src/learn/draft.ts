import type { WrittenEntry } from '../policy/allowlist/entry.js';
import { MARK } from '../sql/lexer.js';
import { blankText, fillOutline } from '../sql/outline.js';
import { Holds } from '../sql/shape.js';
import { outlineOf, senderName } from '../telemetry/statistics/merge.js';
import { MIN_CONSTANT_CALLS, type PositionStatistics } from '../telemetry/statistics/types.js';
import type { StatementStatistics } from '../telemetry/statistics/types.js';
import type { Values } from './constants.js';
import { formatItem } from './format.js';

/** Why a statement gets no entry. `cause` says which flag of `learn`, if any, would give it one. */
export interface LeftOut {
  readonly cause: 'varying' | 'undecided' | 'not-kept' | 'ddl' | 'refused' | 'failed' | 'other';
  readonly reason: string;
}

const MAX_NAMED_ORIGINS = 3;

/** In these, a literal that is not data is a count, a key, a name or the like. */
const QUERY =
  /^[ (]*(SELECT|INSERT|UPDATE|DELETE|MERGE|WITH|VALUES|TABLE|CALL|EXECUTE|DECLARE|EXPLAIN|PREPARE|FETCH|move)\b/;
/** In these it is a value. In any other statement it may be code, a file name or a password. */
const TAKES_VALUES = /^ *(SET|notify)\b/;

/** The commands of an outline, one for each position. A `;` in a quoted name only makes the answer more cautious. */
const commandsByPosition = (outline: string) =>
  outline.split(';').flatMap((command) => Array<string>(command.split(MARK).length - 1).fill(command));

export function whyUnconfirmed({ state }: PositionStatistics): LeftOut {
  if (state === 'varying') return { cause: 'varying', reason: 'a literal varies' };
  if (state === 'undecided') {
    return { cause: 'undecided', reason: `a literal is undecided: a constant needs ${MIN_CONSTANT_CALLS} calls` };
  }
  return { cause: 'not-kept', reason: 'a constant was not kept: learn is off, or the value is too long' };
}

/** A row counter has as many values as the next batch has rows. */
const isCounter = (holds: number) => (holds & (Holds.Counter | Holds.Data)) === Holds.Counter;

/** The values that may be written to the file. A proxy serves `candidates` only to `learn --accept-constants`. */
export function valuesOf({ positions }: StatementStatistics): (Values | undefined)[] {
  return positions.map(({ constants, candidates, holds }) => {
    if (isCounter(holds)) return undefined;
    // A row count that was seen once is likely to change, and any count is harmless.
    return constants ?? (holds & Holds.Count ? undefined : candidates);
  });
}

/** Whether the code is known to paste values at the position. */
export const isPasted = ({ state, holds }: PositionStatistics): boolean => state === 'varying' && !isCounter(holds);

export const hasComments = ({ commented, positions }: StatementStatistics): boolean =>
  commented && positions.some(({ holds }) => holds & Holds.Literal);

/** The places in the code that sent it most often, as far as its comments say, and its main sender. */
export function originOf({ origins, senders }: StatementStatistics): { origin?: string } {
  const places = origins.slice(0, MAX_NAMED_ORIGINS).map(({ text }) => text);
  const sender = senders.slice(0, 1).map(senderName);
  return places.length + sender.length > 0 ? { origin: [...places, ...sender].join('; ') } : {};
}

/** Such as `select-items-3fa9c1`. */
function nameFor({ outline, fingerprint }: StatementStatistics): string {
  const verb = /[a-z]+/i.exec(outline)?.[0];
  const table = /\b(?:FROM|INTO|^UPDATE|^CALL|TABLE) (?:ONLY )?(?:"?\w+"?\.)?"?(\w{1,40})/.exec(outline)?.[1];
  return [verb, table, fingerprint.slice(0, 6)].filter(Boolean).join('-').toLowerCase();
}

const isValue = ({ holds }: PositionStatistics, command: string) =>
  (holds & Holds.Data) !== 0 || TAKES_VALUES.test(command) || command.includes('set_config(');

/** Why no literal at all may be let in at this position, if that is so. */
function objection(position: PositionStatistics, command: string, acceptDebt: boolean): LeftOut | undefined {
  const unconfirmed = whyUnconfirmed(position);
  if (isValue(position, command)) return acceptDebt ? undefined : unconfirmed;
  if (QUERY.test(command)) return undefined;
  return { cause: 'other', reason: `${unconfirmed.reason}; here it could be code` };
}

interface DraftOptions {
  readonly acceptDebt: boolean;
  /** Whether the file's `constants` section lists all the values of a position, so that the entry need not. */
  readonly isListed: (position: number) => boolean;
}

/** The entry that covers what was seen of a statement. It holds no value but those of `valuesOf`. */
export function draftEntry(
  statement: StatementStatistics,
  { acceptDebt, isListed }: DraftOptions,
): WrittenEntry | LeftOut {
  const { outline, positions } = statement;
  if (outline === '') return { cause: 'other', reason: 'it could not be read' };
  if (statement.truncated) return { cause: 'other', reason: 'it is too long for the statistics to keep' };
  const commands = commandsByPosition(outline);
  const values = valuesOf(statement);
  const objections = positions.flatMap((position, at) =>
    position.state === 'parameter' || values[at] ? [] : (objection(position, commands[at], acceptDebt) ?? []),
  );
  const withCause = (wanted: LeftOut['cause']) => objections.find(({ cause }) => cause === wanted);
  if (objections.length > 0) return withCause('other') ?? withCause('varying') ?? objections[0];

  const between = outline.split(MARK);
  const constants: Record<string, string[]> = {};
  const lists = { accept_inline: [] as string[], quoted: [] as string[], any_literal: [] as string[] };
  let parameters = 0;
  const sql = fillOutline(outlineOf(statement), (holds, at) => {
    const position = positions[at];
    const own = isListed(at) ? [] : (values[at] ?? []);
    const literals = [...new Set(own.flat())];
    const isWholeList = /(IN ?\(|array\[)$/i.test(between[at]) && /^[)\]]/.test(between[at + 1]);
    if (!(holds & (Holds.Parameter | Holds.Null | Holds.Default))) {
      if (literals.length === 1) return literals[0];
      if (own.length === 1 && isWholeList) return own[0].join(', ');
    }
    const blank = blankText(holds);
    if (blank) return blank;
    const name = `$${++parameters}`;
    if (literals.length > 0) constants[name] = literals.sort();
    if (position.state === 'parameter' || values[at]) return name;
    const pasted = isPasted(position) || isValue(position, commands[at]);
    (pasted ? lists.accept_inline : lists.any_literal).push(name);
    if (pasted && (holds & (Holds.Quoted | Holds.Bare)) === Holds.Quoted) lists.quoted.push(name);
    // The second item records that the code binds values in this list too.
    return pasted && isWholeList && holds & Holds.Parameter ? `${name}, $${++parameters}` : name;
  });
  return {
    name: nameFor(statement),
    ...((lists.accept_inline.length > 0 || statement.origins.length > 0) && originOf(statement)),
    sql,
    ...(Object.keys(constants).length > 0 && { constants }),
    ...Object.fromEntries(Object.entries(lists).filter(([, names]) => names.length > 0)),
    ...(hasComments(statement) && { comments: true }),
  };
}

/** The entry to paste for one statement. Literals that are not confirmed constants are accepted as debt. */
export function suggestEntry(statement: StatementStatistics): { yaml: string } | { reason: string } {
  const draft = draftEntry(statement, { acceptDebt: true, isListed: () => false });
  return 'reason' in draft ? { reason: draft.reason } : { yaml: formatItem(draft) };
}
