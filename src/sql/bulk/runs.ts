/**
 * Finds the "runs" of a key: the rows of a VALUES, or the items of an IN list or an ARRAY, where there are many. A run
 * is a table of "cells", and a list has one column. The different cells of a column are its "variants".
 *
 * This only goes by commas and brackets. Whether the grammar agrees is checked on the sample, in template.ts.
 */
import { IntList } from '../int-list.js';
import { Kind } from '../lexer.js';

/** With fewer rows, there is little to save. */
const MIN_ROWS = 8;
/**
 * A shorter list is no run, and that of a sample is no shorter. expressions.ts looks for a column among the first 32
 * nodes of an expression, so only from this length on is its answer the same for every length.
 */
export const MIN_ITEMS = 32;
const LONG_KEY_BYTES = 4096;
const MAX_VARIANTS = 64;
/** A scan that fails is tried again at each bracket inside, so this also bounds how often a character is read. */
const MAX_CELL_DEPTH = 6;
/** The parser caps a parameter's number if it is longer. */
export const MAX_PARAMETER_DIGITS = 9;

/** A cell, with each `$n` cut down to `$`. */
export interface Variant {
  readonly text: string;
  readonly hash: number;
  /** Its index in `Runs.variants`. */
  readonly id: number;
}

export interface Run {
  readonly ofRows: boolean;
  /** From the start of the first cell to the end of the last. */
  readonly start: number;
  readonly end: number;
  readonly rows: number;
  readonly columns: readonly Variant[][];
  /** The index of its first cell in `Runs.cells`, and that of its first parameter in `Runs.parameters`. */
  readonly firstCell: number;
  readonly firstParameter: number;
  readonly parameterCount: number;
}

export interface Runs {
  readonly runs: readonly Run[];
  readonly variants: readonly Variant[];
  /** For each cell, row by row, the id of its variant, and its offset. */
  readonly cells: Int32Array;
  readonly starts: Int32Array;
  /** The start, the end and the number of each `$n` in a run. */
  readonly parameters: Int32Array;
}

/** Quoted identifiers are matched only to skip them. */
const OPENING =
  /"[^"]*"|(?<![\w$\0\x80-\uffff])(?:(values)[ \t\n\r]*\(|in[ \t\n\r]*\((?![ \t\n\r]*(?:values|select)\b)|array[ \t\n\r]*\[)/gi;

const enum Class {
  /** Ends the search: what can be a placeholder, a comparison or the end of a statement, and all beyond ASCII. */
  Foreign,
  Plain,
  Space,
  Mark,
  Dollar,
  Quote,
  Open,
  Close,
  Comma,
}

const CLASSES = new Uint8Array(0x80);
for (const [characters, value] of [
  ['abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.:+-*/|', Class.Plain],
  [' \t\n\r', Class.Space],
  ['\0', Class.Mark],
  ['$', Class.Dollar],
  ['"', Class.Quote],
  ['([', Class.Open],
  [')]', Class.Close],
  [',', Class.Comma],
] as const) {
  for (const character of characters) CLASSES[character.charCodeAt(0)] = value;
}

const [DOLLAR, COMMA, PARENTHESIS] = [0x24, 0x2c, 0x28];
const [COMMENT, KEPT_COMMENT, NAME] = [Kind.Comment, Kind.KeptComment, Kind.Name].map((kind) => kind.charCodeAt(0));
const QUOTED_NAME = /"[ !#%-~]*"/y;

const classAt = (key: string, at: number): Class => {
  const code = at < key.length ? key.charCodeAt(at) : 0x80;
  return code < 0x80 ? CLASSES[code] : Class.Foreign;
};
const isDigit = (code: number) => code >= 0x30 && code <= 0x39;
const isWordPart = (code: number) => isDigit(code) || code === 0x5f || ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a);

function skipSpace(key: string, at: number): number {
  while (classAt(key, at) === Class.Space) at++;
  return at;
}

/** Whether the key has the variant from `start` up to `end`. */
function isVariant({ text }: Variant, key: string, start: number, end: number): boolean {
  let at = start;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (key.charCodeAt(at++) !== code) return false;
    if (code === DOLLAR) while (at < end && isDigit(key.charCodeAt(at))) at++;
  }
  return at === end;
}

class Scanner {
  readonly variants: Variant[] = [];
  readonly cells: IntList;
  readonly starts: IntList;
  readonly parameters = new IntList();
  /** Where the last cell ends, without the space after it. */
  private cellEnd = 0;

  constructor(private readonly key: string) {
    // A cell and its comma take three characters or more. A short key mostly has no run, and needs no room.
    const capacity = key.length > LONG_KEY_BYTES ? Math.ceil(key.length / 3) : undefined;
    this.cells = new IntList(capacity);
    this.starts = new IntList(capacity);
  }

  /** `at` is just past the opening bracket. If there is no run, all is left as it was. */
  scanRun(at: number, ofRows: boolean): Run | undefined {
    const { key, variants, cells, starts, parameters } = this;
    const [firstVariant, firstCell, firstNumber] = [variants.length, cells.length, parameters.length];
    const columns: Variant[][] = [[]];
    const rows = ofRows ? this.scanRows(at, columns) : this.scanList(at, columns[0]);
    if (rows >= (ofRows ? MIN_ROWS : MIN_ITEMS)) {
      const [firstParameter, parameterCount] = [firstNumber / 3, (parameters.length - firstNumber) / 3];
      const start = skipSpace(key, at);
      return { ofRows, start, end: this.cellEnd, rows, columns, firstCell, firstParameter, parameterCount };
    }
    variants.length = firstVariant;
    cells.length = starts.length = firstCell;
    parameters.length = firstNumber;
    return undefined;
  }

  /** The number of items, or 0 if one of them is not understood. */
  private scanList(at: number, column: Variant[]): number {
    for (let items = 1; ; items++) {
      at = this.scanCell(at, column);
      if (at < 0) return 0;
      if (this.key.charCodeAt(at++) !== COMMA) return items;
    }
  }

  /** The number of rows, or 0 if one of them is not understood or has another width. */
  private scanRows(at: number, columns: Variant[][]): number {
    const { key } = this;
    for (let rows = 1; ; rows++) {
      let width = 0;
      do {
        if (width === columns.length && (rows > 1 || !columns.push([]))) return 0;
        at = this.scanCell(at, columns[width++]);
        if (at < 0) return 0;
      } while (key.charCodeAt(at++) === COMMA);
      if (width !== columns.length || key[at - 1] !== ')') return 0;
      at = skipSpace(key, at);
      if (key.charCodeAt(at) !== COMMA) return rows;
      at = skipSpace(key, at + 1);
      if (key.charCodeAt(at++) !== PARENTHESIS) return 0;
    }
  }

  /** Notes the cell at `at`. Returns the offset of the comma or bracket that ends it, or -1. */
  private scanCell(at: number, column: Variant[]): number {
    const { key } = this;
    const start = (at = skipSpace(key, at));
    let end = start;
    let hash = 0;
    for (let depth = 0; ;) {
      const found = classAt(key, at);
      if (found === Class.Space) {
        at++;
        continue;
      }
      if (found === Class.Foreign) return -1;
      if (depth === 0 && (found === Class.Comma || found === Class.Close)) break;
      let code = key.charCodeAt(at++);
      if (found === Class.Mark) {
        code = key.charCodeAt(at++);
        if (code === COMMENT || code === KEPT_COMMENT || code === NAME) return -1;
      } else if (found === Class.Open && ++depth > MAX_CELL_DEPTH) return -1;
      else if (found === Class.Close) depth--;
      else if (found === Class.Dollar) at = this.scanParameter(at - 1);
      else if (found === Class.Quote) {
        QUOTED_NAME.lastIndex = at - 1;
        at = QUOTED_NAME.test(key) ? QUOTED_NAME.lastIndex : -1;
      }
      if (at < 0) return -1;
      hash = (Math.imul(hash, 31) + code) | 0;
      end = at;
    }
    if (end === start) return -1;
    let index = 0;
    while (index < column.length && !(column[index].hash === hash && isVariant(column[index], key, start, end)))
      index++;
    if (index === MAX_VARIANTS) return -1;
    if (index === column.length) {
      const text = key.slice(start, end);
      column.push({ text: text.includes('$') ? text.replace(/\$\d+/g, '$') : text, hash, id: this.variants.length });
      this.variants.push(column[index]);
    }
    this.cells.push(column[index].id);
    this.starts.push(start);
    this.cellEnd = end;
    return at;
  }

  /** Notes the `$n` at `start`, and returns its end. Returns -1 for any other `$`, such as one in a name. */
  private scanParameter(start: number): number {
    const { key, parameters } = this;
    let end = start + 1;
    let number = 0;
    for (; isDigit(key.charCodeAt(end)); end++) number = 10 * number + key.charCodeAt(end) - 0x30;
    if (end === start + 1 || end - start - 1 > MAX_PARAMETER_DIGITS || isWordPart(key.charCodeAt(start - 1))) return -1;
    parameters.push(start);
    parameters.push(end);
    parameters.push(number);
    return end;
  }
}

/** Undefined if the key has no run. */
export function findRuns(key: string): Runs | undefined {
  const runs: Run[] = [];
  let scanner: Scanner | undefined;
  OPENING.lastIndex = 0;
  for (let match; (match = OPENING.exec(key));) {
    if (match[0][0] === '"') continue;
    const run = (scanner ??= new Scanner(key)).scanRun(
      OPENING.lastIndex,
      (match[1] as string | undefined) !== undefined,
    );
    if (!run) continue;
    runs.push(run);
    OPENING.lastIndex = run.end;
  }
  if (!scanner || runs.length === 0) return undefined;
  const { variants, cells, starts, parameters } = scanner;
  return { runs, variants, cells: cells.view(), starts: starts.view(), parameters: parameters.view() };
}
