/** Parses XML, and keeps track of where its text was written. No external entity or DTD is ever fetched. */
import { parseXml, XmlCdata, XmlComment, XmlElement, XmlError, type XmlNode, XmlText } from '@rgrove/parse-xml';
import { UserError } from '../../config/errors.js';
import { join, type MappedText, replace, standIn, verbatim } from '../mapped-text.js';
import type { Span } from '../source.js';

export interface Document {
  /** The whole file. */
  readonly text: string;
  readonly root: XmlElement;
  /** Every element, parents first. */
  readonly elements: readonly XmlElement[];
  readonly comments: readonly Span[];
}

const ENTITIES: Record<string, string | undefined> = { lt: '<', gt: '>', amp: '&', quot: '"', apos: "'" };

export const localName = ({ name }: XmlElement): string => name.slice(name.indexOf(':') + 1);
export const childrenOf = ({ children }: XmlElement): XmlElement[] =>
  children.filter((child) => child instanceof XmlElement);

/** The characters of a run of text or a CDATA section. Undefined for any other node. */
export function textOfNode({ text }: Document, node: XmlNode): MappedText | undefined {
  if (node instanceof XmlCdata) return verbatim(node.text, node.start + '<![CDATA['.length);
  if (!(node instanceof XmlText)) return undefined;
  return replace(verbatim(text.slice(node.start, node.end), node.start), /&(#x?)?(\w+);/g, ({ 1: radix, 2: code }) =>
    radix ? String.fromCodePoint(parseInt(code, radix === '#x' ? 16 : 10)) : ENTITIES[code],
  );
}

/** An element's own text, without that of the elements inside it. */
export function textOf(document: Document, element: XmlElement): MappedText {
  const pieces = element.children.flatMap((child) => textOfNode(document, child) ?? []);
  return pieces.length > 0 ? join(pieces) : standIn('', element.start);
}

export function parseDocument(text: string, file: string, ignoreUndefinedEntities: boolean): Document {
  try {
    const options = { includeOffsets: true, preserveCdata: true, preserveComments: true, ignoreUndefinedEntities };
    const parsed = parseXml(text, options);
    const nodes: XmlNode[] = [...parsed.children];
    for (const node of nodes) if (node instanceof XmlElement) for (const child of node.children) nodes.push(child);
    const elements = nodes.filter((node) => node instanceof XmlElement);
    return { text, root: elements[0], elements, comments: nodes.filter((node) => node instanceof XmlComment) };
  } catch (error) {
    if (error instanceof RangeError) throw new UserError(`${file}: not valid XML: it nests too deeply`);
    if (!(error instanceof XmlError)) throw error;
    // The rest of the message quotes the file, which may hold a value.
    const cause = error.message.split(' (line ', 1)[0];
    throw new UserError(`${file}:${error.line}:${error.column}: not valid XML: ${cause}`);
  }
}
