/** The annotations of JPA, Hibernate, Spring Data and MyBatis that hold a query. */
import { withMyBatisHoles } from '../frameworks.js';
import type { Bindings, Language, Query } from '../source.js';
import { constantOf, mapVariants, type Template, templateOf } from '../template.js';
import type { Context } from './context.js';
import { parametersOf } from './declarations.js';
import { joinList } from './lists.js';
import { roughText } from './query-calls.js';
import { childrenOf, nameOf, type Node, simpleName } from './syntax.js';
import { textAt } from './values.js';

export const QUERY_ANNOTATION =
  /@\s*(?:[\w.]+\.)?(?:Query|NativeQuery|Named(?:Native)?Query|HQL|SQL|Select|Insert|Update|Delete)\s*\(/;

/** Many libraries have a `@Query`, for MongoDB, Cypher, SQLite or a URL. */
function languageOfQuery(library: string | undefined, isNative: boolean): Language | undefined {
  if (library === undefined || /\bjpa\b|^jakarta\.data\./.test(library)) return isNative ? 'hibernate' : 'jpql';
  if (/\.data\.(?:jdbc|r2dbc)\./.test(library)) return 'hibernate';
  return library.startsWith('io.micronaut.data.') ? 'presumed' : undefined;
}

/** Spring Data binds each argument of the method, by its name and by its number. */
function bindingsOf(context: Context, method: Node): Bindings {
  const keys = parametersOf(method).flatMap((parameter, index) => {
    const annotations = childrenOf(childrenOf(parameter, 'modifiers').at(0), 'annotation');
    const param = annotations.find(({ fields }) => simpleName(fields.name) === 'Param');
    const name = constantOf(context.evaluate(param?.fields.arguments?.children[0]).template);
    return [name ?? nameOf(parameter), String(index + 1)];
  });
  return { keys: new Set(keys), demands: [] };
}

export function annotationQueries(context: Context, annotation: Node): Query[] {
  const { flow, declarations } = context;
  const written = annotation.fields.name?.text ?? '';
  const type = simpleName(annotation.fields.name) ?? '';
  const library = written.includes('.') ? written : declarations.importOf(type);
  const method = annotation.parent?.parent;
  const elements = new Map(
    annotation.fields.arguments?.children.map((node) => [
      node.fields.key?.text ?? 'value',
      node.fields.key ? node.fields.value : node,
    ]),
  );
  const textOf = (element: string): Template => flow.textOf(context.evaluate(elements.get(element)));
  const queriesIn = (names: readonly string[], rest: Omit<Query, 'template' | 'at'>): Query[] =>
    names.flatMap((element) => {
      const node = elements.get(element);
      if (!node) return [];
      // An annotation takes only constants, so one that seems to vary is a constant of another file.
      const template = mapVariants(textOf(element), (parts) =>
        templateOf(...parts.map((part) => (part.kind === 'variable' ? { ...part, kind: 'unknown' as const } : part))),
      );
      return [{ ...rest, template, at: node.start }];
    });

  if (type === 'NamedQuery' || type === 'NamedNativeQuery') {
    const language = type === 'NamedQuery' ? 'jpql' : library?.startsWith('org.hibernate.') ? 'hibernate' : 'native';
    return queriesIn(['query'], { language, name: constantOf(textOf('name')), framework: 'spring-data' });
  }
  if (method?.type !== 'method_declaration') return [];
  const name = nameOf(method);
  if (type === 'HQL' || type === 'SQL')
    return queriesIn(['value'], { language: type === 'HQL' ? 'jpql' : 'hibernate', name });
  if (type === 'Query' || type === 'NativeQuery') {
    const language = languageOfQuery(library, type === 'NativeQuery' || constantOf(textOf('nativeQuery')) === 'true');
    if (!language || (language === 'jpql' && /^\s*[{[]/.test(roughText(textOf('value'))))) return [];
    return queriesIn(['value', 'countQuery'], {
      language,
      name,
      framework: 'spring-data',
      bindings: bindingsOf(context, method),
    });
  }

  const value = elements.get('value');
  if (!value || !/^(?:Select|Insert|Update|Delete)$/.test(type) || !(library ?? 'ibatis').includes('ibatis')) return [];
  const lines = value.type === 'element_value_array_initializer' ? { ...value, type: 'array_initializer' } : value;
  const text = joinList(flow.listOf(context.evaluate(lines)), [textAt(' ', value)]);
  const isScript = roughText(text).trimStart().startsWith('<script>');
  // The tags of a script are not expanded, so its text is not the statement's.
  const template = { ...withMyBatisHoles(text), sampled: isScript };
  return [{ template, language: 'jdbc', framework: 'mybatis', at: value.start, name }];
}
