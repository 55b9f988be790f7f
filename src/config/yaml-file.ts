import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type YAMLError,
} from 'yaml';
import type { z } from 'zod';
import { coerce, type Path, shapeOf } from './coerce.js';
import { messageOf, UserError } from './errors.js';
import type { Locate } from './validate.js';

const SYNTAX_ERRORS: Record<string, string> = {
  DUPLICATE_KEY: 'this key is set twice',
  MULTIPLE_DOCS: 'a second YAML document starts here; expected one',
  TAB_AS_INDENT: 'YAML is indented with spaces, not tabs',
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation here and on the next line, and quote a value that holds ": "',
  TAG_RESOLVE_FAILED: 'YAML tags are not supported; quote a value that starts with !',
};

/** What pasting leaves in a line, for which the parser's own message would be no help. */
const PASTED: [RegExp, string][] = [
  [/^\s*```/, 'remove the Markdown fence (```) around the text'],
  [/^\s*\/[/*]/, 'a comment starts with #'],
  [/^[^#]*[\u00a0\u2000-\u200b\u202f\u3000]/, 'this line holds a no-break or other special space; type a plain one'],
];

function explain(fault: YAMLError, text: string): string {
  const [line] = text.slice(text.lastIndexOf('\n', fault.pos[0]) + 1).split('\n', 1);
  const pasted = PASTED.find(([pattern]) => pattern.test(line))?.[1];
  return pasted ?? SYNTAX_ERRORS[fault.code] ?? `not valid YAML: ${fault.message}`;
}

/** The offset of the key or item at `path`, or of the nearest one above it. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    if (isAlias(node)) node = node.resolve(document);
    let marker: unknown;
    if (isSeq(node)) marker = node = node.items[Number(step)];
    else if (isMap(node)) {
      const keys = node.items.map(({ key }) => (isScalar(key) ? String(key.value) : ''));
      const exact = keys.indexOf(String(step));
      const pair = node.items[exact >= 0 ? exact : keys.findIndex((key) => key.toLowerCase() === step)];
      [marker, node] = [pair?.key, pair?.value];
    }
    if (!isNode(marker) || !marker.range) break;
    offset = marker.range[0];
  }
  return offset;
}

/** Parses YAML or JSON, and gives its values the types that `schema` wants. An empty text is an empty mapping. */
export function parseYaml(text: string, file: string, schema: z.ZodType): { data: unknown; locate: Locate } {
  const lineCounter = new LineCounter();
  const at = (offset: number) => `${file}:${Math.max(1, lineCounter.linePos(offset).line)}`;
  try {
    // The library's own error text quotes the line, which may hold a secret.
    const options = { lineCounter, prettyErrors: false, merge: true, logLevel: 'error' } as const;
    const document = parseDocument(text, { ...options, schema: 'failsafe', customTags: ['null'] });
    const [fault] = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
    if (fault) throw new UserError(`${at(fault.pos[0])}: ${explain(fault, text)}`);
    // Editors find the JSON Schema of a JSON file by this key.
    if (isMap(document.contents)) document.delete('$schema');
    return { data: coerce(document.toJS(), shapeOf(schema)), locate: (path) => at(offsetOf(document, path)) };
  } catch (error) {
    if (error instanceof UserError) throw error;
    const cause = error instanceof RangeError ? 'it nests too deeply, or refers to itself' : messageOf(error);
    throw new UserError(`${file}: not valid YAML: ${cause}`);
  }
}
