import type { Outline } from '../../sql/shape.js';

/** The select list of an ORM can be longer, but its tables and conditions are at the end. */
const MAX_END_LENGTH = 4000;

/** Tells whether a word of a comment is one of the statement's own names, which the statistics show anyway. */
export type Vocabulary = (word: string) => boolean;

const normalize = (text: string) => text.toLowerCase().replaceAll('_', '');
const known = new WeakMap<Outline, Vocabulary>();

/** Code spells names otherwise than SQL does: `empNumber` is found in `emp_number`, and `Employee` in `employees`. */
export function vocabularyOf(outline: Outline): Vocabulary {
  let vocabulary = known.get(outline);
  if (vocabulary) return vocabulary;
  const { text } = outline;
  const ends =
    text.length > 2 * MAX_END_LENGTH ? `${text.slice(0, MAX_END_LENGTH)} ${text.slice(-MAX_END_LENGTH)}` : text;
  const words = ` ${[...new Set(normalize(ends).split(/[^a-z\d]+/))].join(' ')}`;
  vocabulary = (word) => /^[a-z]\w*$/i.test(word) && words.includes(` ${normalize(word)}`);
  known.set(outline, vocabulary);
  return vocabulary;
}
