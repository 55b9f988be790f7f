/**
 * Finds the parameter mistake behind an error of the server's. It goes by the error's code and position, since the
 * message may be in any language.
 */
import { invisibleInToken } from '../sql/invisible.js';
import type { AtName } from '../sql/shape.js';
import { keyOffset, type Statement } from '../sql/statement.js';
import { isParameter, type Token, tokenize } from '../sql/tokens.js';
import { adviceFor, adviceForInvisible } from './advice.js';

export interface ServerError {
  readonly code: string;
  readonly message: string;
  /** In the client's own text. NaN if the error has none. */
  readonly position: number;
}

/** A longer statement is not searched for the place of an error, because that would hold up other connections. */
const MAX_TEXT_BYTES = 64 * 1024;
/** An error about an operator or an assignment points at most this many tokens from its parameter, as in `NOT IN ($1`. */
const NEAR = 3;
const BYTEA = 17;
const UNKNOWN = 705;

/** No such column, an ambiguous column, no such operator, and a column in LIMIT. */
const UNREADABLE_AT_NAME = ['42703', '42702', '42883', '42P10'];
/** No such operator, a mismatch of types, and no such cast. */
const TYPE_ERRORS = ['42883', '42804', '42846'];
/** A syntax error, no such parameter, a wrong count of values, and a parameter in a materialized view. */
const NO_PARAMETER_HERE = ['42601', '42P02', '08P01', '0A000'];
const [INDETERMINATE_TYPE, AMBIGUOUS_PARAMETER, AMBIGUOUS_FUNCTION] = ['42P18', '42P08', '42725'];

const BYTEA_HINT =
  'a parameter was bound as bytea, which JPA providers do with a null or a list of unknown type. ' +
  'Cast the parameter or give it a type, and bind a list as an array for = ANY($1).';
const castHint = (parameter: string) =>
  `nothing tells the server the type of ${parameter}, as in ${parameter} IS NULL or concat(${parameter}). ` +
  `Cast it to the type of its value where it first appears, as in CAST(${parameter} AS integer).`;
const twoTypesHint = (parameter: string) =>
  `${parameter} appears more than once, but can have only one type, which the server takes from the first place that it reads. ` +
  `Cast it there and wherever another type is needed, as in CAST(${parameter} AS integer), or bind a parameter for each place.`;

/** The offset in the key that the error points at, or -1. */
const offsetOf = (statement: Statement, { position }: ServerError) =>
  position > 0 && statement.text.length <= MAX_TEXT_BYTES ? keyOffset(statement, position) : -1;

/** The tokens around the place of the error, the nearest first, and all the tokens. */
function tokensAt(statement: Statement, error: ServerError): { near: Token[]; all: Token[] } {
  const at = offsetOf(statement, error);
  const all = at < 0 ? [] : tokenize(statement.shape.key);
  const index = all.findIndex(({ end }) => end > at);
  return {
    near: index < 0 ? [] : [...all.slice(index, index + NEAR + 1), ...all.slice(Math.max(index - 1, 0), index)],
    all,
  };
}

/** The `@name` that the server has failed to read as the absolute value of a column. */
export function atNameInError(statement: Statement, error: ServerError): AtName | undefined {
  const { atNames } = statement.shape;
  if (atNames.length === 0 || !UNREADABLE_AT_NAME.includes(error.code)) return undefined;
  const offset = offsetOf(statement, error);
  return atNames.find(({ at, operatorAt }) => offset === operatorAt || offset === at + 1);
}

/** A hint for an error that comes from the type of a parameter. `types` are those that the Parse declares. */
export function typeHint(statement: Statement, types: readonly number[], error: ServerError): string | undefined {
  const { code, message } = error;
  if (TYPE_ERRORS.includes(code) && message.includes('bytea') && types.includes(BYTEA)) return BYTEA_HINT;
  const { count, gaps } = statement.shape.parameters;
  if (count === 0) return undefined;
  if (code === INDETERMINATE_TYPE || code === AMBIGUOUS_PARAMETER) {
    const [parameter, digits] = /\$(\d+)/.exec(message) ?? [];
    // A number that the statement skips has no place to cast it in.
    if (!parameter || gaps.includes(Number(digits))) return undefined;
    return code === AMBIGUOUS_PARAMETER ? twoTypesHint(parameter) : castHint(parameter);
  }
  if (code !== AMBIGUOUS_FUNCTION && !TYPE_ERRORS.includes(code)) return undefined;
  const { near, all } = tokensAt(statement, error);
  const parameters = near.filter(isParameter);
  if (code === AMBIGUOUS_FUNCTION) {
    const untyped = parameters.find(({ number }) => (types[number - 1] || UNKNOWN) === UNKNOWN);
    return untyped && castHint(untyped.text);
  }
  const reused = parameters.find((one) =>
    all.some((other) => other !== one && isParameter(other) && other.number === one.number),
  );
  return reused && twoTypesHint(reused.text);
}

/** A hint for an error that comes from a parameter where none can stand, or from an invisible character. */
export function syntaxHint(statement: Statement, error: ServerError): string | undefined {
  const { unparsable, misplaced, encoding, key } = statement.shape;
  if (unparsable?.invisible && error.code === '42601') return adviceForInvisible(unparsable.invisible);
  if (misplaced && misplaced.place !== 'key' && NO_PARAMETER_HERE.includes(error.code)) return adviceFor(misplaced);
  if (!error.code.startsWith('42') || !/[^\0-~]/.test(key)) return undefined;
  // The character has become part of a name, which the server then does not find.
  const [token] = tokensAt(statement, error).near as (Token | undefined)[];
  const invisible = token && invisibleInToken(token, encoding);
  return invisible && adviceForInvisible(invisible);
}
