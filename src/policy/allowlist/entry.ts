import { analyze } from '../../sql/analyze.js';
import { decode, DEFAULT_DIALECT, encode, isAscii } from '../../sql/dialect.js';
import { Kind, lex, MARK } from '../../sql/lexer.js';
import { maskNames } from '../../sql/names.js';
import { makeOutline } from '../../sql/outline.js';
import { ParserFailure } from '../../sql/parser.js';
import type { Shape } from '../../sql/shape.js';
import { hasStringValue, kindOf, slotText, type Statement, stringValue } from '../../sql/statement.js';
import { findMarks, type Token, tokenize } from '../../sql/tokens.js';
import type { Listing } from '../rule.js';

/** An entry as the file has it. */
export interface WrittenEntry {
  readonly name: string;
  readonly sql: string;
  /** For a `$n`, the literals that may stand in its place. */
  readonly constants?: Readonly<Record<string, readonly string[]>>;
  /** The `$n` in whose place any literal may stand. */
  readonly accept_inline?: readonly string[];
  readonly rewrite?: boolean;
  readonly cache?: boolean;
}

/** What may stand at one position of an outline. Constants are in the form that `constantAt` gives. */
export interface Place {
  parameter: boolean;
  anyLiteral: boolean;
  readonly constants: Set<string>;
  /** Set for a list that is written out in constants, which has to come whole and in order. */
  sequence: string[] | undefined;
}

export interface Entry extends Listing {
  readonly name: string;
  /** The outline's text. */
  readonly text: string;
  readonly places: readonly Place[];
  readonly shape: Shape;
}

/** A mistake in an entry. It quotes no value. */
export class EntryError extends Error {
  constructor(
    readonly field: keyof WrittenEntry,
    message: string,
  ) {
    super(message);
  }
}

/** Tried in turn for a `$n` where the grammar takes no parameter, as in `NOTIFY jobs, $1`. */
const STAND_INS = [Kind.String, Kind.Int4];

/** A literal in a form that is the same however it is quoted or encoded. */
export function constantAt(statement: Statement, slot: number, negative = statement.shape.signs.has(slot)): string {
  const { shape } = statement;
  let constant: string;
  if (hasStringValue(shape, slot)) constant = `"${stringValue(statement, slot)}`;
  // The same characters mean another string while standard_conforming_strings is off.
  else if (kindOf(shape, slot) === Kind.LegacyString) constant = `E${slotText(statement, slot)}`;
  else constant = negative ? `-${slotText(statement, slot)}` : slotText(statement, slot);
  return shape.encoding === 'UTF8' || isAscii(constant) ? constant : encode(decode(constant, shape.encoding));
}

/** Enough of a statement for `constantAt`, without the parser. */
function lexOnly(sql: string): Statement | string {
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

const isHole = ({ type }: Token) => type === 'literal' || type === 'parameter';

/** Parses the key, with a literal for each of the `open` parameters that the grammar refuses. */
function parseEntry(key: string, holes: readonly Token[], open: (hole: Token) => boolean, maxDepth: number): Shape {
  const tries = new Map<Token, number>();
  for (;;) {
    let trial = '';
    let copied = 0;
    const starts = holes.map((hole) => {
      const start = trial.length + hole.start - copied;
      const standIn = STAND_INS[(tries.get(hole) ?? 0) - 1];
      if (standIn) [trial, copied] = [trial + key.slice(copied, hole.start) + MARK + standIn, hole.end];
      return start;
    });
    const shape = analyze(trial + key.slice(copied), 'UTF8', maxDepth);
    const { unparsable } = shape;
    if (!unparsable) return shape;
    const hole = holes[starts.indexOf(unparsable.at)] as Token | undefined;
    const tried = (hole && tries.get(hole)) ?? 0;
    if (hole?.type !== 'parameter' || tried === STAND_INS.length) throw new EntryError('sql', unparsable.reason);
    if (!open(hole)) {
      throw new EntryError('sql', `${unparsable.reason} at ${hole.text}; if a literal stands there, add accept_inline`);
    }
    tries.set(hole, tried + 1);
  }
}

function readConstants({ constants = {} }: WrittenEntry): Map<string, string[]> {
  const read = (name: string) => (literal: string, index: number) => {
    const constant = readConstant(literal.trim());
    if (constant !== undefined) return constant;
    const advice = `write a number, or a string with its SQL quotes: "'open'"`;
    throw new EntryError('constants', `item ${index + 1} of ${name} is not one SQL literal; ${advice}`);
  };
  return new Map(Object.entries(constants).map(([name, literals]) => [name, literals.map(read(name))]));
}

/** Throws an EntryError. `loadParser` must have resolved. */
export function compileEntry(written: WrittenEntry, maxDepth: number): Entry {
  const lexed = lexOnly(written.sql);
  if (typeof lexed === 'string') throw new EntryError('sql', lexed);
  const holes = tokenize(lexed.shape.key).filter(isHole);
  const constants = readConstants(written);
  const inline = new Set(written.accept_inline);

  let shape: Shape;
  try {
    shape = parseEntry(lexed.shape.key, holes, ({ text }) => inline.has(text) || constants.has(text), maxDepth);
  } catch (error) {
    throw error instanceof ParserFailure ? new EntryError('sql', 'it is too deeply nested for the parser') : error;
  }
  const foreign = shape.styles.find(({ style }) => style !== '$1');
  if (foreign) throw new EntryError('sql', `write parameters as $1, $2 and so on, not in the ${foreign.style} style`);
  if (shape.commands.length === 0) throw new EntryError('sql', 'it holds no statement');
  const names = new Set(holes.map(({ text }) => text).filter((text) => text[0] === '$'));
  for (const [field, named] of [['accept_inline', inline] as const, ['constants', constants] as const]) {
    const stray = [...named.keys()].find((name) => !names.has(name));
    if (stray !== undefined) throw new EntryError(field, `the statement has no parameter ${stray.slice(0, 20)}`);
  }

  // An outline gives the positions of literals only, so this one takes every hole for a literal.
  const tokens = tokenize(shape.key);
  const parsedHoles = tokens.filter(isHole);
  let count = 0;
  const asLiterals = tokens.map((token): Token =>
    isHole(token) ? { ...token, type: 'literal', number: count++ } : token,
  );
  const { positionOf } = makeOutline(asLiterals, new Uint8Array(count), shape.signs, 'UTF8');
  const places = Array.from(shape.outline.holds, (): Place => ({
    parameter: false,
    anyLiteral: false,
    constants: new Set(),
    sequence: [],
  }));
  holes.forEach((hole, index) => {
    const place = places[positionOf[index]];
    if (hole.type === 'literal') {
      const constant = constantAt(lexed, hole.number, shape.signs.has(parsedHoles[index].number));
      place.constants.add(constant);
      place.sequence?.push(constant);
    } else {
      place.parameter = true;
      place.anyLiteral ||= inline.has(hole.text);
      for (const constant of constants.get(hole.text) ?? []) place.constants.add(constant);
    }
  });
  for (const place of places) if (place.parameter || place.constants.size === 1) place.sequence = undefined;

  const { name, rewrite = true, cache } = written;
  return { name, text: shape.outline.text, places, shape, rewrite, cache };
}
