import { verbatim } from './mapped-text.js';
import { looksLikeQuery } from './query-text.js';
import type { Contents, Query, Span } from './source.js';
import { withoutSqlcForms } from './sqlc.js';
import { fromText } from './template.js';

/** The start of each thing that can hide a semicolon, or that decides whether one ends the statement. */
const LANDMARK =
  /--|\/\*|[eE]'|['"();\\]|\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$|[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*|\S/g;

/**
 * The header of a block, as sqlc, Yesql and aiosql write it: alone on its line, and followed by a statement. A comment
 * about a column that is called `name` has no statement after it.
 */
const BLOCK_HEADER =
  /(?<=(?:^|\n)[ \t]*)--[ \t]*name[ \t]*:[ \t]*([\w.-]+)(?![\w.-])[^\n]*\n(?:\s*--[^\n]*\n){0,100}[\s(]*(?:select|insert|update|delete|merge|with|values|call|create|alter|drop|truncate|copy|refresh|lock|set|notify|listen|do|begin|explain)\b/iy;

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
export function readScript(text: string): Contents {
  const [queries, comments, units]: [Query[], Span[], Span[]] = [[], [], []];
  /** The name of the block that is being read. */
  let name: string | undefined;
  const landmarks = new RegExp(LANDMARK);
  let start = -1;
  /** The end of the last thing that is no comment. */
  let codeEnd = 0;
  let [first, previous] = ['', ''];
  let parentheses = 0;
  /** BEGIN ATOMIC, and each CASE inside it, last until an END. */
  let blocks = 0;
  let rowsFollow = false;
  const endStatement = (end: number) => {
    if (start >= 0) {
      const written = verbatim(text.slice(start, end).trimEnd(), start);
      const template = fromText(withoutSqlcForms(written, name !== undefined));
      queries.push({ template, language: 'sql', at: start, name, forbidsLiterals: true });
      units.push({ start, end: codeEnd });
    }
    [start, parentheses, blocks, rowsFollow] = [-1, 0, 0, false];
  };

  for (let match; (match = landmarks.exec(text));) {
    const { index } = match;
    const found = match[0].toLowerCase();
    let next = landmarks.lastIndex;
    const commentEnd = found === '--' ? past(text, '\n', next) : found === '/*' ? pastComment(text, next) : -1;
    if (commentEnd >= 0) {
      comments.push({ start: index, end: (next = commentEnd) });
      BLOCK_HEADER.lastIndex = index;
      const header = blocks === 0 ? BLOCK_HEADER.exec(text) : null;
      if (header) {
        endStatement(index);
        name = header[1];
      }
    } else if (found === '\\' || (found === ';' && parentheses <= 0 && blocks === 0)) {
      if (found === '\\') next = past(text, '\n', next);
      if (rowsFollow || (found === '\\' && /^\\copy\b.*\bfrom\s+stdin\b/i.test(text.slice(index, next)))) {
        next = past(text, '\n\\.', next - 1);
      }
      endStatement(index);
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
      [previous, codeEnd] = [found, next];
    }
    landmarks.lastIndex = next;
  }
  endStatement(text.length);
  return { queries, comments, units };
}

/** For a file whose name does not say that it is SQL. */
export const startsLikeScript = (text: string): boolean =>
  /^\s*(?:--\s|\\\w|begin\s*;|set\s+\w+\s*(?:=|to\b)|select\s+\S+\s*;|create\s+(?:or|unique|extension|function|type)\s)/i.test(
    text,
  ) || looksLikeQuery(text.slice(0, 64 * 1024));
