/**
 * Masks the names of savepoints, cursors and prepared statements. Drivers and ORMs make up a new one each time. If it
 * stayed in the key, each statement would need the parser and get a fingerprint of its own. So the name is replaced
 * with a mark, as a literal is.
 */
import { Kind, type Lexed, MARK } from './lexer.js';

/** The server truncates a longer name (`truncate_identifier`), so its text is not the real name. It is not masked. */
const MAX_NAME_BYTES = 63;

const LETTER = String.raw`\w$\x80-\uffff`;
/** White space and comments. */
const GAP = String.raw`(?:[ \t\n\r\f\v]|\0[ch])*`;
const word = (words: string) => `(?:${words})(?![${LETTER}])${GAP}`;
const NAME = String.raw`((?:"[^"]*")+(?!")|[a-z_\x80-\uffff][${LETTER}]*(?![${LETTER}&]))`;
/** A name at the end of its statement. In that place ALL is a keyword, as in `CLOSE ALL`, and not a name. */
const LAST_NAME = `(?!${word('all')})${NAME}(?=${GAP}(?:;|$))`;
const FETCH_COUNT = String.raw`(?:[-+]${GAP})?(?:\0[^ch]${GAP})?`;
const DIRECTION = word('next|prior|first|last|absolute|relative|forward|backward|all');
const EXPLAIN = String.raw`${word('explain')}(?:\([^()";]*\)${GAP}|(?:${word('analy[sz]e|verbose')}){0,2})`;

/** The commands that take such a name. Each alternative ends with the name, which is its only capturing group. */
const NAMING = new RegExp(
  `${GAP}(?:${[
    `${word('savepoint|close')}${LAST_NAME}`,
    `(?:${word('release')}|${word('rollback')}(?:${word('work|transaction')})?${word('to')})` +
      `(?:${word('savepoint')})?${LAST_NAME}`,
    `${word('deallocate')}(?:${word('prepare')})?${LAST_NAME}`,
    `${word('fetch|move')}(?:${DIRECTION}){0,2}${FETCH_COUNT}(?:${word('from|in')})?${LAST_NAME}`,
    String.raw`${word('prepare')}${NAME}(?=${GAP}(?:\(|${word('as')}))`,
    `(?:${word('declare')}|(?:${EXPLAIN})?${word('execute')})${NAME}`,
    `${word('where')}${word('current')}${word('of')}${NAME}`,
  ].join('|')})`,
  'iy',
);

/**
 * Finds where else to try NAMING than at the start: after a semicolon, and at WHERE CURRENT. Quoted identifiers are
 * matched only to skip them, since they may hold either.
 */
const STARTS = new RegExp(String.raw`"[^"]*"|;|where(?<=(?:[^${LETTER}]|\0[^])where)(?=${GAP}current)`, 'gi');

/** Where each name starts and ends in the key. */
function findNames(key: string): [start: number, end: number][] {
  const names: [number, number][] = [];
  const tryAt = (at: number) => {
    NAMING.lastIndex = at;
    const name = NAMING.exec(key)?.findLast((group: string | undefined) => group !== undefined);
    if (name && name.length <= MAX_NAME_BYTES) names.push([NAMING.lastIndex - name.length, NAMING.lastIndex]);
  };
  tryAt(0);
  // `matchAll` would copy the expression for each key.
  STARTS.lastIndex = 0;
  for (let match; (match = STARTS.exec(key));) {
    const { 0: found, index } = match;
    if (found[0] !== '"') tryAt(found === ';' ? index + 1 : index);
  }
  return names.filter(([start], index) => index === 0 || start >= names[index - 1][1]);
}

/** Gives each such name a mark and a slot. Returns `lexed` itself if there is none. */
export function maskNames(lexed: Lexed): Lexed {
  const names = findNames(lexed.key);
  if (names.length === 0) return lexed;
  const spans: number[] = [];
  let key = '';
  let copied = 0;
  let slot = 0;
  let mark = lexed.key.indexOf(MARK);
  /** What to add to an offset in the old key to get the same place in the text. */
  let shift = 0;
  const copySpansBefore = (end: number) => {
    for (; mark >= 0 && mark < end; mark = lexed.key.indexOf(MARK, mark + 2), slot++) {
      spans.push(lexed.spans[2 * slot], lexed.spans[2 * slot + 1]);
      shift = lexed.spans[2 * slot + 1] - (mark + 2);
    }
  };
  for (const [start, end] of names) {
    copySpansBefore(start);
    spans.push(start + shift, end + shift);
    key += lexed.key.slice(copied, start) + MARK + Kind.Name;
    copied = end;
  }
  copySpansBefore(Infinity);
  return { key: key + lexed.key.slice(copied), spans };
}
