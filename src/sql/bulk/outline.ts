/** Puts the outline of a key together from those of its parts. It folds rows as folding.ts does, but cell by cell. */
import { IntList } from '../int-list.js';
import { MARK } from '../lexer.js';
import { finishOutline, type OutlineVersion } from '../outline.js';
import { Holds, type Shape } from '../shape.js';
import type { Run } from './runs.js';
import type { Folded } from './sample.js';
import type { Part, PartOutline, Template } from './template.js';

/** Pieces of text are joined when there are this many, so that they need not all be kept. */
const MAX_PENDING = 4096;

/** A key with its template. `parts` has the part for each of its variants. */
export interface Expansion {
  readonly folded: Folded;
  readonly template: Template;
  readonly parts: readonly Part[];
  readonly slots: number;
  /** For each of the key's parameters, whether it is `Holds.Reused`. Undefined if none is. */
  readonly reused: Uint8Array | undefined;
}

/** Whether two cells of a column fold into one. */
const folds = (kept: PartOutline, cell: PartOutline) =>
  kept === cell || (kept.blank === cell.blank ? kept.pieces === cell.pieces : kept.takesBlank && cell.takesBlank);

class OutlineWriter {
  readonly holds = new IntList();
  readonly positionOf: Int32Array;
  readonly expressions: (string | undefined)[] = [];
  readonly expressionTables: (string | undefined)[] = [];
  private text = '';
  private readonly pending: string[] = [];
  private slot = 0;
  private parameter = 0;

  constructor(
    private readonly expansion: Expansion,
    private readonly version: OutlineVersion,
  ) {
    this.positionOf = new Int32Array(expansion.slots);
  }

  /** Returns the text. */
  writeAll(): string {
    const { folded, template, parts } = this.expansion;
    const variants = parts.map(({ outlines }) => outlines[this.version]);
    template.between.forEach(({ outlines }, index) => {
      const outline = outlines[this.version];
      this.merge(outline, this.write(outline));
      if (index < folded.runs.length) this.writeRun(folded.runs[index], variants);
    });
    return this.text + this.pending.join('');
  }

  private writeRun({ ofRows, rows, columns, firstCell }: Run, variants: readonly PartOutline[]): void {
    const { cells } = this.expansion.folded;
    const width = columns.length;
    const end = firstCell + rows * width;
    /** The row that stays in the outline, and the first position of each of its cells. */
    const kept: PartOutline[] = [];
    const positions: number[] = [];
    for (let first = firstCell, next = first; first < end; first = next) {
      for (let column = 0; column < width; column++) kept[column] = variants[cells[first + column]];
      for (next += width; next < end; next += width) {
        let column = 0;
        while (column < width && folds(kept[column], variants[cells[next + column]])) column++;
        if (column < width) break;
        for (column = 0; column < width; column++)
          if (kept[column].blank) kept[column] = variants[cells[next + column]];
      }
      for (let column = 0; column < width; column++) {
        // An outline has no space before a square bracket, as in ARRAY[[1],[2]].
        const comma = kept[column].text.startsWith('[') ? ',' : ', ';
        if (column > 0 || first > firstCell) this.pending.push(ofRows && column === 0 ? '), (' : comma);
        positions[column] = this.write(kept[column]);
      }
      for (let row = first; row < next; row += width) {
        for (let column = 0; column < width; column++) {
          const cell = variants[cells[row + column]];
          // A NULL that folds into a cell such as `now()` leaves no trace.
          if (!cell.blank || kept[column].text.startsWith(MARK)) this.merge(cell, positions[column]);
        }
      }
    }
  }

  /** Adds a part's text, and its positions, which are still empty. Returns the first of them. */
  private write({ text, holds }: PartOutline): number {
    if (this.pending.push(text) >= MAX_PENDING) this.text += this.pending.splice(0).join('');
    for (let count = 0; count < holds.length; count++) this.holds.push(0);
    return this.holds.length - holds.length;
  }

  /** Puts the next part of the key at the positions from `first` on. */
  private merge({ holds, slots, parameters, expressions }: PartOutline, first: number): void {
    const { items } = this.holds;
    const { reused } = this.expansion;
    for (let at = 0; at < holds.length; at++) {
      items[first + at] |= holds[at];
      const expression = expressions[at];
      if (!expression) continue;
      this.expressions[first + at] = expression.id;
      this.expressionTables[first + at] = expression.table;
    }
    for (let at = 0; at < slots.length; at++) this.positionOf[this.slot++] = slots[at] < 0 ? -1 : first + slots[at];
    for (let at = 0; reused && at < parameters.length; at++) {
      if (reused[this.parameter++]) items[first + parameters[at]] |= Holds.Reused;
    }
  }
}

export function expandOutline(
  expansion: Expansion,
  version: OutlineVersion,
): Pick<Shape, 'outline' | 'expressions' | 'expressionTables'> {
  const writer = new OutlineWriter(expansion, version);
  const text = writer.writeAll();
  const { holds, positionOf, expressions, expressionTables } = writer;
  const outline = finishOutline(text, new Uint16Array(holds.view()), positionOf, expansion.template.shape.encoding);
  return { outline, expressions, expressionTables };
}
