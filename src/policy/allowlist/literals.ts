/** Literals in the form in which the allowlist compares them. */
import { decode, DEFAULT_DIALECT, encode, isAscii } from '../../sql/dialect.js';
import { Kind, lex, MARK } from '../../sql/lexer.js';
import { maskNames } from '../../sql/names.js';
import type { Shape } from '../../sql/shape.js';
import { hasStringValue, kindOf, nameAt, slotText, type Statement, stringValue } from '../../sql/statement.js';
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

/** Slots, and the constants that each may hold. It is built once for a shape, and run for each of its statements. */
export class LiteralChecks {
  private readonly slots: number[] = [];
  private readonly wanted: (string | ReadonlySet<string>)[] = [];

  add(slot: number, wanted: string | ReadonlySet<string>): void {
    this.slots.push(slot);
    this.wanted.push(wanted);
  }

  /** The first slot that holds something else, or -1. */
  firstFailure(statement: Statement): number {
    const { slots, wanted } = this;
    for (let index = 0; index < slots.length; index++) {
      const allowed = wanted[index];
      if (allowed === NO_CONSTANTS) return slots[index];
      const constant = constantAt(statement, slots[index]);
      if (typeof allowed === 'string' ? allowed !== constant : !allowed.has(constant)) return slots[index];
    }
    return -1;
  }

  passes(statement: Statement): boolean {
    return this.firstFailure(statement) < 0;
  }
}
