/**
 * A "template" is what is known about a text that code or a mapper puts together. It has one "variant" for each way
 * through the conditions, and each variant is a row of parts: known text, and holes.
 */
import { type MappedText, slice } from './mapped-text.js';

export interface Text extends MappedText {
  readonly kind: 'text';
  /** Set if the text came in through a parameter of a method. All parts of one argument share the object. */
  readonly argument?: { readonly at: number };
}

export interface Hole {
  /**
   * - `variable`: not constant.
   * - `unknown`: nothing shows that it varies, but its text is out of sight, as that of a constant of another file is.
   * - `choice`: one of the programmer's constants, picked at run time, such as a member of an enum.
   * - `derived`: what a helper of another file returns for a constant, as in `tableName("REALM")`.
   * - `counter`: a number that counts the turns of a loop.
   * - `deferred`: a parameter of a private method, which is judged at each call instead.
   */
  readonly kind: 'variable' | 'unknown' | 'choice' | 'derived' | 'counter' | 'deferred';
  /** An offset into the file. */
  readonly at: number;
  /** Its declared Java type, if that is known. */
  readonly type?: string;
  /** The `name` of MyBatis's `${name}`. */
  readonly name?: string;
}

export type Part = Text | Hole;
export type Variant = readonly Part[];

export interface Template {
  readonly variants: readonly Variant[];
  /** True if there are more variants than these, because of a loop or of too many conditions. */
  readonly sampled: boolean;
}

/** Each condition doubles the variants, so beyond this many only a sample is kept, in which every part still occurs. */
const MAX_VARIANTS = 16;
/** The sample itself can grow, as with a long `switch`. */
const MAX_SAMPLE = 128;
const MAX_PARTS = 2000;
const MAX_CHARACTERS = 1024 * 1024;

export const templateOf = (...parts: Part[]): Template => ({ variants: [parts], sampled: false });
export const EMPTY = templateOf();
/** No text at all, such as `null`. */
export const NOTHING: Template = { variants: [], sampled: false };

export const textPart = ({ text, locate }: MappedText): Text => ({ kind: 'text', text, locate });
export const fromText = (text: MappedText): Template => (text.text === '' ? EMPTY : templateOf(textPart(text)));
export const isText = (part: Part): part is Text => part.kind === 'text';
export const hasText = ({ variants }: Template): boolean => variants.some((parts) => parts.some(isText));
export const asSample = ({ variants }: Template): Template => ({ variants, sampled: true });

/** The text of a template that has one variant and no hole. */
export function constantOf({ variants, sampled }: Template): string | undefined {
  const [parts] = variants;
  return variants.length === 1 && !sampled && parts.every(isText) ? parts.map(({ text }) => text).join('') : undefined;
}

/** A variant past the limits loses its text, but keeps its first variables. */
function bounded(parts: Variant): Variant {
  const length = parts.reduce((sum, part) => sum + (isText(part) ? part.text.length : 0), 0);
  if (parts.length <= MAX_PARTS && length <= MAX_CHARACTERS) return parts;
  const at = isText(parts[0]) ? parts[0].locate(0) : parts[0].at;
  return [{ kind: 'unknown', at }, ...parts.filter(({ kind }) => kind === 'variable').slice(0, MAX_PARTS / 4)];
}

/** The shortest variant, and then from the longest down each one that brings a new part. */
function sample(variants: readonly Variant[]): Variant[] {
  const sorted = variants.toSorted((a, b) => b.length - a.length);
  const seen = new Set<Part>();
  const kept = [...sorted.splice(-1), ...sorted].filter((parts, index) => {
    const before = seen.size;
    for (const part of parts) seen.add(part);
    return index === 0 || seen.size > before;
  });
  const varies = (parts: Variant) => Number(parts.some(({ kind }) => kind === 'variable'));
  return kept.length > MAX_SAMPLE ? kept.sort((a, b) => varies(b) - varies(a)).slice(0, MAX_SAMPLE) : kept;
}

const isSame = (a: Variant, b: Variant) => a.length === b.length && a.every((part, index) => part === b[index]);

/** Any one of the templates. */
export function either(templates: readonly Template[]): Template {
  let variants: Variant[] = [];
  let sampled = false;
  for (const template of templates) {
    const known = variants;
    variants = [...known, ...template.variants.filter((parts) => !known.some((other) => isSame(parts, other)))];
    sampled ||= template.sampled || variants.length > MAX_VARIANTS;
    if (variants.length > MAX_VARIANTS) variants = sample(variants);
  }
  return { variants, sampled };
}

function append(left: Template, right: Template): Template {
  const [a, b] = [left.variants, right.variants];
  if (a.length === 0 || b.length === 0) return a.length === 0 ? right : left;
  const all = a.length * b.length <= MAX_VARIANTS;
  const variants = all
    ? a.flatMap((first) => b.map((second) => first.concat(second)))
    : Array.from({ length: Math.max(a.length, b.length) }, (_, n) => a[n % a.length].concat(b[n % b.length]));
  return { variants: variants.map(bounded), sampled: left.sampled || right.sampled || !all };
}

/** The templates one after another. */
export const sequence = (templates: readonly Template[]): Template => templates.reduce(append, EMPTY);

/** Makes a new template of each variant. */
export function mapVariants({ variants, sampled }: Template, change: (parts: Variant) => Template): Template {
  const changed = either(variants.map(change));
  return sampled ? asSample(changed) : changed;
}

/** Puts a template in the place of each match of a global pattern in the known text, if `filler` gives one. */
export function substitute(
  template: Template,
  pattern: RegExp,
  filler: (match: RegExpExecArray, at: number) => Template | undefined,
): Template {
  const fill = (part: Part): Template[] => {
    if (!isText(part)) return [templateOf(part)];
    const pieces: Template[] = [];
    let from = 0;
    for (const match of part.text.matchAll(pattern)) {
      const filling = filler(match, part.locate(match.index));
      if (!filling) continue;
      pieces.push(fromText(slice(part, from, match.index)), filling);
      from = match.index + match[0].length;
    }
    return pieces.length === 0 ? [templateOf(part)] : [...pieces, fromText(slice(part, from))];
  };
  return mapVariants(template, (parts) => sequence(parts.flatMap(fill)));
}
