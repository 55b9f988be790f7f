/** The kinds of XML that hold queries, each known by its root element. */
import { UserError } from '../../config/errors.js';
import { propertyQuery } from '../properties.js';
import type { Contents, Language, Query } from '../source.js';
import { fromText } from '../template.js';
import { childrenOf, type Document, localName, parseDocument, textOf } from './document.js';
import { mapperQueries } from './mybatis.js';

const JPA_ELEMENTS = new Map<string, Language>([
  ['named-query', 'jpql'],
  ['named-native-query', 'native'],
]);

const HIBERNATE_ELEMENTS = new Map<string, Language>([
  ['query', 'jpql'],
  ['sql-query', 'hibernate'],
  ...['sql-insert', 'sql-update', 'sql-delete', 'sql-delete-all'].map((name) => [name, 'jdbc'] as const),
]);

const jpaQueries = (document: Document) =>
  document.elements.flatMap((element): Query[] => {
    const language = JPA_ELEMENTS.get(localName(element));
    if (!language) return [];
    const { name } = element.attributes;
    return childrenOf(element)
      .filter((child) => localName(child) === 'query')
      .map((child) => {
        const template = fromText(textOf(document, child));
        return { template, language, name, at: child.start, forbidsLiterals: true };
      });
  });

const hibernateQueries = (document: Document) =>
  document.elements.flatMap((element): Query[] => {
    const language = HIBERNATE_ELEMENTS.get(localName(element));
    const { start: at, attributes } = element;
    return language ? [{ template: fromText(textOf(document, element)), language, name: attributes.name, at }] : [];
  });

const propertiesQueries = (document: Document, file: string) =>
  childrenOf(document.root)
    .filter((element) => localName(element) === 'entry')
    .flatMap((entry) => propertyQuery(entry.attributes.key, textOf(document, entry), entry.start, file));

const READERS = new Map<string | undefined, (document: Document, file: string) => Query[]>([
  ['entity-mappings', jpaQueries],
  ['hibernate-mapping', hibernateQueries],
  ['properties', propertiesQueries],
  ['mapper', mapperQueries],
]);

/** The name of the root element, from the start of a file that need not be well formed. */
function rootName(text: string): string | undefined {
  for (const [, name] of text.matchAll(/<!--[^]*?(?:-->|$)|<(?:[\w.-]+:)?([\w.-]+)/g)) if (name) return name;
  return undefined;
}

export const hasKnownRoot = (head: string): boolean => READERS.has(rootName(head));

export function readXml(text: string, file: string): Contents {
  // Hibernate's mappings often take shared definitions from an external entity.
  const document = parseDocument(text, file, rootName(text) === 'hibernate-mapping');
  const read = READERS.get(localName(document.root));
  if (!read) {
    throw new UserError(
      `${file}: this XML is not a JPA mapping file, a Hibernate mapping, a MyBatis mapper or a list of properties`,
    );
  }
  const units = document.elements.filter((element) => !['entity', 'class'].includes(localName(element))).slice(1);
  return { queries: read(document, file), comments: document.comments, units };
}
