import type { Outline } from '../../sql/shape.js';

/** The select list of an ORM can be longer, but its tables and conditions are at the end. */
const MAX_END_LENGTH = 4000;
const MAX_WORDS = 8;

/** Tells whether a word of a comment is one of the statement's own names, which the statistics show anyway. */
export type Vocabulary = (word: string) => boolean;

const normalize = (text: string) => text.toLowerCase().replaceAll('_', '');
const known = new WeakMap<Outline, Vocabulary>();

/** Each run of the words in a name: `shop_item1_0` gives `shop`, `item` and `shopitem`, among others. */
function partsOf(name: string): string[] {
  const words = name.split(/_+|(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])/).slice(0, MAX_WORDS);
  return words.flatMap((_, from) => words.slice(from).map((_, more) => words.slice(from, from + more + 1).join('')));
}

/**
 * Code spells names otherwise than SQL does: `empNumber` is found in `emp_number`, and `Employee` in `hr_employees`.
 * The mere start of a word is not found, or a column `annual_fee` would let the value `ann` through.
 */
export function vocabularyOf(outline: Outline): Vocabulary {
  let vocabulary = known.get(outline);
  if (vocabulary) return vocabulary;
  const { text } = outline;
  const ends =
    text.length > 2 * MAX_END_LENGTH ? `${text.slice(0, MAX_END_LENGTH)} ${text.slice(-MAX_END_LENGTH)}` : text;
  // One string takes less memory than a set, and is kept for as long as the outline.
  const names = new Set(ends.toLowerCase().match(/\w+/g));
  const parts = ` ${[...new Set([...names].flatMap(partsOf))].join(' ')} `;
  vocabulary = (word) => {
    if (!/^[a-z]\w*$/i.test(word)) return false;
    const one = normalize(word);
    return [one, `${one}s`, `${one}es`, one.replace(/y$/, 'ies')].some((form) => parts.includes(` ${form} `));
  };
  known.set(outline, vocabulary);
  return vocabulary;
}
