/**
 * An outline as a list of "words", one for each token, with the same word for every value. Injected text changes the
 * parse tree in any way it likes, but leaves the words before it alone, so anchors are compared as words.
 */
import { encode } from '../../sql/dialect.js';
import { Kind, MARK } from '../../sql/lexer.js';
import { type Token, tokenize } from '../../sql/tokens.js';

/**
 * The word for any value: a position of the outline, or one of the keywords that code may paste instead of a literal.
 */
export const VALUE = MARK;
const VALUE_KEYWORDS = new Set(['null', 'default', 'true', 'false']);

export const wordOf = ({ type, text }: Token): string =>
  type === 'literal' || type === 'parameter' || VALUE_KEYWORDS.has(text) ? VALUE : text;

/** The words that end a WHERE clause. */
const AFTER_WHERE = new Set(
  'group having window order limit offset fetch for returning union intersect except on do ;'.split(' '),
);

const COUNT = String.raw`(?:${VALUE}|all) (?::: \w+ )?`;
const FETCH = `fetch (?:first|next) (?:${COUNT})?rows? (?:only|with ties) `;
/** What follows LIMIT or OFFSET in a statement that nothing was injected into. */
const PLAIN_COUNT = new RegExp(`^${COUNT}(?:rows? )?(?:${FETCH})?(?:limit|offset|for|on|returning|[);]) `);
const MAX_COUNT_WORDS = 16;

/** After these, as after an operator, a minus is the sign of a number. */
const BEFORE_SIGN = new Set('( [ , select and or between when then else limit offset'.split(' '));

const AFTER_FIRST_TABLE = new Set('join inner left right full cross natural ,'.split(' '));

export class Words {
  /** In lower case, and with a `;` at the end. */
  readonly list: string[] = [];
  /** The outline's position at each word, or -1. */
  readonly positions: number[] = [];
  /** All the words, each followed by a space. */
  readonly text: string;
  private readonly offsets = [0];
  private readonly names: boolean[] = [];

  /** True if the outline is longer than `maxLength`, so that only its start was read. */
  readonly truncated: boolean;

  constructor(outline: string, maxLength = Infinity) {
    this.truncated = outline.length > maxLength;
    const key = `${outline.slice(0, maxLength).replaceAll(MARK, MARK + Kind.String)};`;
    const tokens = tokenize(key);
    for (const [index, token] of tokens.entries()) {
      const word = wordOf(token);
      // An outline drops the sign of a number only in some places, and injected text can move a number out of those.
      // Dropping it here too makes the words the same either way.
      const signed = word === '-' && tokens[index + 1].type === 'literal';
      if (signed && (tokens[index - 1]?.type === 'operator' || BEFORE_SIGN.has(tokens[index - 1]?.text))) continue;
      this.list.push(word);
      this.positions.push(token.type === 'literal' ? token.number : -1);
      this.offsets.push(this.offsets[this.offsets.length - 1] + word.length + 1);
      // An outline writes keywords in capitals, so a word in lower case is a name.
      this.names.push(token.type === 'quoted' || (token.type === 'word' && !/[A-Z]/.test(key[token.start])));
    }
    this.text = `${this.list.join(' ')} `;
  }

  /** The words from index `from` up to `to`, as text. */
  slice(from: number, to: number): string {
    return this.text.slice(this.offsets[from], this.offsets[to]);
  }

  /** The source of a regular expression that finds these words in a byte string, however they are spaced. */
  pattern(from: number, to: number): string {
    const escaped = (word: string) => encode(word).replace(/[^\w\x80-\xff]/g, '\\$&');
    return this.list
      .slice(from, to)
      .map((word) => (word === '<>' ? '(?:<>|!=)' : escaped(word)))
      .join('\\s*');
  }

  /** The first of these words that names a table, a column, a function or the like. */
  firstName(from: number, to: number): string | undefined {
    for (let at = from; at < to; at++) if (this.names[at]) return this.list[at];
    return undefined;
  }

  hasName(from: number, to: number): boolean {
    return this.firstName(from, to) !== undefined;
  }

  /**
   * The index of the word after the first table of the query whose WHERE is at `where`. Code may add joins from there
   * on, so only the words before it are the same in every variant of the query.
   */
  firstTableEnd(where: number): number {
    const { list } = this;
    let end = where;
    for (let at = where - 1, depth = 0; at >= 0 && depth >= 0; at--) {
      if (list[at] === ')') depth++;
      else if (list[at] === '(') depth--;
      else if (depth === 0 && AFTER_FIRST_TABLE.has(list[at])) end = at;
      else if (depth === 0 && list[at] === 'from') return end;
      else if (depth === 0 && (list[at] === 'select' || list[at] === 'set')) break;
    }
    return where;
  }

  /**
   * Like `firstTableEnd`, for the SELECT whose HAVING, LIMIT or OFFSET is at `clause`. Returns -1 if it has no FROM.
   */
  firstTableEndOfSelect(clause: number): number {
    const { list } = this;
    let at = clause - 1;
    let depth = 0;
    for (; at >= 0 && depth >= 0 && !(depth === 0 && list[at] === 'select'); at--) {
      depth += Number(list[at] === ')') - Number(list[at] === '(');
    }
    for (let inFrom = false; at >= 0 && depth >= 0 && at <= clause; at++) {
      const word = list[at];
      depth += Number(word === '(') - Number(word === ')');
      if (depth > 0) continue;
      if (inFrom && (word === 'where' || AFTER_FIRST_TABLE.has(word) || AFTER_WHERE.has(word))) return at;
      inFrom ||= word === 'from';
    }
    return -1;
  }

  /** The indexes of these keywords, from `from` to the end of the current query. Those in brackets are skipped. */
  *clausesAfter(from: number, keywords: readonly string[]): Generator<number> {
    const { list } = this;
    for (let at = from, depth = 0; at < list.length && depth >= 0; at++) {
      if (list[at] === '(') depth++;
      else if (list[at] === ')') depth--;
      else if (depth === 0 && keywords.includes(list[at])) yield at;
      else if (depth === 0 && (list[at] === 'select' || list[at] === ';')) break;
    }
  }

  /** Whether the LIMIT or OFFSET at `clause` has one value, and nothing but another clause follows that. */
  hasPlainCount(clause: number): boolean {
    return PLAIN_COUNT.test(this.slice(clause + 1, Math.min(clause + MAX_COUNT_WORDS, this.list.length)));
  }

  /**
   * For the WHERE or HAVING at `where`: the first word of each condition, past any `(` and NOT, and the clause's end.
   */
  conditions(where: number): { starts: number[]; end: number } {
    const { list } = this;
    const starts: number[] = [];
    let depth = 0;
    /** The depth of the subquery that is being passed over. */
    let subquery = Infinity;
    let expected = true;
    let at = where + 1;
    for (; at < list.length && depth >= 0 && !(depth === 0 && AFTER_WHERE.has(list[at])); at++) {
      const word = list[at];
      if (word === '(') depth++;
      else if (word === ')') subquery = --depth < subquery ? Infinity : subquery;
      else if (word === 'select') subquery = Math.min(subquery, depth);
      if (subquery !== Infinity) expected = false;
      else if (word === 'and' || word === 'or') expected = true;
      else if (expected && word !== '(' && word !== 'not') {
        starts.push(at);
        expected = false;
      }
    }
    return { starts, end: at };
  }
}

const mix = (hash: number, word: string) => {
  for (let at = 0; at < word.length; at++) hash = (Math.imul(hash, 31) + word.charCodeAt(at)) | 0;
  return Math.imul(hash, 31) & 0x3fffffff;
};

/**
 * A map whose keys are runs of words. It finds every key that a statement has at a given word, in time that does not
 * grow with the number of keys.
 */
export class PrefixIndex<T> {
  /** The hash only narrows the search; the texts are then compared. */
  private readonly byHash = new Map<number, { readonly text: string; readonly value: T }[]>();
  private longest = 0;

  /** The value for these words, which `make` supplies the first time. */
  at(words: Words, from: number, to: number, make: () => T): T {
    let hash = 0;
    for (let at = from; at < to; at++) hash = mix(hash, words.list[at]);
    const text = words.slice(from, to);
    const bucket = this.byHash.get(hash) ?? [];
    const known = bucket.find((item) => item.text === text);
    if (known) return known.value;
    const value = make();
    this.byHash.set(hash, [...bucket, { text, value }]);
    this.longest = Math.max(this.longest, to - from);
    return value;
  }

  /** For each key that the words have at `from`, its value and the index of the word after it. Shortest first. */
  *find(words: Words, from: number): Generator<[value: T, end: number]> {
    const last = Math.min(from + this.longest, words.list.length - 1);
    for (let end = from + 1, hash = 0; end <= last; end++) {
      hash = mix(hash, words.list[end - 1]);
      const found = this.byHash.get(hash)?.find(({ text }) => text === words.slice(from, end));
      if (found) yield [found.value, end];
    }
  }
}
