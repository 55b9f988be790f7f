import { countCharacters } from '../sql/dialect.js';
import type { Edit, PlaceholderStyle, Shape } from '../sql/shape.js';
import { type Statement, textOffset } from '../sql/statement.js';

/** `%s` is left out: its driver would also have turned each `%%` into `%`. */
const NUMBERABLE: readonly PlaceholderStyle[] = ['?', '?1', ':name'];

/**
 * A misplaced one is not numbered: `ORDER BY $1` would run, and return unsorted rows. Nor is any while a stray one would
 * stay unbound beside it.
 */
export const canBeNumbered = ({ styles, numbering, misplaced, stray }: Shape): boolean =>
  numbering.length > 0 && styles.length === 1 && NUMBERABLE.includes(styles[0].style) && !misplaced && !stray;

/** The edits in order, with offsets into the text, and with spaces where they would join their neighbours. */
function place(statement: Statement, edits: readonly Edit[]): Edit[] {
  const { text } = statement;
  return edits
    .toSorted((a, b) => a.start - b.start || a.end - b.end)
    .map((edit) => {
      const [start, end] = [textOffset(statement, edit.start), textOffset(statement, edit.end)];
      const before = start === end || /[ (,]/.test(text[start - 1] ?? ' ') ? '' : ' ';
      const after = start === end || /[ (),]/.test(text[end] ?? ' ') ? '' : ' ';
      return { start, end, text: before + edit.text + after };
    });
}

/** The client's text with edits, whose offsets are into its key. */
export function repairText(statement: Statement, edits: readonly Edit[]): string {
  const parts: string[] = [];
  let copied = 0;
  for (const { start, end, text } of place(statement, edits)) {
    parts.push(statement.text.slice(copied, start), text);
    copied = end;
  }
  return [...parts, statement.text.slice(copied)].join('');
}

/** Turns an error's position in the repaired text into one in the client's. */
export function originalPosition(statement: Statement, edits: readonly Edit[], position: number): number {
  const characters = (start: number, end: number) =>
    countCharacters(statement.text.slice(start, end), statement.shape.encoding);
  let [copied, original, repaired] = [0, 1, 1];
  for (const { start, end, text } of place(statement, edits)) {
    const kept = characters(copied, start);
    if (position < repaired + kept) break;
    original += kept;
    repaired += kept + text.length;
    if (position < repaired) return original;
    original += characters(start, end);
    copied = end;
  }
  return original + position - repaired;
}
