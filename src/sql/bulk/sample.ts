/**
 * The "sample" of a key is that key with each run cut down to a few rows that show every variant. It is all that the
 * parser gets to see. The variants are sorted, and NULL is added to each column of VALUES, so the sample is the same for
 * any number of rows and any pattern of NULLs. Its parameters are numbered from 1, in order.
 */
import { IntList } from '../int-list.js';
import { tokenize } from '../tokens.js';
import { findRuns, MAX_PARAMETER_DIGITS, MIN_ITEMS, type Run, type Runs, type Variant } from './runs.js';

/** A shorter key is not searched for runs. */
const MIN_KEY_BYTES = 128;
/** A sample that is longer than this, and than a quarter of its key, would save too little to risk two parses. */
const SHORT_SAMPLE_BYTES = 8 * 1024;

/** A run as the sample has it. */
export interface SampleRun {
  readonly ofRows: boolean;
  readonly width: number;
  /** Where each cell starts and ends in the sample, row by row. */
  readonly cells: readonly (readonly [start: number, end: number])[];
}

export interface Sample {
  readonly key: string;
  readonly runs: readonly SampleRun[];
}

/** A key that has runs, with its sample and the way back from that. */
export interface Folded extends Runs {
  readonly key: string;
  readonly sample: Sample;
  /** For each variant, its index among the cells of its run in the sample. */
  readonly sampleCells: readonly number[];
  /** As in `Runs`, but with the parameters outside the runs too. */
  readonly parameters: Int32Array;
  /** Pairs of an offset in the sample and the same place in the key, wherever the distance between the two changes. */
  readonly shifts: readonly number[];
}

const isNull = ({ text }: Variant) => text.length === 4 && text.toLowerCase() === 'null';

class SampleWriter {
  text = '';
  readonly runs: SampleRun[] = [];
  readonly sampleCells: number[] = [];
  readonly shifts = [0, 0];
  readonly parameters: IntList;
  hasCappedParameter = false;
  private numbered = 0;

  constructor(
    private readonly key: string,
    private readonly found: Runs,
  ) {
    this.parameters = new IntList(found.parameters.length + 15);
  }

  /** Copies a stretch of the key that lies outside the runs. */
  copy(from: number, to: number): void {
    const stretch = this.key.slice(from, to);
    let copied = 0;
    for (const { type, start, end, number } of stretch.includes('$') ? tokenize(stretch) : []) {
      if (type !== 'parameter') continue;
      this.text += `${stretch.slice(copied, start)}$${++this.numbered}`;
      this.hasCappedParameter ||= end - start - 1 > MAX_PARAMETER_DIGITS;
      copied = end;
      this.shifts.push(this.text.length, from + end);
      for (const value of [from + start, from + end, number]) this.parameters.push(value);
    }
    this.text += stretch.slice(copied);
  }

  /** Stops, and gives false, as soon as the sample is longer than `limit`. Padding can make it far longer than the key. */
  addRun({ ofRows, columns, end, firstParameter, parameterCount }: Run, limit: number): boolean {
    const shown = columns.map((column) =>
      column.filter((variant) => !ofRows || !isNull(variant)).sort((a, b) => (a.text < b.text ? -1 : 1)),
    );
    const most = shown.reduce((count, { length }) => Math.max(count, length), 1);
    const rows = ofRows ? most + 1 : Math.max(most, MIN_ITEMS);
    const width = columns.length;
    const cells: [number, number][] = [];
    for (let row = 0; row < rows; row++) {
      for (let column = 0; column < width; column++) {
        if (cells.length > 0) this.text += ofRows && column === 0 ? '),(' : ',';
        const start = this.text.length;
        const text = shown[column].at(row)?.text ?? (ofRows ? 'NULL' : shown[column][0].text);
        this.text += text.includes('$') ? text.replaceAll('$', () => `$${++this.numbered}`) : text;
        if (this.text.length > limit) return false;
        cells.push([start, this.text.length]);
      }
    }
    columns.forEach((variants, column) => {
      for (const variant of variants) {
        const row = ofRows && isNull(variant) ? rows - 1 : shown[column].indexOf(variant);
        this.sampleCells[variant.id] = row * width + column;
      }
    });
    this.runs.push({ ofRows, width, cells });
    this.shifts.push(this.text.length, end);
    const { parameters } = this.found;
    for (let at = 3 * firstParameter; at < 3 * (firstParameter + parameterCount); at++)
      this.parameters.push(parameters[at]);
    return true;
  }
}

/** Undefined if the key has no run, or its sample would not be much shorter. */
export function fold(key: string): Folded | undefined {
  const found = key.length < MIN_KEY_BYTES ? undefined : findRuns(key);
  if (!found) return undefined;
  const writer = new SampleWriter(key, found);
  const limit = Math.max(SHORT_SAMPLE_BYTES, key.length / 4);
  if (found.runs.reduce((rest, { start, end }) => rest - (end - start), key.length) > limit) return undefined;
  let copied = 0;
  for (const run of found.runs) {
    writer.copy(copied, run.start);
    if (!writer.addRun(run, limit)) return undefined;
    copied = run.end;
  }
  writer.copy(copied, key.length);
  const { text, runs, sampleCells, shifts, parameters } = writer;
  if (text.length > limit || writer.hasCappedParameter) return undefined;
  const { variants, cells, starts } = found;
  const sample = { key: text, runs };
  return { runs: found.runs, variants, cells, starts, key, sample, sampleCells, shifts, parameters: parameters.view() };
}

export const hasMixedRows = ({ runs }: Folded): boolean =>
  runs.some(({ ofRows, columns }) => ofRows && columns.some((variants) => variants.length > 1));

/** Converts an offset in the sample that is not inside a run to the same place in the key. -1 stays as it is. */
export function keyOffsetOf({ shifts }: Folded, at: number): number {
  let low = 0;
  for (let high = shifts.length / 2 - 1; low < high;) {
    const middle = (low + high + 1) >>> 1;
    if (shifts[2 * middle] <= at) low = middle;
    else high = middle - 1;
  }
  return at - shifts[2 * low] + shifts[2 * low + 1];
}
