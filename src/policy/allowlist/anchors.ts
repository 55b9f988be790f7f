/**
 * The text before a pasted value is the programmer's, whatever the value is. So a statement that has this text, its
 * anchor, may have come from that place in the code, and is suspect until the allowlist is found to cover it.
 */
import { decode, encode } from '../../sql/dialect.js';
import { Holds, type Outline } from '../../sql/shape.js';
import { lowerAscii } from '../../sql/tokens.js';
import { type Entry, pastes } from './entry.js';
import { PrefixIndex, VALUE, Words } from './words.js';

/** A stretch of words after a pasted place. */
interface Landmark {
  readonly text: string;
  /** The first name in it, as a byte string in lower case. A `--` comment that cuts the stretch off holds this. */
  readonly name: string;
  /** Set if another value is pasted later, so that a string or a comment can reach across the stretch. */
  readonly pattern: RegExp | undefined;
}

interface Anchor {
  readonly entry: Entry;
  /** A string has to stand at the place. */
  readonly quoted: boolean;
  /** Set if the text before the place is too common to tell by: the text after it, which has to be there too. */
  readonly landmark: Landmark | undefined;
  /** Set if the anchor stops short of this operator. Pasted text can make `>=` of `>`, or a comment of `-` or `/`. */
  readonly operator: string | undefined;
  /** The code may bind parameters in this statement. */
  binds: boolean;
}

/** What is known of one beginning of statements. */
interface Prefix {
  readonly anchors: Anchor[];
  /** If it ends with a query's first table: the anchors of single conditions, since optional filters come in any order. */
  conditions?: PrefixIndex<Anchor[]>;
  /** And the anchors of a pasted LIMIT or OFFSET, which may follow any filters and sort keys. */
  counts?: Anchor[];
}

/** An anchor that a statement has. */
export interface AnchorMatch {
  readonly entry: Entry;
  /** The index of the word at the place. */
  readonly word: number;
  /** The value is pasted between quotes, so that nothing before its string is injected. */
  readonly quoted?: boolean;
  /** What else it takes to be suspect: nothing, a `--` comment, a comment just before the word, or a hidden parameter. */
  readonly needs: 'nothing' | 'line-comment' | 'comment-here' | 'hidden-parameter';
  /** What that comment has to have cut off, unless a string has swallowed it. */
  readonly landmark?: Landmark;
}

/** What the shape says besides its outline. */
interface StatementFacts {
  readonly outline: Outline;
  /** It has parameters, and no data literal. */
  readonly bound: boolean;
  /** It has several statements. The server runs the first ones before it misses the value for a later parameter. */
  readonly stacked: boolean;
}

/** Any expression may follow these, so a text that ends with one is common to unrelated statements. */
const BEFORE_ANY_EXPRESSION = new Set('select distinct all where and or not on when by having'.split(' '));

const FILTERS = ['where', 'having'];
const COUNTS = ['limit', 'offset'];
const OPERATOR = /^[-+*/<>=~!@#%^&|`?]+$/;

/** How much longer than any listed statement the text before a pasted value may be, through joins and filters. */
const ROOM_FOR_FILTERS = 16 * 1024;

function isCommon(words: Words, place: number): boolean {
  const { list } = words;
  if (!words.hasName(0, place)) return true;
  let before = place - 1;
  while (list[before] === '(') before--;
  if (list[before] === 'all' && before < place - 1) return false;
  if (list[before] !== ',') return BEFORE_ANY_EXPRESSION.has(list[before]);
  // A comma parts the arguments of a call, the cells of a row, or else a select list or sort keys.
  for (let depth = 0; before >= 0; before--) {
    if (list[before] === ')') depth++;
    else if (list[before] === '(' && depth-- === 0) return false;
    else if (depth === 0 && (list[before] === 'select' || list[before] === 'by')) return true;
  }
  return false;
}

/** The first stretch between two values, after the place, that has a name in it. */
function landmarkAfter(words: Words, place: number, lastPasted: number): Landmark | undefined {
  for (let from = place + 1; from < words.list.length;) {
    const next = words.list.indexOf(VALUE, from);
    const to = next < 0 ? words.list.length : next;
    const name = words.firstName(from, to);
    if (name !== undefined) {
      const pattern = to <= lastPasted ? new RegExp(words.pattern(from, to), 'i') : undefined;
      return { text: words.slice(from, to), name: encode(lowerAscii(name)), pattern };
    }
    from = to + 1;
  }
  return undefined;
}

function addAnchor(anchors: Anchor[], anchor: Anchor): void {
  const same = anchors.find(
    ({ quoted, landmark, operator }) =>
      quoted === anchor.quoted && landmark?.text === anchor.landmark?.text && operator === anchor.operator,
  );
  if (same) same.binds ||= anchor.binds;
  else anchors.push({ ...anchor });
}

/** Whether the place holds a parameter, perhaps as in `ANY($1)`, that the statement uses nowhere else. */
function hasOwnParameter(words: Words, place: number, { holds }: Outline): boolean {
  let at = place;
  while (words.list[at] === '(' || (words.list[at] !== VALUE && words.list[at + 1] === '(')) at++;
  const bits = holds[words.positions[at]];
  // An item that did not fold into the parameter is something else, and may be pasted.
  if (bits & Holds.List && words.list[at + 1] === ',') return false;
  return (bits & (Holds.Parameter | Holds.Literal | Holds.Reused)) === Holds.Parameter;
}

function matchAnchor(
  anchor: Anchor,
  words: Words,
  word: number,
  { outline, bound, stacked }: StatementFacts,
): AnchorMatch | undefined {
  const { entry, quoted, landmark } = anchor;
  const holds = outline.holds[words.positions[word]] ?? 0;
  // The first row may hold a NULL where a later one, which did not fold into it, holds the string.
  const blank = holds & (Holds.Null | Holds.Default) && !(holds & Holds.Parameter);
  if (quoted && !(holds & Holds.Quoted) && !blank) return undefined;
  // Injected text cannot add a parameter, since the code would bind no value for it and the server would refuse.
  if (bound && !stacked && !anchor.binds && !(holds & (Holds.Literal | Holds.Parameter))) return undefined;
  if (!quoted && !stacked && hasOwnParameter(words, word, outline)) return { entry, word, needs: 'hidden-parameter' };
  const present =
    landmark === undefined ||
    words.text.includes(landmark.text) ||
    // A pasted `!` joins the `=` after it.
    words.text.includes(landmark.text.replace(/^= /, '<> ')) ||
    (words.truncated && lowerAscii(outline.text).includes(decode(landmark.name, 'UTF8')));
  if (present) return { entry, word, quoted, needs: 'nothing' };
  return { entry, word, needs: 'line-comment', landmark };
}

/** `word` is where the anchor's operator would stand. */
function matchJoinedOperator(anchor: Anchor, words: Words, word: number, facts: StatementFacts): AnchorMatch[] {
  const { entry, operator = '' } = anchor;
  const found = words.list[word];
  const longer = found !== operator && found.startsWith(operator) && matchAnchor(anchor, words, word + 1, facts);
  const matches = longer ? [longer] : [];
  if (operator === '-') matches.push({ entry, word, needs: 'line-comment' });
  const isOtherCode = facts.bound && !facts.stacked && !anchor.binds;
  if ((operator === '-' || operator === '/') && !isOtherCode) matches.push({ entry, word, needs: 'comment-here' });
  return matches;
}

export class Anchors {
  private readonly prefixes = new PrefixIndex<Prefix>();
  private longest = 0;

  /** `binds` says whether the code behind an entry may bind parameters. */
  constructor(entries: readonly Entry[], binds: (entry: Entry) => boolean) {
    for (const entry of entries.filter(pastes)) this.add(entry, binds(entry));
  }

  /** As much of an outline as can hold an anchor. To read all of a huge one would hold up other connections. */
  wordsOf({ text }: Outline): Words {
    return new Words(text, this.longest + ROOM_FOR_FILTERS);
  }

  /** The anchors that a statement has, the earliest first. */
  *find(words: Words, facts: StatementFacts): Generator<AnchorMatch> {
    const matchAll = (anchors: readonly Anchor[], word: number) =>
      anchors.flatMap(
        (anchor) => (anchor.operator ? matchJoinedOperator : matchAnchor)(anchor, words, word, facts) ?? [],
      );
    for (const [{ anchors, conditions, counts }, end] of this.prefixes.find(words, 0)) {
      yield* matchAll(anchors, end);
      for (const keyword of conditions ? FILTERS : []) {
        const [clause = -1] = words.clausesAfter(end, [keyword]);
        for (const start of clause < 0 ? [] : words.conditions(clause).starts) {
          for (const [ofCondition, word] of conditions?.find(words, start) ?? []) yield* matchAll(ofCondition, word);
        }
      }
      if (!counts) continue;
      // Bound statements have a plain count too, so that alone is no reason for suspicion.
      for (const clause of words.clausesAfter(end, COUNTS)) {
        if (facts.stacked || !words.hasPlainCount(clause)) yield* matchAll(counts, clause + 1);
      }
    }
  }

  private add(entry: Entry, binds: boolean): void {
    const words = new Words(entry.text);
    this.longest = Math.max(this.longest, entry.text.length);
    const prefix = (end: number) => this.prefixes.at(words, 0, end, () => ({ anchors: [] }));
    const wheres = words.list.flatMap((word, at) => (FILTERS.includes(word) ? [{ at, ...words.conditions(at) }] : []));
    const lastPasted = words.positions.findLastIndex((position) => entry.places[position]?.pasted);
    words.positions.forEach((position, place) => {
      if (!entry.places[position]?.pasted) return;
      const { quoted } = entry.places[position];
      const common = isCommon(words, place);
      const landmark = common ? landmarkAfter(words, place, lastPasted) : undefined;
      // `SELECT $1` says nothing about where a statement came from.
      if (common && !quoted && landmark === undefined && !words.hasName(0, place)) return;
      const anchor = { entry, quoted, landmark, operator: undefined, binds };
      const table = !quoted && COUNTS.includes(words.list[place - 1]) ? words.firstTableEndOfSelect(place - 1) : -1;
      if (table > 0) addAnchor((prefix(table).counts ??= []), anchor);
      const joins = !quoted && OPERATOR.test(words.list[place - 1]);
      const where = wheres.findLast(({ at, end }) => at < place && place < end);
      const start = where?.starts.findLast((first) => first < place);
      for (const end of joins ? [place, place - 1] : [place]) {
        const made = { ...anchor, operator: end < place ? words.list[end] : undefined };
        addAnchor(prefix(end).anchors, made);
        if (!where || start === undefined || common || !words.hasName(start, end)) continue;
        const first =
          words.list[where.at] === 'where' ? words.firstTableEnd(where.at) : words.firstTableEndOfSelect(where.at);
        if (first < 0) continue;
        const conditions = (prefix(first).conditions ??= new PrefixIndex());
        addAnchor(
          conditions.at(words, start, end, () => []),
          made,
        );
      }
    });
  }
}
