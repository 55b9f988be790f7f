/** MyBatis mappers: each statement's dynamic tags and includes become the variants of a template. */
import { XmlElement } from '@rgrove/parse-xml';
import { UserError } from '../../config/errors.js';
import { withMyBatisHoles } from '../frameworks.js';
import { slice, standIn } from '../mapped-text.js';
import { namesOtherDatabase } from '../other-databases.js';
import type { Query } from '../source.js';
import {
  asSample,
  constantOf,
  either,
  EMPTY,
  fromText,
  isText,
  mapVariants,
  type Part,
  sequence,
  type Template,
  templateOf,
  textPart,
  type Variant,
} from '../template.js';
import { childrenOf, type Document, textOfNode } from './document.js';

const STATEMENTS = ['select', 'insert', 'update', 'delete', 'selectKey'];
/** Fragments that include each other can multiply, so a file may expand only this many elements. */
const MAX_EXPANSIONS = 50_000;
const MAX_DEPTH = 100;

/** What `<include>` gives its fragment for `${name}`. */
type Properties = ReadonlyMap<string, Template>;
type Attributes = Readonly<Record<string, string | undefined>>;

/** `<where>` and `<set>` are `<trim>` with these attributes. */
const TRIMS: Record<string, Attributes | undefined> = {
  where: { prefix: 'WHERE', prefixOverrides: 'AND |OR ' },
  set: { prefix: 'SET', prefixOverrides: ',', suffixOverrides: ',' },
};

const isForPostgres = ({ attributes }: XmlElement) => /^$|postgres|^pg/i.test(attributes.databaseId ?? '');
const isBlank = (part: Part) => isText(part) && part.text.trim() === '';

/** Takes the first of the `|`-separated overrides that is there off one end of a part. */
function withoutOverride(part: Part, overrides: string | undefined, end: 'start' | 'end'): Part {
  if (!isText(part)) return part;
  const text = part.text.replace(/\s/g, ' ').replace(/[a-z]+/g, (word) => word.toUpperCase());
  const [from, to] = [text.search(/\S/), text.trimEnd().length];
  for (const override of overrides?.toUpperCase().split('|').filter(Boolean) ?? []) {
    if (end === 'start' && `${text} `.startsWith(override, from)) return textPart(slice(part, from + override.length));
    if (end === 'end' && text.endsWith(override.trim(), to))
      return textPart(slice(part, 0, to - override.trim().length));
  }
  return part;
}

function trim(variant: Variant, { prefixOverrides, suffixOverrides }: Attributes): Variant {
  const parts = variant.slice(
    variant.findIndex((part) => !isBlank(part)),
    variant.findLastIndex((part) => !isBlank(part)) + 1,
  );
  if (parts.length === 0) return parts;
  parts[0] = withoutOverride(parts[0], prefixOverrides, 'start');
  parts.push(withoutOverride(parts.pop()!, suffixOverrides, 'end'));
  return parts;
}

class Mapper {
  /** The fragments that some statement of this file includes. */
  readonly included = new Set<XmlElement>();
  private readonly fragments = new Map<string, XmlElement>();
  private readonly open: XmlElement[] = [];
  private expansions = 0;

  constructor(
    private readonly document: Document,
    private readonly file: string,
  ) {
    const { namespace } = document.root.attributes;
    for (const fragment of childrenOf(document.root).filter((child) => child.name === 'sql' && isForPostgres(child))) {
      const { id, databaseId } = fragment.attributes as Attributes;
      if (id === undefined || (this.fragments.has(id) && !databaseId)) continue;
      this.fragments.set(id, fragment).set(`${namespace}.${id}`, fragment);
    }
  }

  /** What is inside an element. */
  body(element: XmlElement, properties: Properties): Template {
    if (++this.expansions > MAX_EXPANSIONS || this.open.length > MAX_DEPTH) {
      throw new UserError(`${this.file}: the mapper's tags and includes nest too deeply to check`);
    }
    this.open.push(element);
    const space = fromText(standIn(' ', element.start));
    const pieces = element.children.flatMap((child) => {
      // MyBatis puts a space between the pieces of a dynamic statement.
      if (child instanceof XmlElement) return [space, this.tag(child, properties), space];
      const text = textOfNode(this.document, child);
      return text ? [withMyBatisHoles(fromText(text), properties)] : [];
    });
    this.open.pop();
    return sequence(pieces);
  }

  private tag(element: XmlElement, properties: Properties): Template {
    const attributes: Attributes = TRIMS[element.name] ?? element.attributes;
    const body = (of = element) => this.body(of, properties);
    const around = (before = '', inside: Template, after = '') =>
      sequence([
        this.attribute(`${before} `, element, properties),
        inside,
        this.attribute(` ${after}`, element, properties),
      ]);
    switch (element.name) {
      case 'if':
        return either([body(), EMPTY]);
      case 'choose': {
        const branches = childrenOf(element);
        return either([
          ...branches.map((branch) => body(branch)),
          ...(branches.at(-1)?.name === 'otherwise' ? [] : [EMPTY]),
        ]);
      }
      case 'where':
      case 'set':
      case 'trim':
        return mapVariants(body(), (variant) => {
          const parts = trim(variant, attributes);
          return parts.length === 0 ? EMPTY : around(attributes.prefix, templateOf(...parts), attributes.suffix);
        });
      case 'foreach':
        return around(attributes.open, body(), attributes.close);
      case 'include':
        return this.include(element, properties);
      case 'bind':
      case 'selectKey':
        return EMPTY;
      default:
        return templateOf({ kind: 'unknown', at: element.start });
    }
  }

  private attribute(value: string, { start }: XmlElement, properties: Properties): Template {
    return withMyBatisHoles(fromText(standIn(value, start)), properties);
  }

  private include(element: XmlElement, outer: Properties): Template {
    const fragment = this.fragments.get(
      constantOf(this.attribute(element.attributes.refid ?? '', element, outer)) ?? '',
    );
    if (!fragment || this.open.includes(fragment)) return templateOf({ kind: 'unknown', at: element.start });
    this.included.add(fragment);
    const properties = new Map(outer);
    for (const property of childrenOf(element)) {
      const { name, value = '' } = property.attributes as Attributes;
      if (name !== undefined) properties.set(name, this.attribute(value, property, outer));
    }
    return this.body(fragment, properties);
  }
}

export function mapperQueries(document: Document, file: string): Query[] {
  const mapper = new Mapper(document, file);
  const queryOf = (element: XmlElement, template: Template): Query => {
    const { start: at, attributes } = element;
    return { template, language: 'jdbc', framework: 'mybatis', at, name: attributes.id };
  };
  const elements = document.elements.filter(
    (element) => isForPostgres(element) && !namesOtherDatabase(element.attributes.id ?? ''),
  );
  const statements = elements
    .filter(({ name }) => STATEMENTS.includes(name))
    .map((element) => queryOf(element, mapper.body(element, new Map())));
  // A fragment that only other files include can still paste a value. As a sample, its syntax is not judged.
  const fragments = elements
    .filter((element) => element.name === 'sql' && !mapper.included.has(element))
    .map((element) => queryOf(element, asSample(mapper.body(element, new Map()))));
  return [...statements, ...fragments];
}
