/** An outline as a list of words, for comparing its beginning or a stretch of it with that of another. */
import { encode } from '../../sql/dialect.js';
import { Kind, MARK } from '../../sql/lexer.js';
import { type Token, tokenize } from '../../sql/tokens.js';

/** The word for a position, and for the keywords that code pastes where it has no other value. */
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

  /** Only the start of the outline was read. */
  readonly truncated: boolean;

  constructor(outline: string, maxLength = Infinity) {
    this.truncated = outline.length > maxLength;
    const key = `${outline.slice(0, maxLength).replaceAll(MARK, MARK + Kind.String)};`;
    const tokens = tokenize(key);
    for (const [index, token] of tokens.entries()) {
      const word = wordOf(token);
      // An outline drops the sign of a number only where that is data, which injected text can change.
      const signed = word === '-' && tokens[index + 1].type === 'literal';
      if (signed && (tokens[index - 1]?.type === 'operator' || BEFORE_SIGN.has(tokens[index - 1]?.text))) continue;
      this.list.push(word);
      this.positions.push(token.type === 'literal' ? token.number : -1);
      this.offsets.push(this.offsets[this.offsets.length - 1] + word.length + 1);
      // An outline writes keywords in capitals.
      this.names.push(token.type === 'quoted' || (token.type === 'word' && !/[A-Z]/.test(key[token.start])));
    }
    this.text = `${this.list.join(' ')} `;
  }

  slice(from: number, to: number): string {
    return this.text.slice(this.offsets[from], this.offsets[to]);
  }

  /** A regular expression for these words as the programmer may have written them, in a byte string. */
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

  /** Where the first table of the query with the WHERE at `where` ends. Optional joins come between the two. */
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

  /** Where the first table ends of the SELECT that has a HAVING, LIMIT or OFFSET at `clause`; -1 if it has none. */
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

  /** Where the query that goes on at `from` has each of these keywords. */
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

  /** Where each condition of the WHERE at `where` starts, past its brackets, and where the clause ends. */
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

/** Finds the stored stretches of words that a text continues with, in time that does not grow with their number. */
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

  /** Each stored stretch that starts at `from`, with the index of the word after it. Shortest first. */
  *find(words: Words, from: number): Generator<[value: T, end: number]> {
    const last = Math.min(from + this.longest, words.list.length - 1);
    for (let end = from + 1, hash = 0; end <= last; end++) {
      hash = mix(hash, words.list[end - 1]);
      const found = this.byHash.get(hash)?.find(({ text }) => text === words.slice(from, end));
      if (found) yield [found.value, end];
    }
  }
}
