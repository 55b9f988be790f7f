/**
 * Gives each subtree of a statement its "canonical form": a string that ignores its values, its layout and the lengths
 * of its lists. Frames, parts and expressions are compared by these.
 */
import type * as pg from '@pgsql/types';
import { sha256 } from '../sha256.js';
import { TYPE_NAMES } from './builtins.js';
import { childOf, fieldsOf, nameOf, type Node } from './tree.js';

/** The canonical form of a literal, a parameter, NULL and DEFAULT. */
export const VALUE = '?';

/** A longer form is replaced with its digest, so that a deep tree takes linear time. */
const MAX_FORM_LENGTH = 400;
/**
 * Values of `limitOption` that only say whether there is a LIMIT. That is an optional part, and must not change the
 * frame.
 */
const IMPLIED: ReadonlySet<unknown> = new Set(['LIMIT_OPTION_DEFAULT', 'LIMIT_OPTION_COUNT']);

/** Fields such as `location` and `rexpr_list_end` hold offsets, which depend on the layout. */
const isLocation = (field: string) => field.endsWith('location') || field.includes('list_');

/** New statements are mostly made of known expressions, whose digests are kept here until there are too many. */
const knownDigests = new Map<string, string>();
const MAX_KNOWN_DIGESTS = 2000;

/** 144 bits of SHA-256. An attacker chooses the text, so a weaker hash would not do. */
export function digest(text: string): string {
  const short = text.length <= MAX_FORM_LENGTH;
  const known = short ? knownDigests.get(text) : undefined;
  if (known) return known;
  const bytes = Buffer.from(text, 'utf16le');
  const made = `#${sha256(bytes, 'base64').slice(0, 24)}`;
  if (knownDigests.size >= MAX_KNOWN_DIGESTS) knownDigests.clear();
  // The key is a copy, since V8 makes a slice by pointing into the whole, which may be a statement with its values.
  if (short) knownDigests.set(bytes.toString('utf16le'), made);
  return made;
}

interface CanonicalOptions {
  readonly isLiteral: (node: Node) => boolean;
  /** Whether `a.kind` differs from `b.kind`. */
  readonly qualifiers: boolean;
  /** Nodes that are left out of their parent's form. They still get one of their own. */
  readonly omits?: (node: Node) => boolean;
  /** Maps a node to a descendant whose form stands in for it in its parent's form. */
  readonly replacements?: ReadonlyMap<Node, Node>;
}

/** Whether code may repeat the node's children any number of times. */
export const isRepeatable = ({ type, parent, field }: Node): boolean =>
  type === 'A_ArrayExpr' ||
  type === 'CaseExpr' ||
  (field === 'rexpr' && fieldsOf(parent, 'A_Expr')?.kind === 'AEXPR_IN');

/** psycopg casts a number, or a list of them, to the smallest of these that holds it. */
const SIZED_TYPES = new Set(['int2', 'int4', 'int8', 'numeric']);

/** Whether the node counts as one value. The forms of its children must be in `forms` already. */
function isValue(node: Node, forms: ReadonlyMap<Node | undefined, string>, { isLiteral }: CanonicalOptions): boolean {
  const { type, fields, parent, children } = node;
  // Drivers paste an empty list as '{}', and any other as ARRAY[...] or with a cast that depends on its items. All come
  // from the same code, so all count as one value.
  if (type === 'A_ArrayExpr') return children.every((child) => forms.get(child) === VALUE);
  if (type === 'TypeCast') {
    const { typeName = {} } = fields;
    const ofNumbers = 'arrayBounds' in typeName && SIZED_TYPES.has(nameOf(typeName));
    const recast = parent?.type === 'TypeCast' && TYPE_NAMES.has(nameOf(typeName)) && nameOf(typeName) !== 'regclass';
    return (ofNumbers || recast) && forms.get(childOf(node, 'arg')) === VALUE;
  }
  if (type !== 'A_Const') return type === 'ParamRef' || type === 'SetToDefault';
  // TRUE and FALSE count as values beside an operator, because `a = true` and `a = false` come from the same filter.
  return fields.isnull === true || isLiteral(node) || (fields.boolval !== undefined && parent?.type === 'A_Expr');
}

/** One part of a name. It ends with a NUL, which no name can hold, so that two different names never give one form. */
const nameForm = (name: pg.Node) => ('String' in name ? `"${name.String.sval}\0` : '');

/** What a node says besides its children: its flags, and the names that `flatten` makes no nodes of. */
function ownFields({ fields }: Node): string {
  let own = '';
  for (const field in fields) {
    const value = (fields as Record<string, string | number | boolean | pg.Node | pg.Node[]>)[field];
    if (typeof value === 'object') {
      const names = Array.isArray(value) ? value.reduce((all, item) => all + nameForm(item), '') : nameForm(value);
      if (names !== '') own += `${field}:${names}`;
    } else if (typeof value === 'number' ? !isLocation(field) : field !== 'limitOption' || !IMPLIED.has(value)) {
      own += `${field}=${value}\0`;
    }
  }
  return own;
}

function leafForm({ type, fields }: Node, { qualifiers }: CanonicalOptions): string {
  if (type !== 'ColumnRef') return JSON.stringify(fields, (key, value: unknown) => (isLocation(key) ? 0 : value));
  const parts = fields.fields ?? [];
  return (qualifiers ? parts : parts.slice(-1)).reduce((form, part) => form + (nameForm(part) || '*'), '');
}

/**
 * Of two neighbouring CASE arms with the same condition, drops one that yields NULL. A bulk update has an arm for each
 * row, and its form must not depend on which rows store NULL. The outline folds them in the same way.
 */
function withoutNullArms(arms: readonly Node[], forms: ReadonlyMap<Node | undefined, string>): Node[] {
  const yieldsNull = (arm: Node) => fieldsOf(childOf(arm, 'result'), 'A_Const')?.isnull === true;
  const kept: Node[] = [];
  for (const arm of arms) {
    const last = kept.at(-1);
    const paired = last?.type === 'CaseWhen' && arm.type === 'CaseWhen';
    if (paired && forms.get(childOf(last, 'expr')) === forms.get(childOf(arm, 'expr'))) {
      if (yieldsNull(arm)) continue;
      if (yieldsNull(last)) kept.pop();
    }
    kept.push(arm);
  }
  return kept;
}

function childForms(node: Node, forms: ReadonlyMap<Node | undefined, string>, options: CanonicalOptions): string {
  const { omits, replacements } = options;
  const children = node.type === 'CaseExpr' ? withoutNullArms(node.children, forms) : node.children;
  // How many equal children in a row are kept. A list keeps one. An OR keeps two, so that `a = ? OR a = ?` may be any
  // length, yet an injected `OR a = 1` beside a single such condition still changes the form.
  const repeats = isRepeatable(node) ? 1 : fieldsOf(node, 'BoolExpr')?.boolop === 'OR_EXPR' ? 2 : Infinity;
  let [text, last, run] = ['', '', 0];
  for (const child of children) {
    if (omits?.(child)) continue;
    const form = `${child.field}:${forms.get(replacements?.get(child) ?? child)},`;
    run = form === last ? run + 1 : 1;
    if (run <= repeats) text += form;
    last = form;
  }
  return text;
}

/** Two nodes have the same form only if they are the same SQL, apart from what the options ignore. */
export function canonicalForms(nodes: readonly Node[], options: CanonicalOptions): Map<Node | undefined, string> {
  const forms = new Map<Node | undefined, string>();
  // Children come after their parents in `nodes`, so going backwards each child's form is ready for its parent.
  for (const node of nodes.toReversed()) {
    const { type } = node;
    let form: string;
    if (isValue(node, forms, options)) form = VALUE;
    else if (type === 'A_Const' || type === 'ColumnRef' || type === 'LockingClause') form = leafForm(node, options);
    else form = `${type}(${ownFields(node)}${childForms(node, forms, options)})`;
    forms.set(node, form.length > MAX_FORM_LENGTH ? digest(form) : form);
  }
  return forms;
}
