/**
 * Finds a parameter that stands where it cannot do what its author wants: where the grammar takes none, in a statement
 * that takes none, or as a sort key, where it is a value and never the name of a column.
 */
import { startsAtName } from './at-names.js';
import { findParameterKeys } from './parameter-keys.js';
import { expectsOperand } from './placeholders.js';
import type { Command, Misplaced, Place, Placeholder, PlaceholderStyle } from './shape.js';
import { is, isAnonymous, isParameter, type Token } from './tokens.js';
import { fieldsOf, nameOf, type Node } from './tree.js';
import { builtInTypeBefore } from './typed-literals.js';

const QUERY_WORDS = new Set(
  '( select insert update delete merge with values table call explain declare prepare'.split(' '),
);
const PLACE_BY_COMMAND = new Map<string, Place>([
  ['set', 'set'],
  ['reset', 'set'],
  ['show', 'show'],
  ['notify', 'notify'],
  ['do', 'do'],
  ['copy', 'copy'],
  ['execute', 'execute'],
  ['fetch', 'fetch'],
  ['move', 'fetch'],
  ...`create alter drop comment grant revoke security import reassign refresh truncate lock vacuum analyze analyse reindex
      cluster listen unlisten savepoint release rollback commit begin start close deallocate discard load`
    .split(/\s+/)
    .map((word) => [word, 'utility'] as const),
]);
const QUERY_PLACES = new Set<Place>(['direction', 'name', 'typed-literal', 'is', 'extract', 'other']);
/** After each of these, the grammar wants a name. */
const BEFORE_NAME = new Set('from join into update table only using set as collate call over of . ::'.split(' '));
/** These end the search for an ORDER BY or GROUP BY before a token. */
const OTHER_CLAUSE = new Set('select from where having limit offset fetch for ( ;'.split(' '));

/** The place that every parameter has in the statement which starts at token `first`. Undefined for a query. */
function placeOfCommand(tokens: readonly Token[], first: number): Place | undefined {
  const word = tokens[first]?.text ?? '';
  // SET CONSTRAINTS changes no setting, and PREPARE TRANSACTION holds no query.
  if (word === 'set' && is(tokens[first + 1], 'constraints')) return 'utility';
  if (word === 'prepare' && is(tokens[first + 1], 'transaction')) return 'utility';
  return PLACE_BY_COMMAND.get(word);
}

function followsSortKey(tokens: readonly Token[], index: number): boolean {
  for (let at = index - 1, depth = 0; at > 0; at--) {
    if (is(tokens[at], ')')) depth++;
    else if (depth > 0) depth -= Number(is(tokens[at], '('));
    else if (is(tokens[at], 'by')) return true;
    else if (OTHER_CLAUSE.has(tokens[at].text)) break;
  }
  return false;
}

/** What the parameter at `index`, which the grammar has rejected, was meant to stand for. */
function describeRejected(tokens: readonly Token[], index: number): Misplaced | undefined {
  const at = tokens[index].start;
  // The level is a keyword, and `set_config` comes too late to set it, since it is a query itself.
  if (is(tokens[index - 1], 'level') && is(tokens[index - 2], 'isolation')) return { place: 'other', at };
  const first = tokens.findLastIndex((token, other) => other < index && is(token, ';')) + 1;
  const ofCommand = placeOfCommand(tokens, first);
  // CREATE TABLE AS holds a query, which does take parameters.
  const holdsQuery = is(tokens[first], 'create') && tokens.slice(first, index).some((token) => is(token, 'select'));
  const type = builtInTypeBefore(tokens, index);
  if (ofCommand && !(holdsQuery && type)) return { place: ofCommand, at };
  if (!ofCommand && !QUERY_WORDS.has(tokens[first].text)) return undefined;
  const before = tokens.at(index - 1);
  if (is(before, 'is') || (is(before, 'not') && is(tokens[index - 2], 'is'))) return { place: 'is', at };
  if (is(before, '(') && is(tokens[index - 2], 'extract')) return { place: 'extract', at };
  if (before && BEFORE_NAME.has(before.text)) return { place: 'name', at };
  // In `ORDER BY date $1`, the word is more likely a column than a type.
  if (followsSortKey(tokens, index) && (!type || ['by', ',', '.'].includes(tokens[index - 2].text)))
    return { place: 'direction', at };
  return type ? { place: 'typed-literal', at, type } : { place: 'other', at };
}

/** The style of a placeholder that starts at `index` and that was taken for an operator, as no operand belongs there. */
function strayStyle(tokens: readonly Token[], index: number): PlaceholderStyle | undefined {
  const [token, next] = [tokens[index], tokens[index + 1]] as (Token | undefined)[];
  const joined = next?.start === token?.end ? next : undefined;
  if (is(token, '?')) return joined?.type === 'digits' ? '?1' : '?';
  if (is(token, '%') && is(joined, 's')) return '%s';
  if (is(token, ':') && joined?.type === 'word') return ':name';
  return startsAtName(tokens, index) ? '@name' : undefined;
}

interface Rejected {
  readonly misplaced?: Misplaced;
  /** Set if it is a foreign placeholder that `findPlaceholders` has not found. */
  readonly stray?: Placeholder;
}

/** The parameter that caused the syntax error at the offset `errorAt`, if one did. */
export function findRejected(tokens: readonly Token[], errorAt: number): Rejected {
  const found = tokens.findIndex(({ start }) => start >= errorAt);
  const error = found < 0 ? tokens.length : found;
  // Our parser takes a parameter after any name or call (see `isRejectedByServer`), and so may fail a token later.
  if (isParameter(tokens[error - 1]) && error > 1 && !expectsOperand(tokens.slice(0, error - 1)))
    return { misplaced: describeRejected(tokens, error - 1) };
  if (isParameter(tokens[error])) return { misplaced: describeRejected(tokens, error) };
  // In `$1(x)` the grammar objects only to the parenthesis.
  if (is(tokens[error], '(') && isParameter(tokens[error - 1]))
    return { misplaced: { place: 'name', at: tokens[error - 1].start } };
  // The grammar may take a stray placeholder for an operator, and fail only at the token after it.
  for (const index of [error, error - 1]) {
    const style = strayStyle(tokens, index);
    const misplaced = style && describeRejected(tokens, index);
    if (!misplaced) continue;
    const stray = { style, at: style === '@name' ? tokens[index].end - 1 : misplaced.at };
    // `IN @ids`, `SET a=@a` and `@limit` fail, though a parameter would do in their place.
    const isValue = index < error || misplaced.place === 'other' || tokens[index].text !== '@';
    if (style === '@name' && isValue && QUERY_PLACES.has(misplaced.place)) return { stray };
    if (index === error || misplaced.place !== 'other') return { misplaced, stray };
  }
  return {};
}

/**
 * Whether only our parser takes the parameter. libpg_query extends PostgreSQL's grammar to read the texts of
 * pg_stat_statements, which have `interval $1` and `extract($1 FROM ...)`.
 */
function isRejectedByServer({ parent, index }: Node): boolean {
  if (parent?.type === 'TypeCast') return parent.fields.location === -1;
  const call = fieldsOf(parent, 'FuncCall');
  return index === 0 && call?.funcformat === 'COERCE_SQL_SYNTAX' && nameOf(call) === 'extract';
}

/** The first misplaced parameter of a statement that parses. `indexOf` gives the index of a node's token. */
export function findMisplaced(
  nodes: readonly Node[],
  { unbindable }: Command,
  tokens: readonly Token[],
  indexOf: (node: Node) => number,
): Misplaced | undefined {
  const parameters = nodes.filter(({ type }) => type === 'ParamRef');
  // In the body of a function, `$1` is its first argument.
  if (parameters.length === 0 || nodes[0].type === 'CreateFunctionStmt') return undefined;
  const firstOf = (found: readonly Node[]) =>
    found.map(indexOf).reduce((first, index) => (first < 0 || (index >= 0 && index < first) ? index : first), -1);
  const rejected = firstOf(unbindable ? parameters : parameters.filter(isRejectedByServer));
  if (rejected >= 0)
    return unbindable ? { place: unbindable, at: tokens[rejected].start } : describeRejected(tokens, rejected);
  const key = firstOf(findParameterKeys(nodes, (parameter) => isAnonymous(tokens[indexOf(parameter)])));
  return key < 0 ? undefined : { place: 'key', at: tokens[key].start };
}
