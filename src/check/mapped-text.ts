/** Text that remembers where in a file each of its characters was written, through escapes, joins and replacements. */

export interface MappedText {
  readonly text: string;
  /** Turns an offset into `text` into one into the file. */
  readonly locate: (offset: number) => number;
}

/** Text that stands in the file as it is, from `start` on. */
export const verbatim = (text: string, start: number): MappedText => ({ text, locate: (offset) => start + offset });

/** Text that stands for something else, such as an escape, which is written at `at`. */
export const standIn = (text: string, at: number): MappedText => ({ text, locate: () => at });

export const slice = ({ text, locate }: MappedText, start: number, end?: number): MappedText => ({
  text: text.slice(start, end),
  locate: (offset) => locate(start + offset),
});

/** The index of the last of the sorted `starts` that is at most `offset`, or 0. */
export function indexAt(starts: readonly number[], offset: number): number {
  let low = 0;
  for (let high = starts.length - 1; low < high;) {
    const middle = (low + high + 1) >>> 1;
    if (starts[middle] <= offset) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Joins one or more pieces. */
export function join(pieces: readonly MappedText[]): MappedText {
  if (pieces.length === 1) return pieces[0];
  let length = 0;
  const starts = pieces.map(({ text }) => (length += text.length) - text.length);
  return {
    text: pieces.map(({ text }) => text).join(''),
    locate(offset) {
      const index = indexAt(starts, offset);
      return pieces[index].locate(offset - starts[index]);
    },
  };
}

/** Like `String.replace` with a global pattern. A match for which `replacer` gives undefined stays. */
export function replace(
  source: MappedText,
  pattern: RegExp,
  replacer: (match: RegExpExecArray) => string | undefined,
): MappedText {
  const pieces: MappedText[] = [];
  let from = 0;
  for (const match of source.text.matchAll(pattern)) {
    const text = replacer(match);
    if (text === undefined) continue;
    pieces.push(slice(source, from, match.index), standIn(text, source.locate(match.index)));
    from = match.index + match[0].length;
  }
  return from === 0 && pieces.length === 0 ? source : join([...pieces, slice(source, from)]);
}
