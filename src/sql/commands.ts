/** Says what sort of command one SQL statement is, which tables it uses, and whether it only reads the catalog. */
import type * as pg from '@pgsql/types';
import {
  CATALOG_FUNCTIONS,
  CATALOG_SOURCES,
  HOUSEKEEPING_FUNCTIONS,
  isCatalogRelation,
  isPlainFunction,
} from './builtins.js';
import type { Command, CommandKind, Place } from './shape.js';
import { childOf, fieldsOf, nameOf, type Node, type NodeOf, type NodeType, systemName } from './tree.js';

const WRITES = new Set<NodeType>(['InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt']);
/** Statements that have another statement in their field `query`. */
const QUERY_HOLDERS = new Set<NodeType>([
  'ExplainStmt',
  'DeclareCursorStmt',
  'CopyStmt',
  'PrepareStmt',
  'CreateTableAsStmt',
]);

const KINDS: Partial<Record<NodeType, CommandKind>> = {
  CallStmt: 'call',
  VariableSetStmt: 'set',
  VariableShowStmt: 'session',
  ListenStmt: 'session',
  UnlistenStmt: 'session',
  ClosePortalStmt: 'session',
  ConstraintsSetStmt: 'session',
  PrepareStmt: 'prepare',
  DeallocateStmt: 'deallocate',
  CopyStmt: 'copy',
  ExplainStmt: 'utility',
  DeclareCursorStmt: 'utility',
  FetchStmt: 'utility',
  NotifyStmt: 'utility',
  LockStmt: 'utility',
  TruncateStmt: 'utility',
  VacuumStmt: 'utility',
};

/** Statements that take no parameters, and for which there is better advice than for DDL. */
const PLACES: Partial<Record<NodeType, Place>> = {
  VariableSetStmt: 'set',
  VariableShowStmt: 'show',
  NotifyStmt: 'notify',
  DoStmt: 'do',
  CopyStmt: 'copy',
  FetchStmt: 'fetch',
};

export const isWrite = (node: Node): boolean => WRITES.has(node.type);
const isQuery = (node: Node) => node.type === 'SelectStmt' || isWrite(node);

/** What `classifyStatement` finds out about one SQL statement. */
export interface ClassifiedStatement {
  readonly command: Command;
  /** The query, CALL or EXECUTE that it is or holds. Only literals in there can be data. */
  readonly body: Node | undefined;
  /** Its tables and views, without references to WITH queries. */
  readonly relations: readonly NodeOf<'RangeVar'>[];
  /** True if a Bind has to fill its `$n`. That is not so for PREPARE, DDL, or EXPLAIN (GENERIC_PLAN). */
  readonly takesParameters: boolean;
}

function bodyOf(root: Node): Node | undefined {
  let node: Node | undefined = root;
  while (node && QUERY_HOLDERS.has(node.type)) node = childOf(node, 'query');
  return node && (isQuery(node) || node.type === 'CallStmt' || node.type === 'ExecuteStmt') ? node : undefined;
}

function commandKindOf(root: Node, body: Node | undefined, nodes: readonly Node[]): CommandKind {
  if (body?.type === 'ExecuteStmt') return 'execute';
  if (nodes.some(({ field }) => field === 'intoClause' || field === 'into')) return 'definition';
  if (isQuery(root)) return 'query';
  if (root.type === 'TransactionStmt') {
    const { kind = '' } = root.fields;
    if (/BEGIN|START/.test(kind)) return 'begin';
    return /SAVEPOINT|RELEASE/.test(kind) ? 'savepoint' : 'transaction';
  }
  if (root.type === 'DiscardStmt') return root.fields.target === 'DISCARD_ALL' ? 'discard-all' : 'session';
  return KINDS[root.type] ?? 'definition';
}

function unbindablePlaceOf(root: Node, body: Node | undefined): Place | undefined {
  if (body?.type === 'ExecuteStmt') return 'execute';
  const materializes = fieldsOf(root, 'CreateTableAsStmt')?.objtype === 'OBJECT_MATVIEW';
  return PLACES[root.type] ?? (body && !materializes ? undefined : 'utility');
}

/**
 * The WITH queries that a node can refer to. `names` gives the index of each in its clause, and only those below
 * `limit` are visible: without RECURSIVE, a WITH query sees just the ones before it.
 */
interface CteScope {
  readonly names: ReadonlyMap<string | undefined, number>;
  readonly limit: number;
  readonly outer: CteScope | undefined;
}

const cteName = (cte: pg.Node) => ('CommonTableExpr' in cte ? cte.CommonTableExpr.ctename : undefined);

/** A name in FROM may be a table or a WITH query, and the raw tree does not say which. This keeps the tables. */
function findRelations(nodes: readonly Node[]): NodeOf<'RangeVar'>[] {
  const scopes = new Map<Node | undefined, CteScope | undefined>();
  return nodes.filter((node): node is NodeOf<'RangeVar'> => {
    const { parent, fields } = node;
    let scope = scopes.get(parent);
    if (scope && node.field === 'ctes' && !fieldsOf(parent, 'withClause')?.recursive)
      scope = { ...scope, limit: node.index };
    if ('withClause' in fields) {
      const names = new Map(fields.withClause?.ctes?.map((cte, index) => [cteName(cte), index]));
      scope = { names, limit: Infinity, outer: scope };
    }
    if (scope) scopes.set(node, scope);
    if (node.type !== 'RangeVar') return false;
    const { schemaname, relname } = node.fields;
    // Neither a qualified name nor the target of a write can be a WITH query.
    if (schemaname || (node.field === 'relation' && parent && isWrite(parent))) return true;
    for (; scope; scope = scope.outer) if ((scope.names.get(relname) ?? Infinity) < scope.limit) return false;
    return true;
  });
}

/** `at` and `nameSlot` are passed on to the Command. */
export function classifyStatement(nodes: readonly Node[], at: number, nameSlot = -1): ClassifiedStatement {
  const [root] = nodes;
  const body = bodyOf(root);
  const kind = commandKindOf(root, body, nodes);
  const relations = body ? findRelations(nodes) : [];
  const calls = nodes.filter((node) => node.type === 'FuncCall').map((node) => systemName(node.fields));
  const inCatalog =
    relations.length > 0
      ? relations.every(({ fields }) => isCatalogRelation(fields.schemaname, fields.relname ?? ''))
      : calls.some((name) => CATALOG_FUNCTIONS.has(name)) && calls.every(isPlainFunction);
  const housekeeping =
    relations.length === 0 &&
    calls.length > 0 &&
    calls.every((name) => HOUSEKEEPING_FUNCTIONS.has(name) || CATALOG_SOURCES.has(name));
  const reads = (kind === 'query' || kind === 'prepare') && !nodes.some(isWrite);
  // An UPDATE of the view pg_settings calls set_config.
  const setsSettings = relations.some(({ fields }) => fields.relname === 'pg_settings') && !reads;
  const genericPlan = nodes.some(({ type, fields }) => type === 'DefElem' && fields.defname === 'generic_plan');
  return {
    command: {
      kind,
      at,
      name: nameOf((kind === 'execute' && body ? body : root).fields),
      nameSlot,
      catalog: reads && (inCatalog || housekeeping),
      inCatalog,
      opaque: ['call', 'execute', 'definition'].includes(kind) || setsSettings || !calls.every(isPlainFunction),
      unbindable: unbindablePlaceOf(root, body),
    },
    body,
    relations,
    takesParameters: body !== undefined && kind !== 'prepare' && !genericPlan,
  };
}
