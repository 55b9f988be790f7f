/**
 * Splits a statement into its frame and its parts, so that the allowlist can accept a new combination of known pieces.
 * The parts are what code adds or leaves out at run time: the conditions of each WHERE, the joins and DISTINCT that a
 * filter brings with it, sort keys, LIMIT and OFFSET, and stored values. The frame is all the rest.
 */
import { canonicalForms, digest, VALUE } from './canonical.js';
import type { Composition, Filter } from './shape.js';
import { childOf, nameOf, type Node, type NodeType } from './tree.js';

/** A part is named by its canonical form up to this length, and by a digest of that beyond it. */
const MAX_PLAIN_LENGTH = 48;
/**
 * A statement with more parts gets no composition. No code builds one from so many, and to copy them from a parser
 * thread would hold up other connections.
 */
const MAX_PARTS = 10_000;
/** The nodes that have parts, and the fields that those are in. */
const FILTERED = new Set<NodeType | undefined>(['SelectStmt', 'UpdateStmt', 'DeleteStmt', 'onConflictClause']);
const CLAUSES = new Set<Node['field']>(['whereClause', 'sortClause', 'limitCount', 'limitOffset', 'valuesLists']);

const isAssigned = ({ field, parent }: Node) =>
  field === 'val' && parent?.field === 'targetList' && parent.parent?.type !== 'SelectStmt';

/** A selected count() is a part, because an ORM changes `count(*)` to `count(DISTINCT id)` when it adds a join. */
const isCount = (node: Node) =>
  node.type === 'FuncCall' &&
  node.field === 'val' &&
  node.parent?.parent?.type === 'SelectStmt' &&
  nameOf(node.fields) === 'count';

const isPart = (node: Node) =>
  isCount(node) ||
  (CLAUSES.has(node.field) && FILTERED.has(node.parent?.type)) ||
  (isAssigned(node) && FILTERED.has(node.parent?.parent?.type));

/**
 * Takes the FROM of a SELECT apart. `head` is its first item, and `first` the leftmost table in that, which belongs to
 * the frame. `joins` holds each join in `head`, and the other items.
 */
function joinsOf(query: Node): { joins: Node[]; head?: Node; first?: Node } {
  const [head, ...joins] =
    query.type === 'SelectStmt' ? query.children.filter(({ field }) => field === 'fromClause') : [];
  let first = head as Node | undefined;
  for (; first?.type === 'JoinExpr'; first = childOf(first, 'larg')) joins.push(first);
  return { joins, head, first };
}

/** The conditions that AND joins, however they are bracketed. */
function conditionsOf(where: Node | undefined): Node[] {
  const pending = where ? [where] : [];
  const conditions: Node[] = [];
  for (const node of pending) {
    if (node.type !== 'BoolExpr' || node.fields.boolop !== 'AND_EXPR') conditions.push(node);
    else for (const child of node.children) pending.push(child);
  }
  return conditions;
}

/** A sort by a bare column is no part, so code may sort by any column without each being listed. */
const isPlainSort = (sort: Node) => childOf(sort, 'node')?.type === 'ColumnRef' && !('useOp' in sort.fields);

/** The frame or a part, as a holder of queries. `queries` counts those seen so far, to give each an id within it. */
interface Scope {
  readonly name: string;
  queries: number;
}

/** The frame and parts of a text, given the nodes of each of its statements. Undefined if it has too many parts. */
export function findComposition(
  statements: readonly (readonly Node[])[],
  isLiteral: (node: Node) => boolean,
): Composition | undefined {
  const nodes = statements.flat();
  const replacements = new Map<Node, Node>();
  const joined = new Set<Node | undefined>();
  for (const node of nodes.filter(({ type }) => type === 'SelectStmt')) {
    const { joins, head, first } = joinsOf(node);
    if (head && first) replacements.set(head, first);
    // The left side is omitted, so that a join's form is only its kind, its right side and its condition. It is then
    // the same whichever joins come before it.
    for (const join of joins) joined.add(join.field === 'fromClause' && join !== head ? join : childOf(join, 'larg'));
  }
  const omits = (node: Node) => isPart(node) || joined.has(node);
  const forms = canonicalForms(nodes, { isLiteral, qualifiers: true, omits, replacements });
  const parts = new Set<string>();
  const filters: Filter[] = [];
  const frame = digest(statements.map(([root]) => forms.get(root)).join(';'));
  const whole: Scope = { name: frame, queries: 0 };
  const scopes = new Map<Node | undefined, Scope>();
  /** The name of each form so far, so that the equal cells of a long VALUES list are not hashed again and again. */
  const names = new Map<string, string>();

  function addPart(label: string, node: Node | undefined): string {
    const form = `${label} ${forms.get(node) ?? ''}`;
    const name = form.length <= MAX_PLAIN_LENGTH ? form : (names.get(form) ?? digest(form));
    names.set(form, name);
    parts.add(name);
    if (node) scopes.set(node, { name, queries: 0 });
    return name;
  }
  /**
   * A plain value is no part. Whether a literal may be stored there is decided by its expression, which is the column.
   */
  const addValue = (label: string, node: Node | undefined) => forms.get(node) !== VALUE && addPart(label, node);

  /** A query's select list, without the qualifiers of plain columns, which an ORM adds when it nests the query. */
  const selectListOf = ({ children }: Node) =>
    JSON.stringify(
      children
        .filter(({ field }) => field === 'targetList')
        .map((target) => {
          const value = childOf(target, 'val');
          return value?.type === 'ColumnRef' ? [nameOf(value.fields)] : forms.get(target);
        }),
    );

  function addClauses(query: Node, scope: Scope): void {
    const owner = `${scope.name}.${scope.queries++}`;
    const { joins, first } = joinsOf(query);
    if (first) scopes.set(first, scope);
    // An ORM may wrap a query in another, to count or to join, and it has the same filters there. So the parts of a
    // SELECT are labelled by its select list and first table, and not by where it stands.
    const label = first ? digest(`${selectListOf(query)} ${forms.get(first)}`) : owner;
    filters.push({ owner: `${owner} from`, conditions: joins.map((join) => addPart(`${label} join`, join)) });
    addPart(`${label} distinct ${'distinctClause' in query.fields}`, undefined);
    const conditions = new Set<string>();
    for (const condition of conditionsOf(childOf(query, 'whereClause'))) {
      const name = addPart(`${label} where`, condition);
      // An injection could repeat a known condition, so a repetition is a part of its own.
      if (conditions.has(name)) parts.add(`${name} again`);
      conditions.add(name);
    }
    filters.push({ owner, conditions: [...conditions] });
    const [count, offset] = [childOf(query, 'limitCount'), childOf(query, 'limitOffset')];
    addPart(`${label} limit`, count);
    addPart(`${label} offset`, offset);
    for (const child of query.children) {
      if (child.field === 'sortClause' && !isPlainSort(child)) addPart(`${label} sort`, child);
      const value = child.field === 'targetList' ? childOf(child, 'val') : undefined;
      if (value && isCount(value)) addPart(`${label} count ${child.index}`, value);
      if (child.field === 'valuesLists') {
        addPart(`${owner} width ${child.children.length}`, undefined);
        for (const cell of child.children) addValue(`${owner} cell ${cell.index}`, cell);
      } else if (child.field === 'targetList' && query.type !== 'SelectStmt') {
        addValue(`${owner} set ${JSON.stringify(nameOf(child.fields))}`, value);
      }
    }
  }

  // Parents come first, so a part has its scope before the nodes inside it are reached.
  for (const node of nodes) {
    const scope = scopes.get(node) ?? scopes.get(node.parent) ?? whole;
    if (scope !== whole) scopes.set(node, scope);
    if (FILTERED.has(node.type)) addClauses(node, scope);
    if (parts.size + filters.length > MAX_PARTS) return undefined;
  }
  return { frame, parts: [...parts], filters };
}
