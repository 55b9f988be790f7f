/**
 * Injected text can hide the programmer's next condition in a comment, or in a string that reaches from one pasted
 * place to the next. What is left may look like another listed statement, so the hidden text itself is looked for.
 */
import { Holds, type Shape } from '../../sql/shape.js';
import { slotText, type Statement } from '../../sql/statement.js';
import { type Entry, pastes } from './entry.js';
import { tablesOf } from './families.js';
import { VALUE, Words } from './words.js';

const MAX_HEAD_WORDS = 12;
/** How much of a string's end is searched. */
const TAIL_LENGTH = 400;
/** How much of a statement is searched for its own conditions. */
const MAX_OWN_LENGTH = 16 * 1024;
const DOLLAR = 0x24;
const ENDS_HEAD = new Set([VALUE, 'and', 'or', ';', 'order', 'group', 'limit', 'returning', 'for']);

/**
 * The "head" of a condition is its words up to its first value, such as `tenant =`. This returns the head of each
 * condition of each WHERE, as the source of a regular expression.
 */
function headsOf(words: Words): string[] {
  const { list } = words;
  const starts = list.flatMap((word, at) => (word === 'where' ? words.conditions(at).starts : []));
  return starts.flatMap((start) => {
    let end = start;
    for (let depth = 0; end < start + MAX_HEAD_WORDS && !ENDS_HEAD.has(list[end]); end++) {
      if (list[end] === '(') depth++;
      else if (list[end] === ')' && depth-- === 0) break;
    }
    if (!words.hasName(start, end)) return [];
    const boundary = /\w$/.test(list[end - 1]) ? '(?![a-z_])' : '';
    return [words.pattern(start, end) + boundary];
  });
}

/** Each finds AND or WHERE followed by a known head, and captures the head. */
interface Patterns {
  /** For the text of a comment, where the head may be anywhere. */
  readonly anywhere: RegExp;
  /**
   * For a string that an injection left open. The quote with which the programmer opens the next value closes it, so
   * the head comes at its very end.
   */
  readonly atStringEnd: RegExp;
  /** For a string in dollar quotes, which the programmer's quote does not close. That quote follows the head. */
  readonly inDollarQuotes: RegExp;
}

/** The slots of the shape that may hold strings. */
export function stringsOf({ outline: { positionOf, holds } }: Shape): number[] {
  const slots: number[] = [];
  for (let slot = 0; slot < positionOf.length; slot++)
    if (positionOf[slot] >= 0 && holds[positionOf[slot]] & Holds.Quoted) slots.push(slot);
  return slots;
}

/**
 * A quick test that spares most strings the regular expressions: whether the last character before the closing quote,
 * or before a `%` there, is one that a head can end with.
 */
function endsLikeCondition(text: string, end: number): boolean {
  const last = text.charCodeAt(end - (text.charCodeAt(end - 2) === 0x25 ? 3 : 2));
  // White space, `(`, `~`, `<`, `=` or `>`.
  return last <= 0x20 || last === 0x28 || last === 0x7e || (last >= 0x3c && last <= 0x3e);
}

/** Looks for hidden conditions in the statements of one shape. */
export class HiddenSearch {
  private ownHeads: RegExp | undefined = undefined;

  constructor(
    private readonly patterns: readonly Patterns[],
    private readonly shape: Shape,
    private readonly comments: readonly number[],
    private readonly strings: readonly number[],
  ) {}

  /** The slot that hides a condition, or -1. */
  find(statement: Statement): number {
    const { text, spans } = statement;
    for (const slot of this.comments) if (this.matches('anywhere', slotText(statement, slot))) return slot;
    for (const slot of this.strings) {
      const end = spans[2 * slot + 1];
      const spansPlaces =
        text.charCodeAt(end - 1) === DOLLAR
          ? this.matches('inDollarQuotes', slotText(statement, slot))
          : endsLikeCondition(text, end) &&
            this.matches('atStringEnd', text.slice(Math.max(spans[2 * slot], end - TAIL_LENGTH), end));
      if (spansPlaces && this.holdsMissingCondition(slotText(statement, slot))) return slot;
    }
    return -1;
  }

  private matches(kind: keyof Patterns, text: string): boolean {
    return this.patterns.some((patterns) => text.search(patterns[kind]) >= 0);
  }

  /**
   * An honest value may quote SQL. So a string counts only if it holds a known condition that the statement itself
   * lacks.
   */
  private holdsMissingCondition(text: string): boolean {
    const own = (this.ownHeads ??= new RegExp(
      `^(?:${headsOf(new Words(this.shape.outline.text, MAX_OWN_LENGTH)).join('|')})$`,
      'i',
    ));
    for (const { anywhere } of this.patterns) {
      for (const [, head] of text.matchAll(anywhere)) if (!own.test(head)) return true;
    }
    return false;
  }
}

/** The heads of the conditions of all entries that paste values, by table. */
export class KnownConditions {
  private readonly heads = new Map<string, Set<string>>();
  private readonly patterns = new Map<string, Patterns>();

  constructor(entries: readonly Entry[]) {
    for (const entry of entries.filter(pastes)) {
      for (const head of headsOf(new Words(entry.text))) {
        for (const table of tablesOf(entry.shape))
          this.heads.set(table, (this.heads.get(table) ?? new Set<string>()).add(head));
      }
    }
  }

  /**
   * The search for one shape. Undefined if its tables have no known conditions, or it has no slot that could hide one.
   * `comments` are the slots of the comments that may be injected.
   */
  searchFor(shape: Shape, comments: readonly number[]): HiddenSearch | undefined {
    const patterns = tablesOf(shape).flatMap((table) => this.patternsOf(table) ?? []);
    if (patterns.length === 0) return undefined;
    const strings = stringsOf(shape);
    return comments.length + strings.length > 0 ? new HiddenSearch(patterns, shape, comments, strings) : undefined;
  }

  private patternsOf(table: string): Patterns | undefined {
    const heads = this.heads.get(table);
    if (!heads || this.patterns.has(table)) return this.patterns.get(table);
    const condition = String.raw`(?<![a-z_])(?:and|where)[\s(]*(?:not[\s(]+)?(${[...heads].join('|')})`;
    const [anywhere, atStringEnd, inDollarQuotes] = ['', String.raw`\s*%?'$`, String.raw`\s*[en]?'`].map(
      (end) => new RegExp(condition + end, 'gi'),
    );
    const patterns = { anywhere, atStringEnd, inDollarQuotes };
    this.patterns.set(table, patterns);
    return patterns;
  }
}
