/**
 * "Folds" what code repeats any number of times: the items of a list, the rows of VALUES and the arms of CASE. An item
 * that is like the one before it is merged into that one, so the outline does not depend on how many there are.
 */
import { MARK } from './lexer.js';
import { Holds, isBlank } from './shape.js';
import type { Token } from './tokens.js';

/** One token of an outline. For a position, `text` is MARK and `slots` holds every literal that was folded into it. */
export interface Piece {
  readonly text: string;
  holds: number;
  readonly slots: number[] | undefined;
  /** The first foreign placeholder among them. */
  placeholder: Token | undefined;
}

/** A NULL or DEFAULT folds into a cell of at most this many pieces, which keeps folding linear. */
export const MAX_CELL_PIECES = 16;

/**
 * A construct that is still open while an outline is made: a plain bracket (`group`), an IN list or ARRAY (`list`), the
 * rows of a VALUES (`rows`), or a CASE (`arms`).
 */
export interface Nesting {
  readonly kind: 'group' | 'list' | 'rows' | 'arms';
  /** Where the previous item and the current one start among the pieces; -1 for none. */
  previous: number;
  item: number;
}

const endsCell = (pieces: readonly Piece[], at: number, end: number) =>
  at === end || pieces[at].text === ',' || pieces[at].text === ')';

const isBlankCell = (pieces: readonly Piece[], at: number, end: number) =>
  isBlank(pieces[at].holds) && endsCell(pieces, at + 1, end);

/** The pieces of the cell that starts at `start`, or undefined if it is too long. */
function cellAt(pieces: readonly Piece[], start: number, end: number): Piece[] | undefined {
  let depth = 0;
  for (let at = start; at <= end && at - start <= MAX_CELL_PIECES; at++) {
    if (at === end || (depth === 0 && endsCell(pieces, at, end))) return pieces.slice(start, at);
    if ('(['.includes(pieces[at].text)) depth++;
    else if (')]'.includes(pieces[at].text)) depth--;
  }
  return undefined;
}

/**
 * Matches the previous item with the current one, piece by piece, or returns undefined if they differ. A NULL or
 * DEFAULT matches any short cell. Each pair is the piece that stays and the one, if any, that is folded into it. `gap`
 * is the number of pieces between the two items.
 */
function pairPieces(pieces: readonly Piece[], { previous, item }: Nesting, gap: number): [Piece, Piece?][] | undefined {
  const pairs: [Piece, Piece?][] = [];
  const [leftEnd, rightEnd] = [item - gap, pieces.length];
  let [left, right] = [previous, item];
  while (left < leftEnd && right < rightEnd) {
    const leftBlank = isBlankCell(pieces, left, leftEnd);
    if (leftBlank === isBlankCell(pieces, right, rightEnd)) {
      if (pieces[left].text !== pieces[right].text) return undefined;
      pairs.push([pieces[left++], pieces[right++]]);
      continue;
    }
    const cell = leftBlank ? cellAt(pieces, right, rightEnd) : cellAt(pieces, left, leftEnd);
    if (!cell?.length) return undefined;
    const [first, ...rest] = cell;
    pairs.push(first.text === MARK ? [first, pieces[leftBlank ? left : right]] : [first]);
    for (const piece of rest) pairs.push([piece]);
    left += leftBlank ? 1 : cell.length;
    right += leftBlank ? cell.length : 1;
  }
  return left === leftEnd && right === rightEnd ? pairs : undefined;
}

/** Ends the current item, which runs to the last piece, and folds it into the item before if the two are alike. */
export function endItem(pieces: Piece[], nesting: Nesting): void {
  const { kind, previous, item } = nesting;
  if (item < 0) return;
  for (let at = item; kind === 'list' && at < pieces.length; at++) {
    if (pieces[at].text === MARK) pieces[at].holds |= Holds.List;
  }
  // There is a comma between two items or rows, and nothing between two arms.
  const pairs = previous < 0 ? undefined : pairPieces(pieces, nesting, kind === 'arms' ? 0 : 1);
  nesting.item = -1;
  if (!pairs) return void (nesting.previous = item);
  pieces.length = previous;
  for (const [kept, folded] of pairs) {
    pieces.push(kept);
    kept.holds |= folded?.holds ?? 0;
    kept.placeholder ??= folded?.placeholder;
    for (const slot of folded?.slots ?? []) kept.slots?.push(slot);
  }
}
