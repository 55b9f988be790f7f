/** The calls of JPA, Hibernate, JDBC and Spring that make a query, set its parameters and run it. */
import { findParameters, looksLikeQuery, masked } from '../query-text.js';
import type { Language } from '../source.js';
import { constantOf, hasText, isText, NOTHING, type Template } from '../template.js';
import type { Call, Context } from './context.js';
import { nameOf, type Node } from './syntax.js';
import { holeAt, onlyHole, type QueryObject, type Value } from './values.js';

/** These return an object on which parameters are set. */
const FACTORIES = new Map<string, Language>([
  ['createQuery', 'jpql'],
  ['createSelectionQuery', 'jpql'],
  ['createMutationQuery', 'jpql'],
  ['createNativeQuery', 'native'],
  ['createNativeMutationQuery', 'hibernate'],
  ['createSQLQuery', 'hibernate'],
  ['prepareStatement', 'jdbc'],
  ['prepareCall', 'jdbc'],
]);

/** These take SQL only if their receiver is a Statement, a JdbcTemplate or the like. */
const RUNNERS =
  /^(?:execute(?:Query|(?:Large)?Update)?|addBatch|query(?:For(?:Object|List|Map|RowSet|Stream|Int|Long))?|update|batchUpdate|sql)$/;
const JDBC_RECEIVER = /jdbc\w*(?:template|operations|client)$|^jdbc$|^(?:Statement|stmt)$/i;
const OTHER_DATABASE = /cql|cassandra|neo4j|couchbase|influx|spark/i;

/** A file without any of these makes no query, and need not be parsed. */
export const QUERY_CALL = new RegExp(
  String.raw`\b(?:${[...FACTORIES.keys()].join('|')}|${RUNNERS.source.slice(1, -1)})\s*\(\s*[^\s)]`,
);

const RUNS =
  /^(?:execute(?:Query|(?:Large)?(?:Update|Batch))?|addBatch|get(?:Single)?Result(?:List|Stream|OrNull|Count)?|list|uniqueResult(?:Optional)?|stream|scroll|iterate)$/;
/** Methods of a query that set no parameter, whatever their arguments. */
const CONFIGURES =
  /^(?:set(?:Hint|LockMode|TupleTransformer|ResultTransformer|Order|Page)|unwrap|add(?:Scalar|Entity|Join|Synchronized\w+|QueryHint)|close|clear\w+|get(?:GeneratedKeys|UpdateCount|ResultSet|MetaData|Warnings))$/;
const SCALAR =
  /^(?:String|int|long|short|double|float|boolean|Integer|Long|Short|Double|Boolean|UUID|Big\w+|Instant|Date|Timestamp|(?:Local|Offset)\w+)$/;

/** The longest variant, with a word in place of each hole. */
export function roughText({ variants }: Template): string {
  const longest = variants.reduce((a, b) => (b.length > a.length ? b : a), []);
  return longest.map((part) => (isText(part) ? part.text : 'x')).join('');
}

/** `createQuery` also takes criteria, and `update` a callback. Without a declared type, the name has to tell. */
function isString(value: Value, text: Template, node: Node): boolean {
  if (value.type) return /^(?:String(?:Builder|Buffer)?|CharSequence)$/.test(value.type);
  const name = node.type === 'method_invocation' ? nameOf(node) : node.text;
  return hasText(text) || onlyHole(value)?.kind === 'unknown' || /sql|[jh]p?ql|string/i.test(name);
}

/** The keys of the values that a JdbcTemplate call passes after the SQL. Undefined if they cannot be counted. */
function passedKeys({ name, nodes, values }: Call, text: Template): readonly string[] | undefined {
  if (!/^(?:query|update)/.test(name)) return undefined;
  const keys = values.at(1)?.containers?.at(0)?.keys;
  if (keys) return keys;
  if (values.length > 1 && findParameters(masked(roughText(text))).some(({ style }) => style === ':name'))
    return undefined;
  const isMapper = (index: number) =>
    /^(?:Class|lambda)$|Mapper|Extractor|Handler/.test(values[index].type ?? '') ||
    /mapper|extractor|handler/i.test(nodes[index].text);
  const first = name !== 'update' && values.length > 1 && isMapper(1) ? 2 : 1;
  const rest = values.slice(first);
  // One argument of an unknown type may be an array or a setter. Two may be that and a mapper, or that and the types.
  const isCountable =
    rest.length === 0 ||
    SCALAR.test(rest[0].type ?? '') ||
    (rest.length > 2 &&
      (first === 2 || name === 'update') &&
      !/\[\]|Source|Map|Holder/.test(rest.map(({ type }) => type).join()));
  return isCountable ? rest.map((_, index) => String(index + 1)) : undefined;
}

function languageOf({ node, name, receiver }: Call, text: Template): Language | undefined {
  const factory = FACTORIES.get(name);
  if (factory || !RUNNERS.test(name)) return factory;
  const { object } = node.fields;
  const written = object?.type === 'method_invocation' ? nameOf(object) : (object?.fields.field ?? object)?.text;
  const names = [receiver.type ?? '', written ?? ''];
  if (names.some((one) => OTHER_DATABASE.test(one))) return undefined;
  if (names.some((one) => JDBC_RECEIVER.test(one))) return 'jdbc';
  return looksLikeQuery(roughText(text)) ? 'presumed' : undefined;
}

/** Undefined if the call makes no query. */
export function makeQuery(context: Context, call: Call): Value | undefined {
  const { node, name, nodes, values } = call;
  if (values.length === 0 || !(FACTORIES.has(name) || RUNNERS.test(name))) return undefined;
  // Much code wraps `prepareStatement` in a helper that takes the connection first.
  const index =
    FACTORIES.has(name) &&
    values.length > 1 &&
    !hasText(values[0].template) &&
    looksLikeQuery(roughText(values[1].template))
      ? 1
      : 0;
  const template = context.flow.textOf(values[index]);
  const language = index === 0 ? languageOf(call, template) : 'presumed';
  const takesOnlyText = FACTORIES.has(name) && language !== 'jpql' && !values[index].type;
  if (!language || !(takesOnlyText || isString(values[index], template, nodes[index]))) return undefined;

  const at = (node.fields.name ?? node).start;
  const made: QueryObject = {
    query: { template, language, at },
    keys: new Set(),
    demands: [],
    ran: false,
    escaped: false,
  };
  context.queries.push(made);
  if (FACTORIES.has(name)) {
    made.escaped = language === 'presumed' || (language !== 'jdbc' && values.length > 2) || !node.fields.object;
    return { template: NOTHING, queries: [made] };
  }
  const keys = language === 'jdbc' ? passedKeys(call, template) : undefined;
  made.ran = keys !== undefined;
  for (const key of keys ?? []) {
    made.keys.add(key);
    // A map may hold more than the query needs.
    if (/^\d/.test(key) && !context.inCallee) made.demands.push({ key, at: nodes[nodes.length - 1].start });
  }
  return holeAt('variable', node);
}

export function callOnQuery(context: Context, { node, name, receiver, nodes, values }: Call): Value {
  const { queries = [] } = receiver;
  if (RUNS.test(name)) {
    for (const query of queries) query.ran = true;
    return holeAt('variable', node);
  }
  const isSetter = /^(?:set[A-Z]|registerOutParameter$)/.test(name) && name !== 'setProperties';
  if (CONFIGURES.test(name) || (isSetter && values.length < 2)) return receiver;
  const key = isSetter ? constantOf(values[0].template) : undefined;
  // JDBC's names are those of a procedure's arguments, which the text does not show.
  if (key === undefined || (queries[0].query.language === 'jdbc' && !/^\d/.test(key))) {
    context.flow.escape(receiver);
    return isSetter ? receiver : { ...holeAt('variable', node), queries };
  }
  // A shared helper, or a call on one of several queries, may set the parameter only for those that have it.
  const isCertain = !context.inCallee && queries.length === 1 && receiver.template.variants.length === 0;
  for (const query of queries) {
    query.keys.add(key);
    if (isCertain) query.demands.push({ key, at: nodes[0].start });
  }
  return receiver;
}
