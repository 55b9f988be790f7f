import { indexAt } from './mapped-text.js';

/** Turns offsets into a file into lines and columns, which count from 1. */
export class Lines {
  private readonly starts = [0];
  /** The last answer of `columnAt`. Offsets come in order, so a long line is counted through only once. */
  private last = { offset: 0, column: 1 };

  constructor(private readonly text: string) {
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) this.starts.push(at + 1);
  }

  lineAt(offset: number): number {
    return indexAt(this.starts, offset) + 1;
  }

  /** The offset at which the line of this one starts. */
  startAt(offset: number): number {
    return this.starts[this.lineAt(offset) - 1];
  }

  /** Counts characters, of which some take two offsets. */
  columnAt(offset: number): number {
    const start = this.startAt(offset);
    const resumes = this.last.offset >= start && this.last.offset <= offset;
    let { offset: at, column } = resumes ? this.last : { offset: start, column: 1 };
    for (; at < offset; at += (this.text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1) column++;
    this.last = { offset: at, column };
    return column;
  }
}
