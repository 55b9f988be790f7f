/** The values of Java's string literals, text blocks and character literals. */
import { join, type MappedText, replace, slice, standIn, verbatim } from '../mapped-text.js';
import type { Node } from './syntax.js';

const ESCAPES: Record<string, string | undefined> = { b: '\b', s: ' ', t: '\t', n: '\n', f: '\f', r: '\r', '\n': '' };

/** The compiler reads `\u` first, so what it gives can be part of another escape. */
const withoutUnicodeEscapes = (source: MappedText) =>
  replace(source, /\\\\|\\u+([\da-fA-F]{4})/g, ({ 1: code }) => code && String.fromCharCode(parseInt(code, 16)));

const unescaped = (source: MappedText) =>
  replace(source, /\\(?:([0-3]?[0-7]{1,2})|([^]))/g, ({ 1: octal, 2: character }) =>
    octal ? String.fromCharCode(parseInt(octal, 8)) : (ESCAPES[character] ?? character),
  );

/** Takes off the indentation that all lines share, the closing one included, and the spaces at their ends. */
function stripIndent(block: MappedText): MappedText {
  const lines = block.text.split('\n');
  const indent = lines
    .filter((line, index) => /\S/.test(line) || index === lines.length - 1)
    .reduce((least, line) => Math.min(least, line.length - line.trimStart().length), Infinity);
  let start = 0;
  const pieces = lines.flatMap((line) => {
    const kept = slice(block, start + indent, start + line.trimEnd().length);
    start += line.length + 1;
    return [kept, standIn('\n', block.locate(start - 1))];
  });
  return join(pieces.slice(0, -1));
}

export function literalValue({ text, start }: Node): MappedText {
  const source = withoutUnicodeEscapes(verbatim(text, start));
  if (!text.startsWith('"""')) return unescaped(slice(source, 1, -1));
  return unescaped(stripIndent(slice(source, source.text.indexOf('\n') + 1, -3)));
}
