/**
 * Broken by a placeholder inside a string, as in `LIKE '%$1%'` or `LIKE '%?%'`, when the Bind brings a value for it that
 * nothing else uses.
 */
import { Role } from '../../sql/shape.js';
import { slotText, type Statement } from '../../sql/statement.js';
import { textAround } from '../../sql/suggestion.js';
import { intervalOf, typePrefixOf } from '../../sql/typed-literals.js';
import { adviceAt, adviceIfUnbindable } from '../advice.js';
import type { Rule, Use } from '../rule.js';

/** A foreign placeholder that stands by itself, unlike the `?` of `'why?'` or the `:mi` of `'hh24:mi'`. */
const FOREIGN = /(?<=['%_ ({[,"=])(?:\?\d{0,5}|[:@][a-z_]\w{0,62}|%s|%\(\w{1,63}\)s)(?=['%_ )}\],";])/i;
/** What follows the number of an interval: in the string, as in `'$1 days'`, or after it, as in `'$1' day`. */
const UNIT = /^ ?(year|month|week|day|hour|minute|second)(?:s?'$|\b(?! TO |[^']*'))/i;
const FORMAT_LOOK_BACK = 40;

interface Quoted {
  readonly slot: number;
  /** The `$n` that it is, or else the first that is free. */
  readonly parameter: string;
  readonly isForeign: boolean;
  /** The string's text before and after it, with the quotes. */
  readonly before: string;
  readonly after: string;
}

/** The first argument of the server's `format` has a `%s` of its own. */
const isFormatString = ({ shape: { key, marks } }: Statement, slot: number, found: string) =>
  found === '%s' && /\bformat\s*\(\s*$/i.test(key.slice(Math.max(marks[slot] - FORMAT_LOOK_BACK, 0), marks[slot]));

/** The first string that holds a placeholder for which a value is bound, and which is no parameter of the statement. */
function findQuoted(statement: Statement, { values }: Use): Quoted | undefined {
  const { roles, parameters } = statement.shape;
  const gaps = new Set(parameters.gaps);
  let foreign: Quoted | undefined;
  for (let slot = 0; slot < roles.length; slot++) {
    if (roles[slot] === Role.Comment) continue;
    const text = slotText(statement, slot);
    const found = ({ 0: { length }, index }: RegExpExecArray, number: number, isForeign: boolean): Quoted => {
      return {
        slot,
        parameter: `$${number}`,
        isForeign,
        before: text.slice(0, index),
        after: text.slice(index + length),
      };
    };
    for (const match of text.matchAll(/\$(\d{1,5})/g)) {
      const number = Number(match[1]);
      if (number <= values && (number > parameters.count || gaps.has(number))) return found(match, number, false);
    }
    const match = values > parameters.count && !foreign ? FOREIGN.exec(text) : null;
    if (match && !isFormatString(statement, slot, match[0])) foreign = found(match, parameters.count + 1, true);
  }
  return foreign;
}

function hintFor({ shape }: Statement, { slot, parameter, before, after }: Quoted): string {
  const unbindable = adviceIfUnbindable(shape);
  if (unbindable) return unbindable;
  const [context, rest] = textAround(shape.outline, shape.outline.positionOf[slot]);
  if (context.endsWith(' BY ')) return adviceAt('key');
  const type = typePrefixOf(context)?.type;
  const unitText = type === 'interval' && after === "'" ? rest : after;
  // A label can read '$1 days' too.
  const isInterval = type === 'interval' || /[-+] $/.test(context) || /^(::| AS )interval\b/.test(rest);
  const unit = isInterval && /^e?'$/i.test(before) ? UNIT.exec(unitText)?.[1].toLowerCase() : undefined;
  if (unit) {
    const whole = `CAST(${parameter} AS interval)`;
    return `Take it out of the quotes: ${intervalOf(unit, parameter)}. Or bind the number with its unit: ${whole}`;
  }
  const bare = type ? `CAST(${parameter} AS ${type})` : parameter;
  if (!/^e?'%*$/i.test(before) || !/^%*'$/.test(after))
    return `Put the whole string together in the code, and bind that: ${bare}`;
  return `Take it out of the quotes: ${before.endsWith('%') ? "'%' || " : ''}${bare}${after.startsWith('%') ? " || '%'" : ''}`;
}

export const quotedPlaceholder: Rule = {
  id: 'quoted-placeholder',
  sqlstate: '42P02',
  test(statement, use) {
    const { count, lastGap } = statement.shape.parameters;
    return use.message === 'Bind' && (use.values > count || lastGap > 0) && findQuoted(statement, use) !== undefined;
  },
  explain(statement, use) {
    const quoted = findQuoted(statement, use)!;
    return {
      // A foreign one is not quoted, since it is part of a string and so may be a value.
      message: `${quoted.isForeign ? 'a placeholder' : quoted.parameter} is inside a string, where it is only text`,
      hint: hintFor(statement, quoted),
      at: statement.shape.marks[quoted.slot],
    };
  },
};
