import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml';
import { UserError } from '../config/errors.js';
import type { Source } from './source.js';

const LANGUAGES = new Map<string, Source['language']>([
  ['named-query', 'jpql'],
  ['named-native-query', 'native'],
]);

/** Markup, a reference, or a run of plain text. */
const PIECE =
  /<!\[CDATA\[([^]*?)\]\]>|<!--[^]*?-->|<\?[^]*?\?>|<(?:[^>"']|"[^"]*"|'[^']*')*>|&(#x?)?([^;]*);|([^<&]+)/g;

const localName = ({ name }: XmlElement) => name.slice(name.indexOf(':') + 1);
const childrenOf = ({ children }: XmlElement) => children.filter((child) => child instanceof XmlElement);

/** Where in the file a character of an element's text was written, which references and CDATA sections shift. */
function locateIn(file: string, { start, end }: XmlElement, offset: number): number {
  let last = start;
  for (const piece of file.slice(start, end).matchAll(PIECE)) {
    const [, cdata, numeric, code, plain] = piece as (string | undefined)[];
    const astral = numeric !== undefined && parseInt(code ?? '', numeric === '#x' ? 16 : 10) > 0xffff;
    const length = (cdata ?? plain)?.length ?? (code === undefined ? 0 : astral ? 2 : 1);
    last = start + piece.index;
    if (offset < length) return last + (cdata === undefined ? 0 : '<![CDATA['.length) + offset;
    offset -= length;
  }
  return last;
}

function parse(text: string, file: string): XmlElement | null {
  try {
    return parseXml(text, { includeOffsets: true }).root;
  } catch (error) {
    if (error instanceof RangeError) throw new UserError(`${file}: not valid XML: it nests too deeply`);
    if (!(error instanceof XmlError)) throw error;
    // The rest of the message quotes the file, which may hold a value.
    const cause = error.message.split(' (line ', 1)[0];
    throw new UserError(`${file}:${error.line}:${error.column}: not valid XML: ${cause}`);
  }
}

/** The named queries of a JPA mapping file. No external entity or DTD is ever fetched. */
export function namedQueries(text: string, file: string): Source[] {
  const root = parse(text, file);
  if (!root || localName(root) !== 'entity-mappings') {
    throw new UserError(`${file}: this XML is not a JPA mapping file, whose root element is <entity-mappings>`);
  }
  const sources: Source[] = [];
  const elements = [root];
  for (const element of elements) {
    const language = LANGUAGES.get(localName(element));
    for (const child of childrenOf(element)) {
      if (!language) elements.push(child);
      else if (localName(child) === 'query') {
        const { name } = element.attributes;
        sources.push({ text: child.text, language, name, locate: (offset) => locateIn(text, child, offset) });
      }
    }
  }
  return sources;
}
