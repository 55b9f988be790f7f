/** The fields of libpg-query's nodes that we read. Which of them a node has depends on its type. */
export interface Fields {
  readonly location?: number;
  readonly kind?: string;
  readonly name?: string | readonly Name[];
  readonly names?: readonly Name[];
  readonly funcname?: readonly Name[];
  readonly fields?: readonly Name[];
  readonly funcformat?: string;
  readonly catalogname?: string;
  readonly schemaname?: string;
  readonly relname?: string;
  readonly ctename?: string;
  readonly defname?: string;
  readonly target?: string;
  readonly subLinkType?: string;
  readonly number?: number;
  readonly colno?: number;
  readonly recursive?: boolean;
  readonly isnull?: boolean;
  readonly agg_distinct?: boolean;
  readonly rexpr_list_end?: number;
  readonly typeName?: Fields;
  readonly typmods?: readonly unknown[];
  readonly boolop?: string;
  readonly colnames?: readonly Name[];
  readonly usingClause?: readonly Name[];
  readonly aliasname?: string;
  readonly boolval?: unknown;
  readonly returningClause?: unknown;
  readonly intoClause?: unknown;
  readonly withClause?: Fields;
  readonly ctes?: readonly { readonly CommonTableExpr: Fields }[];
}

export interface Name {
  readonly String?: { readonly sval?: string };
}

/** A node of a parse tree that has been laid out flat, parents first, so that no walk over it recurses. */
export interface Node {
  readonly type: string;
  readonly fields: Fields;
  readonly parent: Node | undefined;
  /** The parent's field that holds it, and its place there if that is a list. */
  readonly field: string;
  readonly index: number;
  readonly depth: number;
  readonly children: Node[];
}

/** Fields whose node comes without a wrapper to name its type. */
const BARE_TYPES: Record<string, string> = {
  larg: 'SelectStmt',
  rarg: 'SelectStmt',
  relation: 'RangeVar',
  rel: 'RangeVar',
  funccall: 'FuncCall',
  over: 'WindowDef',
  typeName: 'TypeName',
};
const LEAVES = new Set(['A_Const', 'ColumnRef', 'LockingClause']);

/** Undefined if the tree is deeper than `maxDepth`. */
export function flatten(root: object, maxDepth: number): Node[] | undefined {
  const nodes: Node[] = [];
  const add = (value: unknown, parent: Node | undefined, field: string, index: number) => {
    if (typeof value !== 'object' || value === null) return;
    const [first] = Object.keys(value) as (string | undefined)[];
    if (first === undefined || first === 'String') return;
    const wrapped = first < 'a';
    const fields = (wrapped ? (value as Record<string, unknown>)[first] : value) as Fields;
    const type = wrapped ? first : (BARE_TYPES[field] ?? field);
    const node = { type, fields, parent, field, index, depth: (parent?.depth ?? 0) + 1, children: [] };
    parent?.children.push(node);
    nodes.push(node);
  };
  add(root, undefined, '', 0);
  for (const node of nodes) {
    if (node.depth > maxDepth) return undefined;
    // `SET (a, b) = (1, 2)` repeats its source for each column.
    if (LEAVES.has(node.type) || (node.fields.colno ?? 1) > 1) continue;
    for (const [field, value] of Object.entries(node.fields)) {
      if (Array.isArray(value)) value.forEach((item, index) => add(item, node, field, index));
      else add(value, node, field, 0);
    }
  }
  return nodes;
}

export const childOf = (node: Node | undefined, field: string): Node | undefined =>
  node?.children.find((child) => child.field === field);

/** The name of a function, type, operator or column, without its qualifiers. */
export function nameOf({ funcname, names, fields, name }: Fields): string {
  const parts = funcname ?? names ?? fields ?? name;
  return typeof parts === 'string' ? parts : (parts?.at(-1)?.String?.sval ?? '');
}

/** The name of a called function, or '' if it is qualified with a schema other than pg_catalog. */
export function systemName(call: Fields): string {
  const { funcname = [] } = call;
  return funcname.length === 1 || funcname.at(-2)?.String?.sval === 'pg_catalog' ? nameOf(call) : '';
}
