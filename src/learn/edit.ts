/** Edits the text of a valid allowlist. In block style, every line that was there stays as it is, but for `version`. */
import { type Document, isMap, isScalar, isSeq, type Pair, parseDocument, type ParsedNode, type YAMLMap } from 'yaml';
import { UserError } from '../config/errors.js';
import type { WrittenConstant } from '../policy/allowlist/constants.js';
import type { WrittenEntry } from '../policy/allowlist/entry.js';
import { formatItem } from './format.js';

const CONSTANTS_KEY = `# Each literal here passes in any statement that has its expression. Look for passwords and for test data.
constants:
`;

export const NEW_ALLOWLIST = `# Review this file as you would review code. \`bindguard learn\` only adds to it, so your names and comments stay.
version: 2

${CONSTANTS_KEY}
# First come the statements that paste values (accept_inline), which injected-sql guards. The others hold no data:
# they add their filters to the known ones, and make up the exact list for unlisted-statement.
statements:
`;

type Section = 'constants' | 'statements';
type Item = WrittenConstant | WrittenEntry;
type Field = Pair<ParsedNode, ParsedNode | null>;

function open(text: string): { document: Document; root: YAMLMap.Parsed; field: (name: string) => Field | undefined } {
  const document = parseDocument(text, { schema: 'failsafe', customTags: ['null'] });
  const root = document.contents;
  if (!isMap(root)) throw new UserError('entries can be added only under a plain "statements" key');
  const field = (name: string) =>
    root.items.find(({ key }) => isScalar(key) && String(key.value).toLowerCase() === name);
  return { document, root, field };
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

const lineStart = (text: string, offset: number) => (offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1);
const column = (text: string, offset: number) => offset - lineStart(text, offset);
const indented = (text: string, width: number) => text.replace(/^(?=.)/gm, ' '.repeat(width));

export function asVersion2(text: string): string {
  const range = open(text).field('version')?.value?.range;
  if (!range) throw new UserError('the file can be upgraded only with a plain "version" key');
  return `${text.slice(0, range[0])}2${text.slice(range[1])}`;
}

/** Puts an empty `constants` before `statements`, and before the comment on that. */
function withConstantsKey(text: string, { key }: Field): string {
  const before = text.slice(0, lineStart(text, key.range[0])).split('\n').slice(0, -1);
  let at = lineStart(text, key.range[0]);
  for (const line of before.toReversed()) {
    if (!line.trimStart().startsWith('#')) break;
    at -= line.length + 1;
  }
  return `${text.slice(0, at)}${indented(CONSTANTS_KEY, column(text, key.range[0]))}\n${text.slice(at)}`;
}

function addInBlock(text: string, { key, value: list }: Field, items: readonly Item[], first: boolean): string {
  const isBlock = isSeq(list) && !list.flow;
  const added = indented(
    items.map(formatItem).join(''),
    isBlock ? column(text, list.range[0]) : column(text, key.range[0]) + 2,
  );
  if (isBlock && first) {
    const at = text.indexOf('\n', key.range[1]) + 1;
    return text.slice(0, at) + added + text.slice(at);
  }
  const [start, end] = list?.range ?? [key.range[1], key.range[1]];
  // What stood for the empty list, such as [], goes.
  const before = text.slice(0, isBlock ? end : start);
  const after = text.slice(end);
  if (before.endsWith('\n')) return before + added + after;
  const [restOfLine] = after.split('\n', 1);
  return `${(before + restOfLine).trimEnd()}\n${added}${after.slice(restOfLine.length + 1)}`;
}

function addItems(text: string, section: Section, items: readonly Item[], first = false): string {
  if (items.length === 0) return text;
  const { document, root, field } = open(text);
  const [pair, statements] = [field(section), field('statements')];
  if (!statements) throw new UserError('entries can be added only under a plain "statements" key');
  const list = pair?.value;
  const join = <T>(old: readonly T[]) => (first ? [...items, ...old] : [...old, ...items]);
  if (isJson(text)) {
    const data = JSON.parse(text) as Record<string, unknown[] | null>;
    const name = pair ? String(pair.key) : section;
    data[name] = join(data[name] ?? []);
    return `${JSON.stringify(data, null, 2)}\n`;
  }
  if (root.flow || (isSeq(list) && list.flow && list.items.length > 0)) {
    const sequence = isSeq(list) ? list : document.createNode([]);
    document.set(pair?.key ?? section, Object.assign(sequence, { items: join(sequence.items) }));
    return document.toString();
  }
  return pair ? addInBlock(text, pair, items, first) : addItems(withConstantsKey(text, statements), section, items);
}

/** Entries that paste values go to the top, where a reviewer sees them. */
export function withAdditions(
  text: string,
  constants: readonly WrittenConstant[],
  entries: readonly WrittenEntry[],
): string {
  const others = entries.filter(({ accept_inline }) => !accept_inline);
  const pasting = entries.filter(({ accept_inline }) => accept_inline);
  return addItems(addItems(addItems(text, 'statements', others), 'statements', pasting, true), 'constants', constants);
}
