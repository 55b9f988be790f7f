/** Edits between two words, where swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  const rows = Array.from({ length: a.length + 1 }, (_, i) => Array.from({ length: b.length + 1 }, (_, j) => i + j));
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const replaced = rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? rows[i - 2][j - 2] + 1 : i + j;
      rows[i][j] = Math.min(rows[i - 1][j] + 1, rows[i][j - 1] + 1, replaced, swapped);
    }
  }
  return rows[a.length][b.length];
}

const fold = (word: string) =>
  word
    .slice(0, 80)
    .toLowerCase()
    .replace(/[-_. ]/g, '');

/** The name that `word` most likely stands for, if any is close. */
export function nearest(word: string, names: readonly string[]): string | undefined {
  const typed = fold(word);
  let best: { name: string; cost: number } | undefined;
  for (const name of names) {
    const known = fold(name);
    const cost = distance(typed, known);
    const contained = Math.min(typed.length, known.length) >= 3 && (known.includes(typed) || typed.includes(known));
    const close = contained || cost <= Math.max(1, Math.floor(Math.max(typed.length, known.length) * 0.4));
    if (close && (!best || cost < best.cost)) best = { name, cost };
  }
  return best?.name;
}

/** Stricter than `nearest`, for where `word` may well be right as it is: one slip in a short name, or two in a long one. */
export const isMisspelling = (word: string, name: string): boolean =>
  distance(fold(word), fold(name)) <= (name.length < 7 ? 1 : 2);

/** The end of a message about a wrong name: the nearest right one, or else all of them. */
export function suggest(word: string, names: readonly string[]): string {
  const name = nearest(word, names);
  return name === undefined ? `expected one of: ${names.join(', ')}` : `did you mean "${name}"?`;
}
