/** Literals in the form in which the allowlist compares them. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { decode, DEFAULT_DIALECT, encode, isAscii } from '../../sql/dialect.js';
import { Kind, lex, MARK } from '../../sql/lexer.js';
import { maskNames } from '../../sql/names.js';
import { isData, type Shape } from '../../sql/shape.js';
import {
  hasSameLiteral,
  hasStringValue,
  kindOf,
  nameAt,
  slotText,
  type Statement,
  stringValue,
} from '../../sql/statement.js';
import { findMarks, tokenize } from '../../sql/tokens.js';

/**
 * The literal in a slot, in a form that does not depend on how it is quoted or on the client's encoding. A string
 * becomes `"` and its value, which keeps '1' apart from 1. The result is a UTF-8 byte string.
 */
export function constantAt(statement: Statement, slot: number, negative = statement.shape.signs.has(slot)): string {
  const { shape } = statement;
  let constant: string;
  if (hasStringValue(shape, slot)) constant = `"${stringValue(statement, slot)}`;
  // With standard_conforming_strings off, a backslash escapes as it does in E'...', so the string is compared as one.
  else if (kindOf(shape, slot) === Kind.LegacyString) constant = `E${slotText(statement, slot)}`;
  else if (kindOf(shape, slot) === Kind.Name) constant = nameAt(statement, slot);
  else constant = negative ? `-${slotText(statement, slot)}` : slotText(statement, slot);
  return shape.encoding === 'UTF8' || isAscii(constant) ? constant : encode(decode(constant, shape.encoding));
}

/** The way back from `constantAt`: a byte string of SQL. */
export const constantAsSql = (constant: string): string =>
  constant[0] === '"' ? `'${constant.slice(1).replaceAll("'", "''")}'` : constant;

/**
 * Lexes SQL without parsing it, or returns why that fails. The shape has only the fields that `constantAt` needs when
 * it is told the sign.
 */
export function lexOnly(sql: string): Statement | string {
  if (sql.includes(MARK)) return 'it holds a zero byte';
  const text = encode(sql);
  const lexed = lex(text, DEFAULT_DIALECT);
  if ('reason' in lexed) return lexed.reason;
  const { key, spans } = maskNames(lexed);
  return { text, spans, shape: { key, marks: findMarks(key), encoding: 'UTF8' } as Shape };
}

/** Reads one SQL literal, such as `'open'` or `-1`. Undefined if the text is anything else. */
export function readConstant(literal: string): string | undefined {
  const negative = /^-[\d.]/.test(literal);
  const lexed = lexOnly(negative ? literal.slice(1) : literal);
  if (typeof lexed === 'string') return undefined;
  const { key } = lexed.shape;
  return key.length === 2 && tokenize(key)[0]?.type === 'literal' ? constantAt(lexed, 0, negative) : undefined;
}

export const NO_CONSTANTS: ReadonlySet<string> = new Set();

export function union(a: ReadonlySet<string>, b: ReadonlySet<string>): ReadonlySet<string> {
  return a.size === 0 ? b : b.size === 0 ? a : new Set([...a, ...b]);
}

/** What a position may hold: any of a set of constants in each of its slots, or a sequence with one for each slot. */
export type Wanted = ReadonlySet<string> | readonly string[];

const isSequence = (wanted: Wanted | undefined): wanted is readonly string[] => Array.isArray(wanted);
const FEW_SLOTS = 100;
const STEP_SLOTS = 50_000;

/** For each position, how many slots of its sequence have been seen, and the last slot that has passed. */
interface Progress {
  readonly seen: Int32Array | undefined;
  readonly passed: Int32Array | undefined;
}

/** The constants that each position may hold. It is built once for a shape, and run for each of its statements. */
export class LiteralChecks {
  private readonly isEmpty: boolean;
  private readonly hasSequence: boolean;
  private prepared: WeakMap<Statement, number> | undefined = undefined;

  /** A position without an item in `wanted` may hold anything. With `roles`, only data literals are checked. */
  constructor(
    private readonly positionOf: Int32Array,
    private readonly wanted: readonly (Wanted | undefined)[],
    private readonly roles?: Uint8Array,
  ) {
    this.isEmpty = !wanted.some((allowed) => allowed !== undefined);
    this.hasSequence = wanted.some(isSequence);
  }

  /** The first slot that holds something else, or -1. */
  firstFailure(statement: Statement): number {
    if (this.isEmpty) return -1;
    return this.prepared?.get(statement) ?? this.search(statement, 0, this.positionOf.length, this.newProgress());
  }

  /** Works out `firstFailure` for a statement with many slots, in steps between which other connections are served. */
  async prepare(statement: Statement): Promise<void> {
    const { length } = this.positionOf;
    if (this.isEmpty || length <= STEP_SLOTS) return;
    const progress = this.newProgress();
    let failure = -1;
    for (let from = 0; from < length && failure < 0; from += STEP_SLOTS) {
      await nextTurn();
      failure = this.search(statement, from, Math.min(from + STEP_SLOTS, length), progress);
    }
    (this.prepared ??= new WeakMap()).set(statement, failure);
  }

  private newProgress(): Progress {
    const { length } = this.wanted;
    return {
      seen: this.hasSequence ? new Int32Array(length) : undefined,
      // The rows of a bulk statement mostly repeat their constants, and to compare two slots is quicker than a lookup.
      passed: this.positionOf.length > FEW_SLOTS ? new Int32Array(length).fill(-1) : undefined,
    };
  }

  private search(statement: Statement, from: number, to: number, { seen, passed }: Progress): number {
    const { positionOf, wanted, roles } = this;
    for (let slot = from; slot < to; slot++) {
      const position = positionOf[slot];
      const allowed = position >= 0 && position < wanted.length ? wanted[position] : undefined;
      if (!allowed || (roles && !isData(roles[slot]))) continue;
      if (isSequence(allowed)) {
        if (allowed[seen![position]++] !== constantAt(statement, slot)) return slot;
      } else if (!passed || passed[position] < 0 || !hasSameLiteral(statement, passed[position], slot)) {
        if (allowed.size === 0 || !allowed.has(constantAt(statement, slot))) return slot;
        if (passed) passed[position] = slot;
      }
    }
    return -1;
  }

  passes(statement: Statement): boolean {
    return this.firstFailure(statement) < 0;
  }
}
