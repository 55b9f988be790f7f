/**
 * Writes a statement as it should have been sent, for the hint of an error. It works from the outline, so shows no
 * value.
 */
import { MARK } from './lexer.js';
import { blankText, fillOutline } from './outline.js';
import { Holds, type Outline } from './shape.js';

const EXCERPT_LENGTH = 60;
const CLAUSE = /.*\b(?=(?:SELECT|WHERE|SET|VALUES|ON|AND|OR|HAVING|WHEN|FROM|CALL) )/s;

/** The statement as it should be written: `$n` for each parameter and data literal, and `?` for other literals. */
function suggestedSql(outline: Outline): string {
  let parameters = 0;
  return fillOutline(outline, (holds) =>
    holds & (Holds.Data | Holds.Parameter) ? `$${++parameters}` : (blankText(holds) ?? '?'),
  );
}

/** The end of the suggested SQL up to a position of the outline, such as `make = $1`, with its bracket closed. */
export function suggestedExcerpt(outline: Outline, position: number): string {
  let end = 0;
  for (let seen = 0; seen <= position; seen++) end = outline.text.indexOf(MARK, end) + 1;
  const upToIt = suggestedSql({ ...outline, text: outline.text.slice(0, end) });
  const tail = upToIt.length > EXCERPT_LENGTH ? upToIt.slice(-EXCERPT_LENGTH).replace(/^\S* /, '') : upToIt;
  const excerpt = tail.replace(CLAUSE, '');
  const open = excerpt.split('(').length - excerpt.split(')').length;
  return open > 0 ? excerpt + (outline.text[end] === ')' ? ')' : ' ...)') : excerpt;
}
