/**
 * Recognizes the statements that may come from code which pastes values. An injection can change everything after a
 * pasted value, but nothing before it. So the words of an entry up to a pasted place are an "anchor": a statement that
 * has them may come from that code, and is suspect unless the allowlist matches or covers it.
 */
import { decode, encode } from '../../sql/dialect.js';
import { Holds, type Outline } from '../../sql/shape.js';
import { lowerAscii } from '../../sql/tokens.js';
import { type Entry, pastes } from './entry.js';
import { PrefixIndex, VALUE, Words } from './words.js';

/**
 * A "landmark" is a run of words after a pasted place. An anchor such as `SELECT` would match unrelated statements, so
 * it counts only if the statement also has its landmark, in the open or hidden in a comment or string.
 */
interface Landmark {
  readonly text: string;
  /** Its first name, as a byte string in lower case. If a `--` comment has cut the landmark off, it contains this. */
  readonly name: string;
  /**
   * Finds the landmark inside a slot. Set only if another value is pasted after it, because it takes one value to open
   * a string or block comment and another to close it.
   */
  readonly pattern: RegExp | undefined;
}

interface Anchor {
  readonly entry: Entry;
  /** The value is pasted between quotes, so even an injected statement has a string at the place. */
  readonly quoted: boolean;
  /** Set if the words before the place are too common to identify the statement. */
  readonly landmark: Landmark | undefined;
  /**
   * Set if the anchor ends before this operator, which stands just before the place. Pasted text can merge with it:
   * `=0` turns `>` into `>=`, and `-` or `*` turns `-` or `/` into the start of a comment.
   */
  readonly operator: string | undefined;
  /** The code may bind parameters in this statement. */
  binds: boolean;
}

/** The anchors that start with one run of words at the beginning of a statement. */
interface Prefix {
  /** Those that are just these words. */
  readonly anchors: Anchor[];
  /**
   * If the words end with a query's first table: an anchor for each pasted condition, from the condition's own start.
   * Code may add its filters in any order, so the words between the table and the condition are not fixed.
   */
  conditions?: PrefixIndex<Anchor[]>;
  /** Likewise, the anchors of a pasted LIMIT or OFFSET, which may come after any filters and sort keys. */
  counts?: Anchor[];
}

/** An anchor that was found in a statement. */
export interface AnchorMatch {
  readonly entry: Entry;
  /** The index of the word at the place. */
  readonly word: number;
  /** The value is pasted between quotes, so nothing before its string can be injected. */
  readonly quoted?: boolean;
  /**
   * What else the statement must have to be suspect:
   * - `nothing`: the anchor is enough.
   * - `line-comment`: a `--` comment, which may have cut off the landmark or merged with a minus.
   * - `comment-here`: a comment just before the word, which may have merged with the operator.
   * - `hidden-parameter`: a placeholder inside a comment or string. The place holds a parameter, which an injection can
   *   only have put there by hiding a real one.
   */
  readonly needs: 'nothing' | 'line-comment' | 'comment-here' | 'hidden-parameter';
  /** For `line-comment`, the landmark that is missing. A comment or a string must hold it. */
  readonly landmark?: Landmark;
}

/** What matching an anchor needs to know about a statement, besides its words. */
interface StatementFacts {
  readonly outline: Outline;
  /** It has parameters, and no data literal. */
  readonly bound: boolean;
  /**
   * The text has several statements. The server runs the first ones before it notices that a later one has a parameter
   * without a value, so an injection can afford to add a parameter.
   */
  readonly stacked: boolean;
}

/** Any expression may follow these, so a text that ends with one is common to unrelated statements. */
const BEFORE_ANY_EXPRESSION = new Set('select distinct all where and or not on when by having'.split(' '));

const FILTERS = ['where', 'having'];
const COUNTS = ['limit', 'offset'];
const OPERATOR = /^[-+*/<>=~!@#%^&|`?]+$/;

/** How much longer than any listed statement the text before a pasted value may be, through joins and filters. */
const ROOM_FOR_FILTERS = 16 * 1024;

/** Whether the words before the place could just as well begin an unrelated statement. */
function isCommon(words: Words, place: number): boolean {
  const { list } = words;
  if (!words.hasName(0, place)) return true;
  let before = place - 1;
  while (list[before] === '(') before--;
  if (list[before] === 'all' && before < place - 1) return false;
  if (list[before] !== ',') return BEFORE_ANY_EXPRESSION.has(list[before]);
  // After a comma it depends on the list. A select list or sort keys can go on with anything, but the arguments of a
  // call and the cells of a row are specific.
  for (let depth = 0; before >= 0; before--) {
    if (list[before] === ')') depth++;
    else if (list[before] === '(' && depth-- === 0) return false;
    else if (depth === 0 && (list[before] === 'select' || list[before] === 'by')) return true;
  }
  return false;
}

/** The first run of words after the place that holds a name and no value. `lastPasted` is the last pasted word. */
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
  // A list of parameters folds into one. So if another item follows, it is something else, and may be pasted.
  if (bits & Holds.List && words.list[at + 1] === ',') return false;
  return (bits & (Holds.Parameter | Holds.Literal | Holds.Reused)) === Holds.Parameter;
}

/** The statement has the anchor's words, up to `word`. Returns undefined if it still cannot come from that code. */
function matchAnchor(
  anchor: Anchor,
  words: Words,
  word: number,
  { outline, bound, stacked }: StatementFacts,
): AnchorMatch | undefined {
  const { entry, quoted, landmark } = anchor;
  const holds = outline.holds[words.positions[word]] ?? 0;
  // An injection can add rows, and folding can leave a NULL at the position where the pasted string was expected.
  const blank = holds & (Holds.Null | Holds.Default) && !(holds & Holds.Parameter);
  if (quoted && !(holds & Holds.Quoted) && !blank) return undefined;
  // This statement binds values, and the anchor's code binds none. An injection cannot add a parameter, because the
  // server would refuse it for lack of a value. So the statement comes from other code.
  if (bound && !stacked && !anchor.binds && !(holds & (Holds.Literal | Holds.Parameter))) return undefined;
  if (!quoted && !stacked && hasOwnParameter(words, word, outline)) return { entry, word, needs: 'hidden-parameter' };
  const present =
    landmark === undefined ||
    words.text.includes(landmark.text) ||
    // A value that ends in `!` turns the `=` after it into `!=`, which an outline writes as `<>`.
    words.text.includes(landmark.text.replace(/^= /, '<> ')) ||
    (words.truncated && lowerAscii(outline.text).includes(decode(landmark.name, 'UTF8')));
  if (present) return { entry, word, quoted, needs: 'nothing' };
  return { entry, word, needs: 'line-comment', landmark };
}

/** Matches an anchor whose operator may have merged with the pasted text. `word` is where the operator would stand. */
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

  /**
   * The words of as much of an outline as can hold an anchor. To read all of a huge one would hold up other
   * connections.
   */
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
      // A statement that binds its LIMIT has the same words as one that pastes a number. So only a count that is more
      // than one value is suspect.
      for (const clause of words.clausesAfter(end, COUNTS)) {
        if (facts.stacked || !words.hasPlainCount(clause)) yield* matchAll(counts, clause + 1);
      }
    }
  }

  /** Adds the anchors of each pasted place of the entry. */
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
      // An entry such as `SELECT $1` has no name to recognize it by. Its anchor would match unrelated statements.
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
