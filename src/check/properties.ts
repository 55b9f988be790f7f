/** Properties files, in the format of `java.util.Properties`. */
import { basename } from 'node:path';
import { type MappedText, replace, slice, verbatim } from './mapped-text.js';
import { looksLikeQuery } from './query-text.js';
import type { Contents, Query, Span } from './source.js';
import { fromText } from './template.js';

const KEY = /^((?:[^\\=: \t\f]|\\.)*)[ \t\f]*[=:]?[ \t\f]*/;
const ESCAPES: Record<string, string | undefined> = { n: '\n', r: '\r', t: '\t', f: '\f' };
/** Prose can start as a query does, as in "Select a file from the list", but it seldom has any of these. */
const SIGN_OF_CODE = /[=<>*]|\?\d|[\s(%']:\w|[\s(%]\?|\w\(|\bfrom\s+\w+\s+\w$|\border\s+by\s+\w+[._]\w/i;

const unescaped = (source: MappedText) =>
  replace(source, /\\(?:u([\da-fA-F]{4})|([^]?))/g, ({ 1: code, 2: character }) =>
    code ? String.fromCharCode(parseInt(code, 16)) : (ESCAPES[character] ?? character),
  );

/** The query that a property holds, if any. Nothing says whether it is JPQL or SQL, so only its tokens are judged. */
export function propertyQuery(name: string, value: MappedText, at: number, file: string): Query[] {
  const declared = /named-queries/i.test(basename(file));
  if (declared ? !/\S/.test(value.text) : !looksLikeQuery(value.text) || !SIGN_OF_CODE.test(value.text)) return [];
  return [{ template: fromText(value), language: declared ? 'jpql' : 'presumed', at, name, framework: 'spring-data' }];
}

/** The end of the line, or of the last one that it continues on by way of an odd number of backslashes. */
function entryEnd(text: string, start: number): number {
  for (let at = start; at < text.length; at++) {
    if (text[at] === '\\') at++;
    else if (text[at] === '\n') return at;
  }
  return text.length;
}

export function readProperties(text: string, file: string): Contents {
  const [queries, comments, units]: [Query[], Span[], Span[]] = [[], [], []];
  const starts = /[#!][^\n]*|[^ \t\f\n]/g;
  for (let match; (match = starts.exec(text));) {
    const start = match.index;
    if ('#!'.includes(text[start])) {
      comments.push({ start, end: starts.lastIndex });
      continue;
    }
    const end = (starts.lastIndex = entryEnd(text, start));
    const entry = replace(verbatim(text.slice(start, end), start), /\\\\|\\\n[ \t\f]*/g, ([found]) =>
      found[1] === '\n' ? '' : undefined,
    );
    const [{ length }, key] = KEY.exec(entry.text.slice(0, 4096))!;
    queries.push(...propertyQuery(unescaped(verbatim(key, start)).text, unescaped(slice(entry, length)), start, file));
    units.push({ start, end });
  }
  return { queries, comments, units };
}
