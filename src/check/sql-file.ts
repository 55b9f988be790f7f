import type { Source } from './source.js';

/** The start of each thing that can hide a semicolon, or that decides whether one ends the statement. */
const LANDMARK =
  /--|\/\*|[eE]'|['"();\\]|\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$|[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*|\S/g;

/** The offset just past the next `close`, or the end of the text. */
function past(text: string, close: string, from: number): number {
  const at = text.indexOf(close, from);
  return at < 0 ? text.length : at + close.length;
}

function pastEscapeString(text: string, at: number): number {
  for (; at < text.length; at++) {
    if (text[at] === '\\' || text.startsWith("''", at)) at++;
    else if (text[at] === "'") return at + 1;
  }
  return text.length;
}

/** -1 if the comment never ends. */
function pastComment(text: string, at: number): number {
  const edges = /\/\*|\*\//g;
  edges.lastIndex = at;
  for (let depth = 1, edge; (edge = edges.exec(text));) {
    depth += edge[0] === '/*' ? 1 : -1;
    if (depth === 0) return edges.lastIndex;
  }
  return -1;
}

/** Splits a script as psql does. Backslash commands and the rows after COPY FROM STDIN are passed over. */
export function* splitScript(text: string): Generator<Source> {
  const landmarks = new RegExp(LANDMARK);
  let start = -1;
  let [first, previous] = ['', ''];
  let parentheses = 0;
  /** BEGIN ATOMIC, and each CASE inside it, last until an END. */
  let blocks = 0;
  let rowsFollow = false;
  const source = (from: number, to: number): Source => ({
    text: text.slice(from, to).trimEnd(),
    language: 'sql',
    locate: (offset) => from + offset,
  });

  for (let match; (match = landmarks.exec(text));) {
    const { index } = match;
    const found = match[0].toLowerCase();
    let next = landmarks.lastIndex;
    const commentEnd = found === '--' ? past(text, '\n', next) : found === '/*' ? pastComment(text, next) : -1;
    if (commentEnd >= 0) {
      next = commentEnd;
    } else if (found === '\\' || (found === ';' && parentheses <= 0 && blocks === 0)) {
      if (start >= 0) yield source(start, index);
      if (found === '\\') next = past(text, '\n', next);
      if (rowsFollow || (found === '\\' && /^\\copy\b.*\bfrom\s+stdin\b/i.test(text.slice(index, next)))) {
        next = past(text, '\n\\.', next - 1);
      }
      [start, parentheses, blocks, rowsFollow] = [-1, 0, 0, false];
    } else {
      if (start < 0) [start, first] = [index, found];
      if (found === '/*') next = text.length;
      else if (found === "'" || found === '"') next = past(text, found, next);
      else if (found === "e'") next = pastEscapeString(text, next);
      else if (found.length > 1 && found[0] === '$') next = past(text, match[0], next);
      else if (found === '(' || found === ')') parentheses += found === '(' ? 1 : -1;
      else if (first === 'create' && previous === 'begin' && found === 'atomic') blocks++;
      else if (blocks > 0 && (found === 'case' || found === 'end')) blocks += found === 'case' ? 1 : -1;
      else if (first === 'copy' && previous === 'from' && found === 'stdin') rowsFollow = true;
      previous = found;
    }
    landmarks.lastIndex = next;
  }
  if (start >= 0) yield source(start, text.length);
}
