/**
 * A "template" is what the parser has found in a sample, cut into the parts from which `expand` puts together the shape
 * of any key with that sample. Like a shape, it is plain data.
 */
import { type Analysis, analyze } from '../analyze.js';
import { findExpressions } from '../expressions.js';
import { MAX_CELL_PIECES, type Piece } from '../folding.js';
import { MARK } from '../lexer.js';
import { differsByVersion, type OutlineVersion, piecesOf, spaced } from '../outline.js';
import { type Expression, isBlank, type Shape } from '../shape.js';
import type { Token } from '../tokens.js';
import { type CellTokens, isFoldable } from './foldable.js';
import type { Sample, SampleRun } from './sample.js';

/** The outline of one part. Its positions, slots and parameters are counted from the part's first. */
export interface PartOutline {
  readonly text: string;
  /** The pieces of the text. Two cells fold into one if these are equal. */
  readonly pieces: string;
  readonly holds: readonly number[];
  /** The position of each slot, or -1, and that of each parameter. */
  readonly slots: readonly number[];
  readonly parameters: readonly number[];
  readonly expressions: readonly (Expression | undefined)[];
  /** For a cell: it is a bare NULL or DEFAULT, and such a one can fold into it. */
  readonly blank: boolean;
  readonly takesBlank: boolean;
}

/** A "part" of a sample is a cell, or all that lies before, between or after its runs. */
export interface Part {
  readonly start: number;
  readonly firstSlot: number;
  readonly roles: readonly number[];
  /** For each slot, how far before its mark the sign or the type's name starts, or -1. */
  readonly signs: readonly number[];
  readonly prefixes: readonly number[];
  /** The number that its first parameter has in the sample, and for each whether it is one of `Reuse.operands`. */
  readonly firstParameter: number;
  readonly operands: readonly boolean[];
  /** Those of `Sites.cells` that lie in it, counted from `start`. */
  readonly constants: readonly number[];
  readonly differsByVersion: boolean;
  readonly outlines: Readonly<Record<OutlineVersion, PartOutline>>;
}

export interface Template {
  readonly shape: Shape;
  /** One more than there are runs. */
  readonly between: readonly Part[];
  /** For each run, a part for each of its cells. */
  readonly cells: readonly (readonly Part[])[];
}

const added = (type: Token['type'], text: string): Token => ({ type, text, start: -1, end: -1, number: -1 });
/** Stands for a run among the tokens around it. No token has this text. */
const RUN = added('word', MARK + MARK);
const [ROW_START, LIST_START] = ['values', 'in'].map((word) => [added('word', word), added('symbol', '(')]);
const CLOSE = added('symbol', ')');

/** The index of the first item that is not below `wanted`. */
function search(length: number, itemAt: (index: number) => number, wanted: number): number {
  let low = 0;
  for (let high = length; low < high;) {
    const middle = (low + high) >>> 1;
    if (itemAt(middle) < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The pieces of some tokens: as they are, and with each parameter as a slot, numbered on from the last real one. */
type Pieces = readonly [plain: readonly Piece[], slotted: readonly Piece[]];

class PartMaker {
  private readonly expressions: ReadonlyMap<number, Expression>;
  private readonly parameters: readonly Token[];
  private readonly operands: ReadonlySet<number>;
  private readonly constants: Int32Array;

  constructor(
    private readonly shape: Shape,
    private readonly analysis: Analysis,
  ) {
    const { nodes, data, isLiteral, tokens } = analysis;
    const literals = data.map(([node]) => node);
    this.expressions = new Map(findExpressions(nodes, literals, isLiteral).map((found, at) => [data[at][1], found]));
    this.parameters = tokens.filter(({ type }) => type === 'parameter');
    this.operands = new Set(shape.sites?.reuse.operands);
    this.constants = shape.sites?.cells.toSorted() ?? new Int32Array();
  }

  /** Undefined if literals that fold into one position differ in their expression, as `N'a'` and `'a'` can. */
  cellsOf({ ofRows, width, cells }: SampleRun, cellTokens: CellTokens): Part[] | undefined {
    const parts = cells.map(([start, end], at) => {
      const tokens = [...(ofRows ? ROW_START : LIST_START), ...this.analysis.tokens.slice(...cellTokens[at]), CLOSE];
      const inside = (pieces: readonly Piece[]) => pieces.slice(ROW_START.length, -1);
      return this.partOf(start, end, differsByVersion(tokens), (version) => {
        const [plain, slotted] = this.piecesOf(tokens, version);
        return [inside(plain), inside(slotted)];
      });
    });
    const seen = new Map<string, string>();
    const agree = parts.every(({ outlines: { 2: outline } }, at) =>
      outline.slots.every((position, slot) => {
        const expression = this.expressions.get(parts[at].firstSlot + slot);
        if (!expression) return true;
        const [place, found] = [`${at % width} ${position} ${outline.pieces}`, JSON.stringify(expression)];
        if (!seen.has(place)) seen.set(place, found);
        return seen.get(place) === found;
      }),
    );
    return agree ? parts : undefined;
  }

  between({ key, runs }: Sample, cellTokens: readonly CellTokens[]): Part[] {
    const tokens = Array.from({ length: runs.length + 1 }, (_, run) =>
      this.analysis.tokens.slice(cellTokens[run - 1]?.at(-1)?.[1], cellTokens.at(run)?.[0][0]),
    ).flatMap((stretch, run) => (run === 0 ? stretch : [RUN, ...stretch]));
    const split = (pieces: readonly Piece[]) => {
      const stretches: Piece[][] = [[]];
      for (const piece of pieces)
        if (piece.text === RUN.text) stretches.push([]);
        else stretches.at(-1)!.push(piece);
      return stretches;
    };
    const pieces = { 1: this.piecesOf(tokens, 1).map(split), 2: this.piecesOf(tokens, 2).map(split) };
    const differs = differsByVersion(tokens);
    return pieces[2][0].map((_, run) => {
      const [start, end] = [runs[run - 1]?.cells.at(-1)?.[1] ?? 0, runs.at(run)?.cells[0][0] ?? key.length];
      return this.partOf(start, end, differs, (version) => [pieces[version][0][run], pieces[version][1][run]]);
    });
  }

  private piecesOf(tokens: readonly Token[], version: OutlineVersion): Pieces {
    const { roles, encoding } = this.shape;
    const signs = new Map<number, number>();
    for (const { type, number } of tokens) {
      if (type === 'literal' && this.shape.signs.has(number)) signs.set(number, this.shape.signs.get(number)!);
    }
    const input = { tokens, roles, signs, encoding, notes: this.analysis.notes };
    const plain = piecesOf(input, version);
    if (!tokens.some(({ type }) => type === 'parameter')) return [plain, plain];
    const slotted = tokens.map((token): Token =>
      token.type === 'parameter' ? { ...token, type: 'literal', number: roles.length + token.number } : token,
    );
    return [plain, piecesOf({ ...input, tokens: slotted }, version)];
  }

  private partOf(start: number, end: number, differs: boolean, piecesFor: (version: OutlineVersion) => Pieces): Part {
    const { shape, parameters, constants } = this;
    const { marks, roles, signs, sites } = shape;
    const within = (length: number, itemAt: (index: number) => number) =>
      [search(length, itemAt, start), search(length, itemAt, end)] as const;
    const [firstSlot, endSlot] = within(marks.length, (slot) => marks[slot]);
    const [before, last] = within(parameters.length, (index) => parameters[index].start);
    const [firstConstant, endConstant] = within(constants.length / 2, (index) => constants[2 * index]);
    const distances = (offsets: Shape['signs'] | undefined) =>
      Array.from(
        marks.subarray(firstSlot, endSlot),
        (mark, slot) => mark - (offsets?.get(firstSlot + slot) ?? mark + 1),
      );

    const outlineOf = (version: OutlineVersion): PartOutline => {
      const [plain, slotted] = piecesFor(version);
      const texts = plain.map(({ text }) => text);
      const holds = plain.filter(({ text }) => text === MARK).map((piece) => piece.holds);
      const slots = new Array<number>(endSlot - firstSlot).fill(-1);
      const numbers = new Array<number>(last - before).fill(-1);
      const expressions = holds.map((): Expression | undefined => undefined);
      for (const [position, piece] of slotted.filter(({ text }) => text === MARK).entries()) {
        for (const slot of piece.slots ?? []) {
          if (slot >= roles.length) numbers[slot - roles.length - before - 1] = position;
          else slots[slot - firstSlot] = position;
        }
      }
      slots.forEach((position, slot) => {
        // The sample's own outline says which of the literals at a position has given it its expression.
        const at = this.expressions.has(firstSlot + slot) ? shape.outline.positionOf[firstSlot + slot] : -1;
        if (version === 2 && at >= 0)
          expressions[position] = { id: shape.expressions[at]!, table: shape.expressionTables[at] };
      });
      return {
        text: spaced(texts),
        pieces: JSON.stringify(texts),
        holds,
        slots,
        parameters: numbers,
        expressions,
        blank: plain.length === 1 && isBlank(plain[0].holds),
        takesBlank: plain.length <= MAX_CELL_PIECES,
      };
    };
    return {
      start,
      firstSlot,
      roles: Array.from(roles.subarray(firstSlot, endSlot)),
      signs: distances(signs),
      prefixes: distances(sites?.prefixes),
      firstParameter: before + 1,
      operands: parameters.slice(before, last).map(({ number }) => this.operands.has(number)),
      constants: Array.from(constants.subarray(2 * firstConstant, 2 * endConstant), (at) => at - start),
      differsByVersion: differs,
      outlines: { 1: outlineOf(1), 2: outlineOf(2) },
    };
  }
}

/** Null if the sample cannot speak for its key. Throws a ParserFailure if the parser breaks down. */
export function makeTemplate(sample: Sample, encoding: string, maxDepth: number): Template | null {
  let analysis: Analysis | undefined;
  const shape = analyze(sample.key, encoding, maxDepth, { onParsed: (found) => (analysis = found) });
  if (!analysis) return null;
  const { tokens } = analysis;
  const tokenAt = (at: number) => search(tokens.length, (index) => tokens[index].start, at);
  const cellTokens = sample.runs.map(({ cells }) =>
    cells.map(([start, end]) => [tokenAt(start), tokenAt(end)] as const),
  );
  if (!isFoldable(sample.runs, cellTokens, shape, analysis)) return null;
  // A parameter's length varies, and with it the distance from a type's name to its literal.
  const { marks, sites, key } = shape;
  if (marks.some((mark, slot) => key.slice(sites?.prefixes.get(slot) ?? mark, mark).includes('$'))) return null;
  const maker = new PartMaker(shape, analysis);
  const cells = sample.runs.map((run, index) => maker.cellsOf(run, cellTokens[index]));
  return cells.every((parts) => parts !== undefined)
    ? { shape, between: maker.between(sample, cellTokens), cells }
    : null;
}
