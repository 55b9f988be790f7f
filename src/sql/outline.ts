/** Makes the Outline of a statement from its tokens, and writes an outline out as SQL for people to read. */
import { sha256 } from '../sha256.js';
import { decode } from './dialect.js';
import { endItem, type Nesting, type Piece } from './folding.js';
import { Kind, MARK } from './lexer.js';
import { Holds, isBlank, isData, type Outline, Role, type SlotOffsets } from './shape.js';
import { is, isMaskedName, type Token } from './tokens.js';

/**
 * The words that an outline writes in capitals. Fingerprints depend on this list, and the allowlist takes any other
 * word for a name.
 */
const KEYWORDS = new Map(
  `all alter and any as asc begin between by call case cast close commit conflict copy create cross deallocate declare
   default delete desc discard distinct do drop else end escape except execute exists explain false fetch filter for
   from full group having ilike in inner insert intersect into is join lateral left like limit matched merge not nothing
   null offset on only or order outer over partition prepare recursive release reset returning right rollback savepoint
   select set show table then to true union update using values when where with`
    .split(/\s+/)
    .map((word) => [word, word.toUpperCase()]),
);
const TIGHT_BEFORE = new Set([',', ')', '[', ']', '.', '::', ';']);
const TIGHT_AFTER = new Set(['(', '[', '.', '::']);
const MAX_PLACEHOLDER_LENGTH = 64;
const MAX_SKIPPED_NUMBERS = 2;
const SUBQUERY = ['select', 'with', 'values', 'table'];
const AFTER_ASSIGNMENT = [',', ')', ';', 'from', 'where', 'returning', 'when'];
const QUOTED_KINDS: readonly string[] = [
  Kind.String,
  Kind.Wildcards,
  Kind.OddString,
  Kind.LegacyString,
  Kind.National,
  Kind.Bits,
];

/** Joins tokens with the one way of spacing that outlines have. */
export function spaced(pieces: readonly string[]): string {
  let text = '';
  let last = '(';
  for (const piece of pieces) {
    const call = piece === '(' && /^[a-z_"]/.test(last);
    text += call || TIGHT_BEFORE.has(piece) || TIGHT_AFTER.has(last) ? piece : ` ${piece}`;
    last = piece;
  }
  return text;
}

/** A token as an outline writes it. */
export const spell = ({ type, text }: Token): string =>
  type === 'word' ? (KEYWORDS.get(text) ?? text) : text === '!=' ? '<>' : text;

/** Whether the token is a NULL or DEFAULT that makes up a cell of a row, the value of a SET, or the result of a CASE arm. */
function isBlankAt(tokens: readonly Token[], index: number, nestings: readonly Nesting[]): boolean {
  if (!is(tokens[index], 'null') && !is(tokens[index], 'default')) return false;
  const [before, after] = [tokens[index - 1], tokens[index + 1]] as (Token | undefined)[];
  if (is(before, '=')) return !after || AFTER_ASSIGNMENT.some((text) => is(after, text));
  const inArm = nestings.at(-1)?.kind === 'arms';
  if (!inArm && nestings.at(-2)?.kind !== 'rows') return false;
  const [starts, ends] = inArm
    ? [['then'], ['when', 'else', 'end', '::']]
    : [
        ['(', ','],
        [',', ')', '::'],
      ];
  return starts.some((text) => is(before, text)) && ends.some((text) => is(after, text));
}

function literalHolds(tokens: readonly Token[], index: number, role: number, inRow: boolean): number {
  const quoted = QUOTED_KINDS.includes(tokens[index].text);
  return (
    Holds.Literal |
    (quoted ? Holds.Quoted : Holds.Bare) |
    (isData(role) ? Holds.Data : 0) |
    (role === Role.Count ? Holds.Count : 0) |
    (role === Role.Name && quoted && is(tokens[index - 1], 'escape') ? Holds.Escape : 0) |
    (role === Role.Name && !quoted && inRow ? Holds.Counter : 0)
  );
}

/** The parameters whose number comes twice, or after a higher one. */
function findReused(tokens: readonly Token[]): Set<number> {
  const reused = new Set<number>();
  let highest = 0;
  for (const { type, number } of tokens) {
    if (type !== 'parameter' && type !== 'placeholder') continue;
    if (number <= highest) reused.add(number);
    else highest = number;
  }
  return reused;
}

/** What an outline is made from. `roles` and `signs` are those of the Shape. */
interface OutlineInput {
  readonly tokens: readonly Token[];
  readonly roles: Uint8Array;
  readonly signs: SlotOffsets;
  readonly encoding: string;
  /** More Holds bits for some literals and parameters, by their tokens. */
  readonly notes?: ReadonlyMap<Token, number>;
}

/** The tokens of the outline, with lists, rows and CASE arms folded. */
export function piecesOf({ tokens, roles, signs, notes }: OutlineInput, version: OutlineVersion): Piece[] {
  const pieces: Piece[] = [];
  const signAt = new Set(signs.values());
  const reused = findReused(tokens);
  const nestings: Nesting[] = [];
  const add = (text: string, holds = 0, slot = -1, placeholder?: Token) =>
    pieces.push({ text, holds, slots: text !== MARK ? undefined : slot < 0 ? [] : [slot], placeholder });
  const open = (kind: Nesting['kind']) =>
    nestings.push({ kind, previous: -1, item: kind === 'arms' ? -1 : pieces.length });

  tokens.forEach((token, index) => {
    const { type, text, number } = token;
    const nesting = nestings.at(-1);
    const before = index > 0 ? tokens[index - 1] : undefined;
    const next = tokens.at(index + 1);
    // After a dot or AS, a keyword is a name.
    const keyword = version === 2 && type === 'word' && !is(before, '.') && !is(before, 'as') ? text : '';
    if (type === 'literal') {
      const holds = literalHolds(tokens, index, roles[number], nestings.at(-2)?.kind === 'rows');
      add(MARK, holds | (notes?.get(token) ?? 0), number);
    } else if (type === 'parameter' || type === 'placeholder' || type === 'digits') {
      add(
        MARK,
        Holds.Parameter | (reused.has(number) ? Holds.Reused : 0) | (notes?.get(token) ?? 0),
        -1,
        type === 'placeholder' ? token : undefined,
      );
    } else if (version === 1 && isMaskedName(token)) {
      add(MARK, Holds.Literal, number);
    } else if (keyword && isBlankAt(tokens, index, nestings)) {
      add(MARK, text === 'null' ? Holds.Null : Holds.Default);
    } else if (is(token, '(') || is(token, '[')) {
      if (text === '(' && is(before, 'values')) open('rows');
      add(text);
      const isList = is(before, text === '(' ? 'in' : 'array') && !SUBQUERY.some((word) => is(next, word));
      open(isList ? 'list' : 'group');
    } else if (is(token, ')') || is(token, ']')) {
      while (nestings.at(-1)?.kind === 'arms') nestings.pop();
      const closed = nestings.pop();
      if (closed?.kind === 'list') endItem(pieces, closed);
      add(text);
      const outer = nestings.at(-1);
      if (outer?.kind !== 'rows') return;
      endItem(pieces, outer);
      if (!is(next, ',') || !is(tokens[index + 2], '(')) nestings.pop();
    } else if (is(token, ',') && (nesting?.kind === 'list' || nesting?.kind === 'rows')) {
      endItem(pieces, nesting);
      add(text);
      nesting.item = pieces.length;
    } else if (nesting?.kind === 'arms' && ['when', 'else', 'end'].includes(keyword)) {
      endItem(pieces, nesting);
      if (keyword === 'when') nesting.item = pieces.length;
      if (keyword === 'end') nestings.pop();
      add(spell(token));
    } else if (!signAt.has(token.start)) {
      add(spell(token));
      if (keyword === 'case') open('arms');
    }
  });
  while (pieces.at(-1)?.text === ';') pieces.pop();
  return pieces;
}

/**
 * The version of the allowlist file that an outline is for. Version 2 ignores three differences that version 1 keeps:
 * generated names, a stored NULL in place of a value, and the number of arms in a CASE.
 */
export type OutlineVersion = 1 | 2;

/** Whether the outlines of the two versions can differ. */
export const differsByVersion = (tokens: readonly Token[]): boolean =>
  tokens.some((token) => isMaskedName(token) || is(token, 'case')) ||
  tokens.some((token, index) => (is(token, 'null') || is(token, 'default')) && tokens[index - 1]?.type !== 'word');

function placeholdersOf(positions: readonly Piece[], { tokens, encoding }: OutlineInput): (string | null)[] {
  const count = tokens.filter(({ type }) => type === 'placeholder' || type === 'parameter').length;
  return positions.map(({ placeholder }) => {
    if (!placeholder) return null;
    // A number that is too high for a placeholder may be a value that was pasted after a question mark.
    if (placeholder.number > count + MAX_SKIPPED_NUMBERS) return '?n';
    const text = decode(placeholder.text, encoding).slice(0, MAX_PLACEHOLDER_LENGTH);
    // So may a long number in a name, as in `:id_4711`.
    return text.startsWith('?') ? text : text.replace(/\d{3,}/g, 'n');
  });
}

/** Decodes an outline's text, which is given as a byte string, and adds the fingerprint. */
export function finishOutline(bytes: string, holds: Uint16Array, positionOf: Int32Array, encoding: string): Outline {
  const text = decode(bytes, encoding);
  const literals = Buffer.allocUnsafe(holds.length);
  for (let position = 0; position < holds.length; position++) literals[position] = holds[position] & Holds.Literal;
  return {
    text,
    holds,
    positionOf,
    fingerprint: sha256(`${holds.length} ${literals.toString('latin1')}${text}`, 'hex'),
  };
}

export function makeOutline(input: OutlineInput, version: OutlineVersion = 2): Outline {
  const pieces = piecesOf(input, version);
  const positions = pieces.filter(({ text }) => text === MARK);
  const positionOf = new Int32Array(input.roles.length).fill(-1);
  positions.forEach(({ slots }, position) => slots?.forEach((slot) => (positionOf[slot] = position)));
  const holds = new Uint16Array(positions.map((piece) => piece.holds));
  const outline = finishOutline(spaced(pieces.map((piece) => piece.text)), holds, positionOf, input.encoding);
  return positions.some((piece) => piece.placeholder)
    ? { ...outline, placeholders: placeholdersOf(positions, input) }
    : outline;
}

/** `NULL` or `DEFAULT` for a position that holds nothing else, and otherwise undefined. */
export const blankText = (holds: number): string | undefined =>
  isBlank(holds) ? (holds & Holds.Null ? 'NULL' : 'DEFAULT') : undefined;

/** The outline as SQL, with what `fill` gives for each position. */
export function fillOutline({ text, holds }: Outline, fill: (holds: number, position: number) => string): string {
  let position = -1;
  return text.replaceAll(MARK, () => fill(holds[++position], position));
}

/** The statement without its values: literals are masked, `$n` numbered in order, and foreign placeholders as sent. */
export function maskedSql(outline: Outline): string {
  const { placeholders = [] } = outline;
  const mask = literalMask(placeholders);
  let parameters = 0;
  return fillOutline(outline, (holds, position) =>
    holds & Holds.Literal ? mask : (placeholders[position] ?? blankText(holds) ?? `$${++parameters}`),
  );
}

/** What stands for a literal beside these placeholders. A `?` that was sent must not look like a masked value. */
export const literalMask = (placeholders: readonly (string | null)[]): string =>
  placeholders.some((text) => text?.startsWith('?')) ? '<literal>' : '?';

/** The form of a fingerprint that people see. */
export const shortFingerprint = ({ fingerprint }: Outline): string => fingerprint.slice(0, 16);
