/** Writes the text of a rewrite plan. This runs for each value of a bulk statement, so it allocates little. */

const isSpace = (code: number) => code === 0x20 || (code >= 0x09 && code <= 0x0d);

/** String.trim would also take the byte 0xA0, which is part of many characters. */
export function trim(text: string, left: boolean, right: boolean): string {
  let start = 0;
  let end = text.length;
  while (left && start < end && isSpace(text.charCodeAt(start))) start++;
  while (right && start < end && isSpace(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Fixed texts are joined when there are this many, so that the garbage collector need not move them all. */
const MAX_PENDING = 1024;

/**
 * Joins texts, parameters and slots into pieces. Each `$n` is spaced in one way, so that `a=1` and `a = 1` give the same
 * text, and a parameter never runs into the word beside it.
 */
export class PieceWriter {
  private readonly pieces: (string | number)[] = [];
  /** The text since the last slot: what has been joined, what is ready for that, and what follows the last parameter. */
  private joined = '';
  private pending: string[] = [];
  private open = '';
  private afterParameter = false;

  text(text: string): void {
    this.open += text;
  }

  slot(slot: number): void {
    this.close(false);
    this.pieces.push(this.takeText(), slot);
    this.afterParameter = false;
  }

  parameter(number: number): void {
    const before = this.close(true);
    this.pending.push(before.endsWith('(') || before.endsWith('[') ? '$' : ' $', String(number));
    if (this.pending.length >= MAX_PENDING) this.joined = this.takeText();
    this.afterParameter = true;
  }

  finish(): (string | number)[] {
    this.close(true);
    this.pieces.push(this.takeText());
    return this.pieces;
  }

  private close(trimEnd: boolean): string {
    const text = trim(this.open, this.afterParameter || this.pieces.length === 0, trimEnd);
    if (this.afterParameter && (text === '' ? !trimEnd : !'),:;]'.includes(text[0]))) this.pending.push(' ');
    this.pending.push(text);
    this.open = '';
    return text;
  }

  private takeText(): string {
    const text = this.joined + this.pending.join('');
    this.joined = '';
    this.pending = [];
    return text;
  }
}
