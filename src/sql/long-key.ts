import { IntList } from './int-list.js';

const CHUNK_LENGTH = 16 * 1024;
/** A longer stretch is sliced, and a shorter one copied by the character. */
const MAX_COPIED = 256;

/**
 * Builds the key and the spans of a long text for the lexer. A string that is joined piece by piece keeps every piece
 * until it is read, which for a bulk statement takes twenty times the memory of the text.
 */
export class LongKey {
  private readonly spans: IntList;
  /** Beyond CHUNK_LENGTH it has room for a stretch between two marks. */
  private readonly chunk = Buffer.allocUnsafe(CHUNK_LENGTH + MAX_COPIED + 4);
  private length = 0;
  private key = '';

  constructor(private readonly text: string) {
    // Room that is never written takes no memory, but each copy that a growing list leaves behind does.
    this.spans = new IntList(text.length >> 1);
  }

  /** Adds the text from `from` up to `start`, and a mark for that from `start` up to `end`. */
  add(from: number, start: number, end: number, mark: string): void {
    const { text, chunk } = this;
    let { length } = this;
    // A code above 0xFF, which `maskTrails` makes, does not fit a byte.
    if (start - from <= MAX_COPIED)
      while (from < start && text.charCodeAt(from) <= 0xff) chunk[length++] = text.charCodeAt(from++);
    if (from < start || length >= CHUNK_LENGTH) {
      this.key += chunk.toString('latin1', 0, length) + text.slice(from, start);
      length = 0;
    }
    chunk[length++] = mark.charCodeAt(0);
    chunk[length++] = mark.charCodeAt(1);
    this.length = length;
    this.spans.push(start);
    this.spans.push(end);
  }

  /** Adds the text from `from` on. */
  finish(from: number): { key: string; spans: Int32Array } {
    return {
      key: this.key + this.chunk.toString('latin1', 0, this.length) + this.text.slice(from),
      spans: this.spans.view(),
    };
  }
}
