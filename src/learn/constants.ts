/** Writes the constants of a statement as items of the file's `constants` section, each with its own expression. */
import { compileConstant, type Constants, type WrittenConstant } from '../policy/allowlist/constants.js';
import type { Entry } from '../policy/allowlist/entry.js';
import { constantAsSql, readConstant } from '../policy/allowlist/literals.js';
import { ignoreEntryError } from '../policy/allowlist/template.js';
import { decode } from '../sql/dialect.js';
import { enclosureOf, isLocalExpression } from '../sql/expressions.js';
import { spaced, spell } from '../sql/outline.js';
import { parse, type Parsed } from '../sql/parser.js';
import { parseInAnyGrammar } from '../sql/reserved-words.js';
import { is, type Token, tokenize } from '../sql/tokens.js';
import { locationOf, type Node, stringOf } from '../sql/tree.js';

/** The values that a position had. Each is its literals as SQL; more than one only in a list. */
export type Values = readonly (readonly string[])[];

/** A longer expression is no help to a reader, so its constants stay in the statement's entry. */
const MAX_EXPRESSION_TOKENS = 200;
/** How far an expression may go on after the last token that the tree points at, as in `::time with time zone)`. */
const MAX_TRAILING_TOKENS = 16;

/** A stretch of tokens, or the fixed text of a stored column. */
type Spelling = readonly (Token | string)[];

const bracket = (token: Token) => (is(token, '(') || is(token, '[') ? 1 : is(token, ')') || is(token, ']') ? -1 : 0);

/** The tree says where nodes start and not where they end, so this gives each stretch that could be the expression. */
function spellingsOf(expression: Node, tokens: readonly Token[], { tokenAt }: Parsed): Spelling[] {
  const nodes = [expression];
  for (const node of nodes) for (const child of node.children) nodes.push(child);
  const located = nodes.filter((node) => (locationOf(node) ?? -1) >= 0 && tokenAt(locationOf(node)) >= 0);
  if (located.length > MAX_EXPRESSION_TOKENS) return [];
  const qualifiers = new Set<Token>();
  for (const node of located) {
    const at = tokenAt(locationOf(node));
    const parts = node.type === 'ColumnRef' ? (node.fields.fields ?? []) : [];
    const length = stringOf(parts.at(-1)) === undefined ? 0 : 2 * (parts.length - 1);
    for (const token of tokens.slice(at, at + length)) qualifiers.add(token);
  }
  const indexes = located.map((node) => tokenAt(locationOf(node)));
  let first = Math.min(...indexes);
  const last = Math.max(...indexes);
  let depth = 0;
  for (const token of tokens.slice(first, last + 1)) {
    depth += bracket(token);
    if (depth < 0) [first, depth] = [first - 1, 0];
  }
  const spellings: Spelling[] = [];
  for (let end = last + 1; depth >= 0 && end <= Math.min(last + MAX_TRAILING_TOKENS, tokens.length); end++) {
    if (depth === 0) spellings.push(tokens.slice(first, end).filter((token) => !qualifiers.has(token)));
    if (end < tokens.length) depth += bracket(tokens[end]);
  }
  return spellings;
}

/** A plain name may be a reserved word, so the quoted one is tried next. */
const columnSpellings = (name: string, literal: Token): Spelling[] =>
  [name, `"${name.replaceAll('"', '""')}"`].map((column) => ['SET', column, '=', literal]);

/** The literals of one expression that have values to list. */
interface Group {
  readonly spellings: Spelling[];
  readonly positions: Set<number>;
}

function groupsOf({ shape }: Entry, wanted: ReadonlySet<number>, maxDepth: number): Group[] {
  const tokens = tokenize(shape.key);
  const parsed = parseInAnyGrammar<Parsed>(tokens, (quoted) => parse(quoted, [], maxDepth));
  if (!parsed) return [];
  const groups = new Map<Node, Group>();
  for (const node of parsed.statements.flatMap(({ nodes }) => nodes)) {
    const literal =
      node.type === 'A_Const' ? (tokens[parsed.tokenAt(node.fields.location)] as Token | undefined) : undefined;
    if (literal?.type !== 'literal' || !wanted.has(shape.outline.positionOf[literal.number])) continue;
    const home = enclosureOf(node);
    if (home.kind === 'statement') continue;
    const owner = home.kind === 'expression' ? home.node : node;
    const group = groups.get(owner) ?? {
      spellings:
        home.kind === 'expression' ? spellingsOf(home.node, tokens, parsed) : columnSpellings(home.name, literal),
      positions: new Set<number>(),
    };
    groups.set(owner, group).get(owner)?.positions.add(shape.outline.positionOf[literal.number]);
  }
  return [...groups.values()];
}

/** `fill` gives the SQL for a position, or undefined for a `$n`. */
function write(spelling: Spelling, { shape }: Entry, fill: (position: number) => string | undefined): string {
  let parameters = 0;
  const pieces = spelling.map((token) => {
    if (typeof token === 'string') return decode(token, 'UTF8');
    if (token.type !== 'literal' && token.type !== 'parameter') return decode(spell(token), 'UTF8');
    return (token.type === 'literal' && fill(shape.outline.positionOf[token.number])) || `$${++parameters}`;
  });
  return spaced(pieces);
}

/** Whether the position is all that a list holds, so that several literals can be written there. */
function isWholeList(spelling: Spelling, { shape }: Entry, position: number): boolean {
  const tokens = spelling.filter((token) => typeof token !== 'string');
  const at = tokens.findIndex(
    ({ type, number }) => type === 'literal' && shape.outline.positionOf[number] === position,
  );
  return (
    (is(tokens[at - 2], 'in') || is(tokens[at - 2], 'array')) && at + 1 < tokens.length && bracket(tokens[at + 1]) < 0
  );
}

/** Lists constants, and knows those that are listed. */
export class ConstantWriter {
  constructor(
    private readonly listed: Constants,
    private readonly maxDepth: number,
  ) {}

  /** Whether the literals are listed for the expression at a position of `template`. */
  has(template: Entry, position: number, literals: readonly string[]): boolean {
    const values = this.listed.of(template.shape.expressions[position]);
    return literals.every((literal) => values.has(readConstant(literal) ?? ''));
  }

  hasAny(template: Entry, position: number): boolean {
    return this.listed.of(template.shape.expressions[position]).size > 0;
  }

  /**
   * The new items for the values at the `data` positions. `template` has a literal at every position, and no list.
   * A value whose expression cannot be written down gets no item.
   */
  add(
    template: Entry,
    values: readonly (Values | undefined)[],
    data: (position: number) => boolean,
  ): WrittenConstant[] {
    const missing = (position: number) =>
      values[position]?.filter((value) => !this.has(template, position, value)) ?? [];
    const wanted = new Set(
      [...values.keys()].filter((position) => {
        const key = template.shape.expressions[position];
        return data(position) && key !== undefined && !isLocalExpression(key) && missing(position).length > 0;
      }),
    );
    // Such as the key in `doc ->> 'kind' = 'a'`, which is written out for the reader.
    const fixed = (position: number) =>
      !data(position) && values[position]?.flat().length === 1 ? values[position][0][0] : undefined;
    const items: WrittenConstant[] = [];
    for (const { spellings, positions } of wanted.size > 0 ? groupsOf(template, wanted, this.maxDepth) : []) {
      const [first] = positions;
      const spelling = spellings.find((one) => this.reads(one, template, first));
      if (!spelling) continue;
      const texts = new Map(
        Array.from(positions, (position) => {
          const whole = isWholeList(spelling, template, position);
          return [
            position,
            [...new Set(missing(position).flatMap((value) => (whole ? value.join(', ') : value)))].sort(),
          ];
        }),
      );
      const count = Math.max(...Array.from(texts.values(), ({ length }) => length));
      for (let index = 0; index < count; index++) {
        const item = {
          sql: write(spelling, template, (position) => texts.get(position)?.at(index) ?? fixed(position)),
        };
        const constants = ignoreEntryError(() => compileConstant(item, this.maxDepth)) ?? [];
        const keys = Array.from(positions, (position) => template.shape.expressions[position]);
        if (constants.length === 0 || constants.some(([key]) => !keys.includes(key))) continue;
        for (const constant of constants) this.listed.add(constant);
        items.push(item);
      }
    }
    return items;
  }

  /** Whether the spelling, read back, is the expression at that position. */
  private reads(spelling: Spelling, template: Entry, position: number): boolean {
    const sql = write(spelling, template, (at) => (at === position ? "'a'" : undefined));
    const constants = ignoreEntryError(() => compileConstant({ sql }, this.maxDepth));
    return constants?.[0][0] === template.shape.expressions[position];
  }
}

/** The constants that an entry has of its own, as SQL. */
export const valuesOfEntry = ({ places }: Entry): (Values | undefined)[] =>
  places.map(({ constants, sequence }) => {
    const asSql = (constant: string) => decode(constantAsSql(constant), 'UTF8');
    if (constants.size === 0) return undefined;
    return sequence ? [sequence.map(asSql)] : Array.from(constants, (constant) => [asSql(constant)]);
  });
