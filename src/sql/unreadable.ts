/** The shapes of texts that give no parse tree. */
import type { Parse, Reading } from './choose-reading.js';
import { NO_COMMENTS } from './comments.js';
import { findInvisibleCause } from './invisible.js';
import { findRejected } from './misplaced.js';
import { makeOutline } from './outline.js';
import { NO_PARAMETERS } from './parameters.js';
import type { Shape, Unparsable } from './shape.js';
import { findMarks } from './tokens.js';

/** The shape of a text that the lexer or the parser cannot read, or that is not read at all. */
export function unreadableShape(unparsable: Unparsable, encoding: string, key = ''): Shape {
  const marks = findMarks(key);
  const roles = new Uint8Array(marks.length);
  return {
    key,
    encoding,
    marks,
    roles,
    signs: new Map(),
    firstData: -1,
    unparsable,
    commands: [],
    parameters: NO_PARAMETERS,
    styles: [],
    stray: undefined,
    atNames: [],
    misplaced: undefined,
    numbering: [],
    bareLists: [],
    singleLists: [],
    sites: undefined,
    outline: { ...makeOutline({ tokens: [], roles, signs: new Map(), encoding }), fingerprint: '0'.repeat(64) },
    outlineV1: undefined,
    expressions: [],
    expressionTables: [],
    tables: [],
    composition: undefined,
    compositionSkipped: false,
    comments: NO_COMMENTS,
  };
}

/** The shape of a key that does not parse, with what can be told of the cause. */
export function rejectedShape(key: string, encoding: string, parse: Parse, reading: Reading, error: Unparsable): Shape {
  const { tokens, styles, bareLists } = reading;
  if (!error.invalid) return { ...unreadableShape(error, encoding, key), styles };
  const invisible = findInvisibleCause(tokens, error.at, encoding, (cleaned) => {
    const parsed = parse(cleaned, bareLists);
    return 'reason' in parsed ? parsed.at : Infinity;
  });
  if (invisible) return { ...unreadableShape({ ...error, invisible }, encoding, key), styles };
  return { ...unreadableShape(error, encoding, key), styles, ...findRejected(tokens, error.at) };
}
