/**
 * Compiles an "entry", one item of the allowlist's `statements`, into what statements are compared with.
 *
 * Throughout this folder, code "pastes" a value if it concatenates the value into the SQL text instead of binding it.
 * An entry says where that happens with `accept_inline`.
 */
import type { OutlineVersion } from '../../sql/outline.js';
import { Holds, isBlank, type Outline, type Shape } from '../../sql/shape.js';
import type { Listing } from '../rule.js';
import { readConstant } from './literals.js';
import { EntryError, type Hole, holesOf, readTemplate } from './template.js';

/** An entry as the file has it. */
export interface WrittenEntry {
  readonly name: string;
  /** Where in the code the statement came from, and who sent it, while it was learned. It is only a note for people, and is never compared. */
  readonly origin?: string | null;
  readonly sql: string;
  /** For a `$n`, the literals that may stand in its place. */
  readonly constants?: Readonly<Record<string, readonly string[]>>;
  /** The `$n` in whose place the code pastes values. */
  readonly accept_inline?: readonly string[];
  /** Those of `accept_inline` whose value is always pasted between quotes. */
  readonly quoted?: readonly string[];
  /** The `$n` in whose place any literal may stand, though it is not known to be pasted. */
  readonly any_literal?: readonly string[];
  /** The code writes comments after a literal, where they could otherwise only have been injected. */
  readonly comments?: boolean;
  readonly rewrite?: boolean;
  readonly cache?: boolean;
}

/**
 * A "place" says what an entry allows at one position of its outline. Constants have the form that `constantAt` gives.
 */
export interface Place {
  /** A bound parameter is allowed, because the entry has a `$n` here or nothing but NULL or DEFAULT. */
  parameter: boolean;
  /** NULL or DEFAULT is written here. */
  blank: boolean;
  /** Any literal is allowed, through `accept_inline` or `any_literal`. */
  anyLiteral: boolean;
  /** The code pastes values here, so this is where an injection would start. */
  pasted: boolean;
  /** Every value that is pasted here stands between quotes. */
  quoted: boolean;
  readonly constants: Set<string>;
  /** Set if the entry writes out a list of constants, such as `IN (1, 2)`. A statement must have them all, in order. */
  sequence: string[] | undefined;
}

/** An outline's text, and what may stand at each of its positions. */
export interface Pattern {
  readonly text: string;
  readonly places: readonly Place[];
}

export interface Entry extends Listing, Pattern {
  readonly name: string;
  readonly comments: boolean;
  /** What a statement is compared with. It differs from the entry's own pattern only in a version 1 file. */
  readonly exact: Pattern;
  /** The shape of the entry's SQL, with a literal in place of each `$n` that may be one. */
  readonly shape: Shape;
}

interface CompileOptions {
  readonly maxDepth: number;
  readonly version: OutlineVersion;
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

/** Throws if an option names a `$n` that the SQL lacks, or if `quoted` names one that is not pasted. */
function checkNames(written: WrittenEntry, holes: readonly Hole[]): void {
  const names = new Set(holes.map(({ parameter }) => parameter));
  const { accept_inline: pasted = [], any_literal = [], quoted = [], constants = {} } = written;
  for (const [field, named] of Object.entries({
    accept_inline: pasted,
    any_literal,
    constants: Object.keys(constants),
  })) {
    const stray = named.find((name) => !names.has(name));
    if (stray !== undefined) throw new EntryError(field, `the statement has no parameter ${stray.slice(0, 20)}`);
  }
  const stray = quoted.find((name) => !pasted.includes(name));
  if (stray !== undefined) throw new EntryError('quoted', `${stray.slice(0, 20)} is not in accept_inline`);
}

function patternOf({ text, holds }: Outline, holes: readonly Hole[], written: WrittenEntry): Pattern {
  const constants = readConstants(written);
  const [pasted, quoted, free] = [written.accept_inline, written.quoted, written.any_literal].map(
    (names) => new Set(names),
  );
  const places = Array.from(holds, (bits): Place => ({
    parameter: isBlank(bits),
    blank: (bits & (Holds.Null | Holds.Default)) !== 0,
    anyLiteral: false,
    pasted: false,
    quoted: true,
    constants: new Set(),
    sequence: [],
  }));
  for (const { position, parameter = '', constant } of holes) {
    const place = places[position];
    if (constant !== undefined) {
      place.constants.add(constant);
      place.sequence?.push(constant);
      continue;
    }
    place.parameter = true;
    place.pasted ||= pasted.has(parameter);
    place.quoted &&= quoted.has(parameter) || !pasted.has(parameter);
    place.anyLiteral ||= place.pasted || free.has(parameter);
    for (const listed of constants.get(parameter) ?? []) place.constants.add(listed);
  }
  for (const place of places) if (place.parameter || place.constants.size === 1) place.sequence = undefined;
  return { text, places };
}

/** Parses and checks an entry. Throws an EntryError for a mistake in it. `loadParser` must have resolved. */
export function compileEntry(written: WrittenEntry, { maxDepth, version }: CompileOptions): Entry {
  const { accept_inline: pasted = [], any_literal: free = [], constants = {} } = written;
  const open = new Set([...pasted, ...free, ...Object.keys(constants)]);
  const template = readTemplate(written.sql, (parameter) => open.has(parameter), maxDepth);
  const { shape } = template;
  const holes = holesOf(template, 2);
  checkNames(written, holes);
  // A `$n` that had to be parsed as a literal, as in `interval $1`, can never be bound. That is a mistake unless the
  // entry allows a literal there, or, in version 2, the literal is data and so could be a listed constant.
  const misplaced = holes.find(
    ({ parameter, slot, position }) =>
      parameter && slot >= 0 && !open.has(parameter) && !(version > 1 && shape.expressions[position] !== undefined),
  );
  if (misplaced) {
    throw new EntryError('sql', `syntax error at ${misplaced.parameter}; if a literal stands there, add accept_inline`);
  }
  const pattern = patternOf(shape.outline, holes, written);
  const exact = version === 1 && shape.outlineV1 ? patternOf(shape.outlineV1, holesOf(template, 1), written) : pattern;
  const { name, comments = false, rewrite = true, cache } = written;
  return { ...pattern, name, comments, exact, shape, rewrite, cache };
}

/** Whether the code pastes a value anywhere in the statement. */
export const pastes = ({ places }: Pattern): boolean => places.some(({ pasted }) => pasted);
