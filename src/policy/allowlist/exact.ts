/** Finds the entries that a statement matches token for token. */
import { MARK } from '../../sql/lexer.js';
import type { OutlineVersion } from '../../sql/outline.js';
import { Holds, isBlank, type Outline, type Shape } from '../../sql/shape.js';
import type { Constants } from './constants.js';
import type { Entry, Pattern } from './entry.js';
import { LiteralChecks, union } from './literals.js';

/** An entry that has a shape's outline. It matches those statements of the shape whose literals pass `checks`. */
export interface Candidate {
  readonly entry: Entry;
  readonly checks: LiteralChecks;
}

const NONE: readonly never[] = [];

/**
 * A cast at the end of a cell of VALUES. SQLAlchemy writes one after a parameter but none after NULL, so one statement
 * comes with and without it.
 */
const CAST = /::(?:[a-z_\d. [\]]|WITH|"[^"]*")+(?=[,)])/.source;
const LEADING_CAST = new RegExp(`^${CAST}`);
const CASTS = new RegExp(`(?<=${MARK})${CAST}`, 'g');

const withoutCasts = (text: string) => (text.includes('VALUES') ? text.replace(CASTS, '') : text);

/** Whether the texts are the same, apart from the casts that a NULL or DEFAULT lacks. */
function hasSameText({ text, places }: Pattern, outline: Outline): boolean {
  if (text === outline.text) return true;
  const [listed, sent] = [text.split(MARK), outline.text.split(MARK)];
  return listed.every(
    (piece, at) =>
      piece === sent[at] ||
      (at > 0 && isBlank(outline.holds[at - 1]) && piece.replace(LEADING_CAST, '') === sent[at]) ||
      (at > 0 && places[at - 1].blank && piece === sent[at].replace(LEADING_CAST, '')),
  );
}

/** For each position, how many slots it has. */
function countSlots({ holds, positionOf }: Outline): Int32Array {
  const counts = new Int32Array(holds.length);
  for (let slot = 0; slot < positionOf.length; slot++) if (positionOf[slot] >= 0) counts[positionOf[slot]]++;
  return counts;
}

/**
 * What a statement with this outline must have in its slots to match the pattern, or undefined if none can match.
 * `listed` gives the constants that the file lists for the expression at a position.
 */
function checksFor(pattern: Pattern, outline: Outline, listed: (position: number) => ReadonlySet<string>) {
  const { places } = pattern;
  const { holds, positionOf } = outline;
  if (places.length !== holds.length || !hasSameText(pattern, outline)) return undefined;
  const refuses = places.some(
    ({ parameter, blank }, at) =>
      !parameter && holds[at] & (Holds.Parameter | (blank ? 0 : Holds.Null | Holds.Default)),
  );
  if (refuses) return undefined;
  const allowed = places.map(({ parameter, constants }, at) => (parameter ? union(constants, listed(at)) : constants));
  const counts = places.some(({ sequence }) => sequence) ? countSlots(outline) : [];
  const canHold = places.every(({ anyLiteral, sequence }, at) => {
    const hasSlots = (holds[at] & Holds.Literal) !== 0;
    if (!anyLiteral && hasSlots && allowed[at].size === 0) return false;
    return !sequence || sequence.length === (anyLiteral ? 0 : counts[at]);
  });
  const wanted = places.map(({ anyLiteral, sequence }, at) => (anyLiteral ? undefined : (sequence ?? allowed[at])));
  return canHold ? new LiteralChecks(positionOf, wanted) : undefined;
}

/**
 * The entries, by the whole text of their outline. No hash is trusted, so no collision can pass for an entry, and a
 * text of several statements matches only an entry that has them all.
 */
export class ExactIndex {
  private readonly byText = new Map<string, Entry[]>();

  constructor(
    entries: readonly Entry[],
    private readonly constants: Constants,
    private readonly version: OutlineVersion,
  ) {
    for (const entry of entries) this.add(entry);
  }

  add(entry: Entry): void {
    const text = withoutCasts(entry.exact.text);
    const alike = this.byText.get(text);
    if (alike) alike.push(entry);
    else this.byText.set(text, [entry]);
  }

  /** The entries whose outline has this text, in the file's order. */
  withText(text: string): readonly Entry[] {
    return this.byText.get(withoutCasts(text))?.filter(({ exact }) => exact.text === text) ?? NONE;
  }

  /** The entries that statements of this shape may match, in the file's order. */
  candidatesFor(shape: Shape): readonly Candidate[] {
    const outline = (this.version === 1 && shape.outlineV1) || shape.outline;
    const alike = shape.unparsable ? undefined : this.byText.get(withoutCasts(outline.text));
    // `expressions` is indexed by the positions of the version 2 outline. Those of version 1 can differ, but such a
    // file lists no constants, so the result is empty either way.
    const listed = (position: number) => this.constants.of(shape.expressions[position]);
    const candidates = alike?.flatMap((entry) => {
      const checks = checksFor(entry.exact, outline, listed);
      return checks ? [{ entry, checks }] : [];
    });
    return candidates?.length ? candidates : NONE;
  }
}
