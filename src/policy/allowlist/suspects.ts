/**
 * Decides whether a statement is "suspect": whether it may come from code that pastes values. That is no violation yet.
 * It only means that the statement has to match an entry or be covered by a family.
 */
import { isLineComment } from '../../sql/comments.js';
import { DEFAULT_DIALECT, encode } from '../../sql/dialect.js';
import { Kind, lex, MARK } from '../../sql/lexer.js';
import { maskNames } from '../../sql/names.js';
import { makeOutline } from '../../sql/outline.js';
import type { Outline, Shape } from '../../sql/shape.js';
import { slotText, type Statement } from '../../sql/statement.js';
import { findMarks, lowerAscii, tokenize } from '../../sql/tokens.js';
import type { Anchors, AnchorMatch } from './anchors.js';
import { checkData, type Constants } from './constants.js';
import type { Entry } from './entry.js';
import type { Families } from './families.js';
import { stringsOf } from './hidden.js';
import type { LiteralChecks } from './literals.js';
import { wordOf, type Words } from './words.js';

/** Why a statement is suspect: the entry that it resembles, and where in its key the pasted place is. */
interface Suspicion {
  readonly entry: Entry;
  readonly at: number;
}

/** Only this much of a key is split into tokens here, so that a huge one does not hold up other connections. */
const MAX_LEADING_BYTES = 64 * 1024;
/** The place is looked for in the key by this many of the words before it. */
const LOCATING_WORDS = 5;
/**
 * Finds a parameter that a comment or string has swallowed. A driver does not replace its own `?` or `:name` in there,
 * so those count too, if they stand where an operand would.
 */
const PARAMETER =
  /\$\d|(?:[-+*/%|&~=<>(,[]|\b(?:i?like|between|and|or|not|when|then|else|in|from|to|zone|escape|limit|offset|first|next|select)\s)\s*(?:\?|:[a-z])/i;

/**
 * Finds the place of a match in the key, by searching for the words before it. It cannot be computed, because an
 * outline keeps no offsets and folds its lists.
 */
function findInKey(key: string, words: Words, { word }: AnchorMatch): { previousEnd: number; start: number } {
  const tokens = tokenize(key.slice(0, MAX_LEADING_BYTES));
  for (let length = Math.min(word, LOCATING_WORDS); length > 0; length--) {
    const before = words.list.slice(word - length, word);
    const found = tokens.findIndex((_, at) =>
      before.every((text, n) => tokens[at + n] && wordOf(tokens[at + n]) === text),
    );
    if (found < 0) continue;
    const previousEnd = tokens[found + length - 1].end;
    return { previousEnd, start: tokens.at(found + length)?.start ?? previousEnd };
  }
  return { previousEnd: 0, start: 0 };
}

/** The comments of a shape, by the word that each follows. */
function commentsByWord({ key, marks, comments }: Shape): Map<string, number[]> {
  const byWord = new Map<string, number[]>();
  const tokens = comments.inner.length > 0 ? tokenize(key.slice(0, MAX_LEADING_BYTES)) : [];
  let next = 0;
  for (const slot of comments.inner) {
    while (next < tokens.length && tokens[next].start < marks[slot]) next++;
    if (next === 0) continue;
    const word = wordOf(tokens[next - 1]);
    if (!byWord.get(word)?.push(slot)) byWord.set(word, [slot]);
  }
  return byWord;
}

interface LocatedMatch {
  readonly match: AnchorMatch;
  /** The words of the outline that it was found in. */
  readonly words: Words;
  /** Gives the offset of the place in the key. */
  readonly locate: () => number;
}

function* anchorMatchesIn(shape: Shape, anchors: Anchors): Generator<LocatedMatch> {
  const bound = shape.parameters.count > 0 && shape.firstData < 0;
  // In a version 2 outline an injected row can fold into a NULL of the programmer's row, which changes the words before
  // the place. A version 1 outline does not fold NULLs, so both are searched.
  for (const outline of shape.outlineV1 ? [shape.outline, shape.outlineV1] : [shape.outline]) {
    const words = anchors.wordsOf(outline);
    for (const match of anchors.find(words, { outline, bound, stacked: shape.commands.length > 1 })) {
      const locate = () => {
        const position = words.positions[match.word];
        const slot = position < 0 ? -1 : outline.positionOf.indexOf(position);
        return slot < 0 ? findInKey(shape.key, words, match).start : shape.marks[slot];
      };
      yield { match, words, locate };
    }
  }
}

/**
 * The slots of the comments that may be injected although they stand before the first literal. Where a value is pasted
 * without quotes, the injection need not begin with a literal: it can open a comment that a later value closes.
 */
export function earlyComments(shape: Shape, anchors: Anchors): number[] {
  const { key, marks, comments, firstData } = shape;
  const early = comments.inner.slice(0, comments.inner.length - comments.late.length);
  if (early.length === 0) return early;
  for (const { match, words } of anchorMatchesIn(shape, anchors)) {
    const { quoted, needs } = match;
    if (needs === 'nothing' ? quoted : needs !== 'hidden-parameter' || firstData < 0) continue;
    const { previousEnd } = findInKey(key, words, match);
    return early.filter((slot) => marks[slot] >= previousEnd);
  }
  return [];
}

/**
 * Whether a comment seems to hide SQL. A block comment can hide just the quotes and commas between two cells of a row.
 * A `--` comment there would hide the closing bracket too and cause a syntax error, so it counts only with a
 * comparison.
 */
export const commentHasSql = (statement: Statement, slot: number): boolean =>
  (isLineComment(statement, slot) ? /[=<>]/ : /['=,<>]/).test(slotText(statement, slot));

/** The test for whether a statement is suspect. It is built once for a shape, and run for each of its statements. */
export class Suspect {
  private constructor(
    /** Set if the shape alone makes every statement suspect. */
    private readonly certain: Suspicion | undefined,
    /** Reasons that depend on what a statement has in its comments and strings. */
    private readonly conditional: readonly Conditional[],
    /** Fails for a literal that is no listed constant, in an expression that some entry pastes values into. */
    private readonly literals: LiteralChecks | undefined,
    private readonly families: Families,
  ) {}

  /** Builds the test for a shape. Returns undefined if no statement of that shape can be suspect. */
  static of(shape: Shape, { anchors, families, constants }: PasteIndexes): Suspect | undefined {
    const { outline, comments } = shape;
    const quotedNames = encode(outline.text.match(/"[^"]*"/g)?.join('') ?? '');
    let hiding: readonly number[] | undefined;
    const byCondition = new Map<string, Conditional>();
    let following: Map<string, number[]> | undefined;
    for (const { match, words, locate } of anchorMatchesIn(shape, anchors)) {
      const { entry, needs, landmark } = match;
      // What a comment, a string or a quoted name must have swallowed for the statement to be suspect.
      const swallowed = needs === 'hidden-parameter' ? PARAMETER : landmark?.pattern;
      if (needs === 'nothing' || swallowed?.test(quotedNames)) {
        return new Suspect({ entry, at: locate() }, [], undefined, families);
      }
      if (needs === 'line-comment') {
        const name = landmark?.name ?? '';
        byCondition.set(`--${name}`, {
          entry,
          slots: name === '' ? comments.late : comments.inner,
          test: cutsOff(name),
        });
      }
      if (needs === 'comment-here') {
        const before = words.list[match.word - 1];
        const slots = (following ??= commentsByWord(shape)).get(before) ?? [];
        byCondition.set(`after ${before}`, { entry, slots, test: () => true });
      }
      if (!swallowed) continue;
      hiding ??= [...comments.inner, ...stringsOf(shape)];
      byCondition.set(swallowed.source, { entry, slots: hiding, test: slotMatches(swallowed) });
    }
    const conditional = [...byCondition.values()].filter(({ slots }) => slots.length > 0);
    const isPasted = families.pastingEntries(shape);
    const literals = shape.expressions.some(isPasted)
      ? checkData(shape, (expression) => (isPasted(expression) ? constants.of(expression) : undefined))
      : undefined;
    return literals || conditional.length > 0 ? new Suspect(undefined, conditional, literals, families) : undefined;
  }

  /** Why this statement of the shape is suspect, or undefined if it is not. */
  test(statement: Statement): Suspicion | undefined {
    if (this.certain) return this.certain;
    const { shape } = statement;
    for (const { entry, slots, test } of this.conditional) {
      for (const slot of slots) if (test(statement, slot)) return { entry, at: shape.marks[slot] };
    }
    const slot = this.literals?.firstFailure(statement) ?? -1;
    if (slot < 0) return undefined;
    const entry = this.families.pastingEntries(shape)(shape.expressions[shape.outline.positionOf[slot]]);
    return entry && { entry, at: shape.marks[slot] };
  }
}

/** A statement resembles `entry` if `test` is true for one of these slots. */
interface Conditional {
  readonly entry: Entry;
  readonly slots: readonly number[];
  readonly test: (statement: Statement, slot: number) => boolean;
}

/** What the allowlist knows of pasted places. */
export interface PasteIndexes {
  readonly anchors: Anchors;
  readonly families: Families;
  readonly constants: Constants;
}

const cutsOff = (name: string) => (statement: Statement, slot: number) =>
  isLineComment(statement, slot) && lowerAscii(slotText(statement, slot)).includes(name);

const slotMatches = (pattern: RegExp) => (statement: Statement, slot: number) =>
  pattern.test(slotText(statement, slot));

/** The key of the beginning of a text that has a syntax error. Undefined if not even that can be lexed. */
function leadingKey({ text, shape }: Statement): string | undefined {
  if (shape.key !== '') return shape.key.slice(0, MAX_LEADING_BYTES).replace(/\0$/, '');
  // There is no key because the lexer failed, as at a string or comment that never closes. Lex up to that point.
  const at = shape.unparsable?.at ?? 0;
  const lexed =
    at > MAX_LEADING_BYTES ? undefined : lex(text.slice(0, at), { ...DEFAULT_DIALECT, encoding: shape.encoding });
  if (!lexed || 'reason' in lexed) return undefined;
  return maskNames(lexed).key + ('/"'.includes(text[at]) ? '' : MARK + Kind.String);
}

/**
 * Whether a text with a syntax error begins with an anchor. It matters because a server of another version may accept
 * the text. Returns `unknown` if too little of it can be read to tell.
 */
export function suspectInvalid(statement: Statement, anchors: Anchors): Suspicion | 'unknown' | undefined {
  const key = leadingKey(statement);
  if (key === undefined) return 'unknown';
  const roles = new Uint8Array(findMarks(key).length);
  const outline: Outline = makeOutline({
    tokens: tokenize(key),
    roles,
    signs: new Map(),
    encoding: statement.shape.encoding,
  });
  for (const { entry, needs } of anchors.find(anchors.wordsOf(outline), { outline, bound: false, stacked: false })) {
    if (needs === 'nothing') return { entry, at: statement.shape.unparsable?.at ?? 0 };
  }
  return statement.shape.key.length > MAX_LEADING_BYTES ? 'unknown' : undefined;
}
