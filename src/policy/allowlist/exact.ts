/** Finds the entries that a statement matches token for token. */
import { MARK } from '../../sql/lexer.js';
import type { OutlineVersion } from '../../sql/outline.js';
import { Holds, isBlank, type Outline, type Shape } from '../../sql/shape.js';
import type { Constants } from './constants.js';
import type { Entry, Pattern } from './entry.js';
import { LiteralChecks, union } from './literals.js';

/** An entry that fits a shape, and so covers each statement of it that has the right constants. */
export interface Candidate {
  readonly entry: Entry;
  readonly checks: LiteralChecks;
}

const NONE: readonly never[] = [];

/** The cast that ends a cell of a row. SQLAlchemy writes one after a parameter, and none after NULL. */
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
  const checks = new LiteralChecks();
  const seen = new Uint32Array(places.length);
  for (let slot = 0; slot < positionOf.length; slot++) {
    const position = positionOf[slot];
    if (position < 0 || places[position].anyLiteral) continue;
    const { sequence } = places[position];
    if (allowed[position].size === 0 || (sequence && seen[position] === sequence.length)) return undefined;
    checks.add(slot, sequence ? sequence[seen[position]++] : allowed[position]);
  }
  return places.some(({ sequence }, position) => sequence && sequence.length !== seen[position]) ? undefined : checks;
}

/**
 * Entries are found by the whole text of their outline, never by a hash of it. So an entry covers a text of several
 * statements only if it holds them all.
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

  /** In the file's order. */
  candidatesFor(shape: Shape): readonly Candidate[] {
    const outline = (this.version === 1 && shape.outlineV1) || shape.outline;
    const alike = shape.unparsable ? undefined : this.byText.get(withoutCasts(outline.text));
    // Only a version 2 file has listed constants, so these positions are those of `expressions`.
    const listed = (position: number) => this.constants.of(shape.expressions[position]);
    const candidates = alike?.flatMap((entry) => {
      const checks = checksFor(entry.exact, outline, listed);
      return checks ? [{ entry, checks }] : [];
    });
    return candidates?.length ? candidates : NONE;
  }
}
