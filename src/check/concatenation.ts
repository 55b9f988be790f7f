/** Turns a variant into text, and judges each of its holes by where in the query it stands. */
import { join, standIn } from './mapped-text.js';
import { masked } from './query-text.js';
import type { Finding, Query, Source } from './source.js';
import { type Hole, isText, type Part, type Variant } from './template.js';

/** Where in a query a part begins. `parameter` is the middle of a placeholder, as in `":id" + n`. */
type Place = 'start' | 'string' | 'parameter' | 'value' | 'other';

/** Takes a hole's place. It is a valid name, and so leaves the tokens around it as they are. */
export const FILLER = '_hole_';
const LOOK_BACK = 100;

const BEFORE_VALUE = /(?:[=<>]|\b(?:i?like|limit|offset|between)\s|\b(?:in|values|any)\s*\([^()]*)[\s(]*$/i;
const BEFORE_TABLE = /\b(?:from|join|into|update|table)\s+$|\bfrom\s+(?:[\w.]+(?:\s+\w+){0,2}\s*,\s*)+$/i;
const BEFORE_PARAMETER_NAME = /(?:\?|(?<!:):\w*)$/;

const isNumber = ({ kind, type }: Hole) => kind === 'counter' || type === 'int' || type === 'Integer';

export const notFollowed = (at: number, what = 'part of the query'): Finding => ({
  rule: 'not-followed',
  message: `${what} could not be followed`,
  hint: 'See for yourself that no value is pasted into it.',
  at,
});

function concatenated(at: number, isValue: boolean, { framework }: Query): Finding {
  const mybatis = framework === 'mybatis';
  return {
    rule: 'concatenated-query',
    message: mybatis
      ? '${…} pastes text into the query'
      : 'an expression that is not constant is joined into the query',
    hint: isValue
      ? `Bind it as a parameter${mybatis ? ', with #{…}' : ''}, without quotes around it.`
      : `Bind it if it is a value. Pick a name or SQL from constants, with ${mybatis ? '<choose>' : 'a switch'}.`,
    at,
  };
}

/** `"… = shop.Status." + status` is how JPQL names a constant of an enum. */
function namesEnumConstant({ kind, type }: Hole, before: string): boolean {
  const name = /\b([A-Z]\w*[a-z]\w*)\.$/.exec(before)?.[1];
  return name !== undefined && (kind === 'unknown' || name === type);
}

/** Undefined if the filler does for the hole. `deferred` if it does not, but there is nothing to say here. */
function judgeHole(hole: Hole, before: string, place: Place, query: Query): Finding | 'deferred' | undefined {
  const { kind, at } = hole;
  const isValue = place === 'string' || place === 'value';
  if (kind === 'deferred') return kind;
  if (namesEnumConstant(hole, before)) return undefined;
  if (kind === 'unknown' || (kind === 'derived' && BEFORE_TABLE.test(before))) return notFollowed(at);
  if (query.framework === 'mybatis') return concatenated(at, isValue, query);
  if (place === 'start') return notFollowed(at, "the query's text");
  // After a whole placeholder, as in `":id" + order`, a string is more likely the rest of the query than of the name.
  if (place === 'parameter' && kind === 'counter') return 'deferred';
  if (place === 'parameter' && (isNumber(hole) || /[:_]$/.test(before))) return notFollowed(at, "a parameter's name");

  const numbersAlias = kind === 'counter' && place !== 'string' && /\w$/.test(before);
  if (numbersAlias || (kind === 'choice' && !isValue)) return 'deferred';
  return concatenated(at, isValue, query);
}

/**
 * A method that puts its argument between quotes, or a number after an operator, pastes a value, even if this file
 * calls it only with constants.
 */
function pastedArgument(part: Part, previous: Part | undefined, place: Place): number | undefined {
  if (!isText(part) || !part.argument || !previous) return undefined;
  if (isText(previous) && previous.argument === part.argument) return undefined;
  const pasted = place === 'string' ? part.text[0] !== "'" : place === 'value' && /^-?[\d.]+$/.test(part.text);
  return pasted ? part.argument.at : undefined;
}

/** `constants` are the names for which MyBatis's `${name}` is no fault. */
export function render(
  parts: Variant,
  query: Query,
  constants: readonly string[] = [],
): { source: Source; findings: Finding[] } {
  const pieces = parts.map((part, index) => {
    if (isText(part)) return part;
    // A name after `?` would make a numbered placeholder look like a bare one.
    const previous = parts[index - 1] as Part | undefined;
    return standIn(
      isNumber(part) && previous && isText(previous) && previous.text.endsWith('?') ? '1' : FILLER,
      part.at,
    );
  });
  const joined = pieces.length > 0 ? join(pieces) : standIn('', query.at);
  const findings: Finding[] = [];
  let complete = true;
  if (parts.some((part) => !isText(part) || part.argument)) {
    const mask = masked(joined.text);
    const start = joined.text.search(/\S/);
    let offset = 0;
    parts.forEach((part, index) => {
      const before = mask.slice(Math.max(0, offset - LOOK_BACK), offset);
      let place: Place = BEFORE_VALUE.test(before) ? 'value' : 'other';
      if (offset === start) place = 'start';
      else if (mask[offset] === "'" && before.endsWith("'")) place = 'string';
      else if (BEFORE_PARAMETER_NAME.test(before)) place = 'parameter';
      offset += pieces[index].text.length;

      const argumentAt = pastedArgument(part, parts[index - 1], place);
      if (argumentAt !== undefined) findings.push(concatenated(argumentAt, true, query));
      if (isText(part)) return;
      const verdict = constants.includes(part.name ?? '') ? 'deferred' : judgeHole(part, before, place, query);
      if (verdict !== undefined) complete = false;
      if (typeof verdict === 'object') findings.push(verdict);
    });
  }
  return { source: { ...joined, complete }, findings };
}
