/** Lays out PostgreSQL's raw parse tree as a flat list of linked nodes, and reads names from it. */
import type * as pg from '@pgsql/types';

/**
 * For each type of node, its fields. The parser names most nodes by a wrapper, as in `{ A_Const: { ... } }`. A node
 * without one takes its type from BARE_TYPES, or else is named after the field that holds it. Of that last sort, only
 * the types that we test for are listed here.
 */
type FieldsByType = { [Wrapper in pg.Node as keyof Wrapper]: Wrapper[keyof Wrapper] } & {
  alias: pg.Alias;
  withClause: pg.WithClause;
  onConflictClause: pg.OnConflictClause;
};

export type NodeType = keyof FieldsByType;
export type FieldName = { [T in NodeType]: keyof FieldsByType[T] }[NodeType];

/** Where a node stands in its tree. */
interface Links {
  readonly parent: Node | undefined;
  /** The field of the parent that holds this node. It is empty for the root. */
  readonly field: FieldName | '';
  /** The node's index in that field, if the field is a list; else 0. */
  readonly index: number;
  readonly depth: number;
  readonly children: readonly Node[];
}

export interface NodeOf<T extends NodeType> extends Links {
  readonly type: T;
  readonly fields: FieldsByType[T];
}

/** A node of the parse tree. A test of `type` narrows `fields`. */
export type Node = { [T in NodeType]: NodeOf<T> }[NodeType];

/** The parser writes no wrapper where the C struct declares a field with one fixed type. These are those types. */
const BARE_TYPES = new Map<Node['field'], NodeType>([
  ['larg', 'SelectStmt'],
  ['rarg', 'SelectStmt'],
  ['relation', 'RangeVar'],
  ['rel', 'RangeVar'],
  ['funccall', 'FuncCall'],
  ['over', 'WindowDef'],
  ['typeName', 'TypeName'],
]);
/** Nodes whose fields are read in place, and so get no children. */
const LEAVES = new Set<NodeType>(['A_Const', 'ColumnRef', 'LockingClause']);

function firstKeyOf(value: object): string | undefined {
  for (const key in value) return key;
  return undefined;
}

/**
 * Lists a statement's nodes, each after its parent, so that a walk is a loop and a deep statement cannot overflow the
 * stack. The parts of a name (String nodes) are left out. Returns undefined if the tree is deeper than `maxDepth`.
 */
export function flatten(root: pg.Node, maxDepth: number): Node[] | undefined {
  const nodes: Node[] = [];
  const add = (value: unknown, parent: Node | undefined, field: Node['field'], index: number) => {
    if (typeof value !== 'object' || value === null) return;
    const first = firstKeyOf(value);
    if (first === undefined || first === 'String') return;
    // The name of a type starts with a capital, and that of a field does not.
    const wrapped = first < 'a';
    const fields = wrapped ? (value as Record<string, unknown>)[first] : value;
    const type = wrapped ? first : (BARE_TYPES.get(field) ?? field);
    const depth = (parent?.depth ?? 0) + 1;
    const node = { type, fields, parent, field, index, depth, children: [] as readonly Node[] } as Node;
    (parent?.children as Node[] | undefined)?.push(node);
    nodes.push(node);
  };
  add(root, undefined, '', 0);
  for (const node of nodes) {
    if (node.depth > maxDepth) return undefined;
    if (LEAVES.has(node.type)) continue;
    // For `SET (a, b) = (1, 2)` the grammar repeats the whole source under each column. One copy is enough.
    if (node.type === 'MultiAssignRef' && (node.fields.colno ?? 1) > 1) continue;
    const fields = node.fields as Record<FieldName, unknown>;
    let field: FieldName;
    for (field in fields) {
      const value = fields[field];
      if (Array.isArray(value))
        for (let index = 0; index < value.length; index++) add(value[index], node, field, index);
      else add(value, node, field, 0);
    }
  }
  return nodes;
}

export const childOf = (node: Node | undefined, field: FieldName): Node | undefined =>
  node?.children.find((child) => child.field === field);

/** The fields of the node if it has this type, and else undefined. */
export const fieldsOf = <T extends NodeType>(node: Node | undefined, type: T): FieldsByType[T] | undefined =>
  node?.type === type ? (node.fields as FieldsByType[T]) : undefined;

/** The node's byte offset in the text that was parsed. The parser leaves out an offset of 0. */
export const locationOf = ({ fields }: Node): number | undefined =>
  'location' in fields && typeof fields.location === 'number' ? fields.location : undefined;

/** The text of one part of a name. Undefined for anything else, such as the `*` of `t.*`. */
export const stringOf = (part: pg.Node | undefined): string | undefined =>
  part && 'String' in part ? part.String.sval : undefined;

function namePartsOf(fields: Node['fields']): string | pg.Node[] | undefined {
  if ('funcname' in fields) return fields.funcname;
  if ('names' in fields) return fields.names;
  if ('fields' in fields) return fields.fields;
  const name = 'name' in fields ? fields.name : undefined;
  return typeof name === 'string' || Array.isArray(name) ? name : undefined;
}

/** The name of a function, type, operator, column or setting, without its qualifiers. Empty if the node has none. */
export function nameOf(fields: Node['fields']): string {
  const parts = namePartsOf(fields);
  return typeof parts === 'string' ? parts : (stringOf(parts?.at(-1)) ?? '');
}

/** The name of a called function, or '' if it is qualified with a schema other than pg_catalog. */
export function systemName(call: pg.FuncCall): string {
  const { funcname = [] } = call;
  return funcname.length === 1 || stringOf(funcname.at(-2)) === 'pg_catalog' ? nameOf(call) : '';
}
