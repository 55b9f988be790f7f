import { Holds, type Shape } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import { constantAt, type Entry } from './entry.js';
import type { Allowlist } from '../rule.js';

/** An entry that fits a shape, and so covers each statement of it that has the right constants. */
interface Candidate {
  readonly entry: Entry;
  /** The slots to compare, and for each the one constant, or the several, that may stand there. */
  readonly slots: readonly number[];
  readonly wanted: readonly (string | ReadonlySet<string>)[];
}

const NONE: readonly never[] = [];

function fit(entry: Entry, { outline: { holds, positionOf } }: Shape): Candidate | undefined {
  const { places } = entry;
  if (places.length !== holds.length) return undefined;
  if (places.some(({ parameter }, position) => !parameter && holds[position] & Holds.Parameter)) return undefined;
  const slots: number[] = [];
  const wanted: Candidate['wanted'][number][] = [];
  const seen = new Uint32Array(places.length);
  for (let slot = 0; slot < positionOf.length; slot++) {
    const position = positionOf[slot];
    if (position < 0 || places[position].anyLiteral) continue;
    const { constants, sequence } = places[position];
    if (constants.size === 0) return undefined;
    slots.push(slot);
    wanted.push(sequence ? sequence[seen[position]++] : constants);
  }
  if (places.some(({ sequence }, position) => sequence && sequence.length !== seen[position])) return undefined;
  return { entry, slots, wanted };
}

function hasConstants(statement: Statement, { slots, wanted }: Candidate): boolean {
  for (let index = 0; index < slots.length; index++) {
    const constant = constantAt(statement, slots[index]);
    const allowed = wanted[index];
    if (typeof allowed === 'string' ? allowed !== constant : !allowed.has(constant)) return false;
  }
  return true;
}

/**
 * Entries are found by the whole text of their outline, never by a hash of it. So an entry covers a text of several
 * statements only if it holds them all.
 */
export class EntryList implements Allowlist {
  private readonly byText = new Map<string, Entry[]>();
  private readonly candidates = new WeakMap<Shape, readonly Candidate[]>();

  constructor(readonly entries: readonly Entry[]) {
    for (const entry of entries) {
      const alike = this.byText.get(entry.text);
      if (alike) alike.push(entry);
      else this.byText.set(entry.text, [entry]);
    }
  }

  /** The entries whose outline has this text, in the file's order. */
  withText(text: string): readonly Entry[] {
    return this.byText.get(text) ?? NONE;
  }

  /** The first entry that covers the statement. */
  match(statement: Statement): Entry | undefined {
    const candidates = this.candidates.get(statement.shape) ?? this.findCandidates(statement.shape);
    for (let index = 0; index < candidates.length; index++) {
      if (hasConstants(statement, candidates[index])) return candidates[index].entry;
    }
    return undefined;
  }

  private findCandidates(shape: Shape): readonly Candidate[] {
    const alike = shape.unparsable ? NONE : this.withText(shape.outline.text);
    const candidates = alike.length === 0 ? NONE : alike.flatMap((entry) => fit(entry, shape) ?? []);
    this.candidates.set(shape, candidates);
    return candidates;
  }
}
