/** Decides whether a statement may have come from a place where the code pastes values. */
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

/** Of a statement that cannot be parsed, this much is compared with the anchors. */
const MAX_LEADING_BYTES = 64 * 1024;
/** The place is looked for in the key by this many of the words before it. */
const LOCATING_WORDS = 5;
/** A driver leaves its own placeholder as it is in a comment or a string. It stands where an operand does. */
const PARAMETER =
  /\$\d|(?:[-+*/%|&~=<>(,[]|\b(?:i?like|between|and|or|not|when|then|else|in|from|to|zone|escape|limit|offset|first|next|select)\s)\s*(?:\?|:[a-z])/i;

/** Where a sighting is in the key. An outline has no offsets, and its lists are folded. */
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
  // An injected row can fold into a NULL of the programmer's row, and change the text before the place. In the outline of
  // version 1 it does not.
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
 * The comments that stand before the first literal, and yet may be injected: where a value is pasted without quotes,
 * the pasted text can open with a comment, which a later value closes.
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

/** A block comment can reach from one cell of a row to another. A `--` comment that hid only cells would fail. */
export const commentHasSql = (statement: Statement, slot: number): boolean =>
  (isLineComment(statement, slot) ? /[=<>]/ : /['=,<>]/).test(slotText(statement, slot));

/** What makes the statements of one shape suspect. */
export class Suspect {
  private constructor(
    /** Holds for every statement of the shape. */
    private readonly certain: Suspicion | undefined,
    /** Each holds if `test` does for one of its slots. */
    private readonly conditional: readonly Conditional[],
    /** The literals that stand in expressions which values are pasted into. */
    private readonly literals: LiteralChecks | undefined,
    private readonly families: Families,
  ) {}

  /** Undefined if no statement of the shape is suspect. */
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

  /** Undefined if this statement of the shape is not suspect. */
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

/** The key of a text that is not SQL, as far as it can be made. */
function leadingKey({ text, shape }: Statement): string | undefined {
  if (shape.key !== '') return shape.key.slice(0, MAX_LEADING_BYTES).replace(/\0$/, '');
  // The lexer stopped where a string, a comment or a quoted name opens and never closes.
  const at = shape.unparsable?.at ?? 0;
  const lexed =
    at > MAX_LEADING_BYTES ? undefined : lex(text.slice(0, at), { ...DEFAULT_DIALECT, encoding: shape.encoding });
  if (!lexed || 'reason' in lexed) return undefined;
  return maskNames(lexed).key + ('/"'.includes(text[at]) ? '' : MARK + Kind.String);
}

/**
 * For a statement with a syntax error, which a server of another version might not see. `unknown` if even its
 * beginning cannot be read.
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
