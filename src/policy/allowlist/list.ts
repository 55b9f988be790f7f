/**
 * The loaded allowlist, which puts the other files of this folder together. It asks of a statement:
 * - Does an entry match it (exact.ts)?
 * - Are its data literals listed constants (constants.ts)?
 * - Is it made of the known parts of listed statements (families.ts)?
 * - May it come from code that pastes values (anchors.ts, suspects.ts)?
 * - Has a comment or a string swallowed one of its conditions (hidden.ts)?
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { withComposition } from '../../sql/analyze.js';
import { findCutOff, mayBeCut } from '../../sql/comments.js';
import type { OutlineVersion } from '../../sql/outline.js';
import type { Shape } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import type { Allowlist, Breakout } from '../rule.js';
import { Anchors } from './anchors.js';
import { checkData, Constants } from './constants.js';
import { type Entry, pastes } from './entry.js';
import { type Candidate, ExactIndex } from './exact.js';
import { Families } from './families.js';
import { type HiddenSearch, KnownConditions } from './hidden.js';
import { isHousekeeping } from './housekeeping.js';
import type { LiteralChecks } from './literals.js';
import { earlyComments, type PasteIndexes, commentHasSql, Suspect, suspectInvalid } from './suspects.js';

/** All that the allowlist can work out from a shape alone. Each statement then only has its slots looked at. */
interface Assessment {
  /** The entries that match if the statement has the right literals. */
  readonly candidates: readonly Candidate[];
  /** Passes if each data literal is a listed constant. */
  readonly constants: LiteralChecks | undefined;
  /** Passes if the statement's family covers it. Undefined if none can, or if nothing depends on that. */
  readonly family: LiteralChecks | undefined;
  /** True if a matching entry or the family has `comments: true`, so that a comment alone is no sign of injection. */
  readonly commented: boolean;
  readonly suspect: Suspect | undefined;
  /** The slots of the comments that may be injected although they stand before the first literal. */
  readonly early: readonly number[];
  readonly hidden: HiddenSearch | undefined;
}

const UNREADABLE: Breakout = { kind: 'unreadable', at: 0 };

/** Each shape is assessed once, so the cost for a statement does not grow with the file. */
export class EntryList implements Allowlist {
  private readonly exact: ExactIndex;
  private readonly indexes: PasteIndexes;
  private readonly conditions: KnownConditions;
  private readonly anyPastes: boolean;
  private readonly assessments = new WeakMap<Shape, Assessment>();
  /** Several rules ask in turn about one statement. Keeping the last answer saves them the lookup in `assessments`. */
  private lastShape: Shape | undefined = undefined;
  private lastAssessment: Assessment | undefined = undefined;

  constructor(
    readonly entries: readonly Entry[],
    readonly constants = new Constants(),
    readonly version: OutlineVersion = 2,
    readonly digest = '',
  ) {
    const families = new Families(entries, constants);
    this.exact = new ExactIndex(entries, constants, version);
    this.indexes = { anchors: new Anchors(entries, (entry) => families.binds(entry)), families, constants };
    this.conditions = new KnownConditions(entries);
    this.anyPastes = entries.some(pastes);
  }

  get size(): Allowlist['size'] {
    return { entries: this.entries.length, constants: this.constants.size };
  }

  *allConstants(): Iterable<string> {
    yield* this.constants.values();
    for (const { places } of this.entries) for (const { constants } of places) yield* constants;
  }

  constantsAt({ shape }: Statement, position: number): string[] {
    const own = this.exact
      .withText(shape.outline.text)
      .flatMap(({ places }) => [...(places[position]?.constants ?? [])]);
    return [...new Set([...own, ...this.constants.of(shape.expressions[position])])];
  }

  async prepare(statement: Statement): Promise<void> {
    await nextTurn();
    const { candidates, constants, family } = this.assessmentOf(statement.shape);
    for (const checks of [...candidates.map(({ checks }) => checks), constants, family])
      await checks?.prepare(statement);
  }

  /** The first entry, in the file's order, that matches the statement. */
  match(statement: Statement): Entry | undefined {
    const { candidates } = this.assessmentOf(statement.shape);
    for (let index = 0; index < candidates.length; index++) {
      if (candidates[index].checks.passes(statement)) return candidates[index].entry;
    }
    return undefined;
  }

  acceptsLiterals(statement: Statement): boolean {
    // A version 1 file accepts literals only through an entry that matches the whole statement.
    if (this.version === 1) return false;
    const assessment = this.assessmentOf(statement.shape);
    return assessment.constants?.passes(statement) === true || isCovered(statement, assessment);
  }

  firstUnlistedLiteral(statement: Statement): number | undefined {
    const slot = this.assessmentOf(statement.shape).constants?.firstFailure(statement) ?? -1;
    return slot < 0 ? undefined : slot;
  }

  findBreakout(statement: Statement, listed: boolean): Breakout | undefined {
    if (!this.anyPastes) return undefined;
    const { shape } = statement;
    if (shape.unparsable) return this.findInUnreadable(statement);
    const assessment = this.assessmentOf(shape);
    const { suspect, early, hidden } = assessment;
    if (!suspect) return undefined;
    // Look for a comment or string that hides SQL. That counts even against a listed statement, since what is left
    // after the hiding may happen to match another entry.
    let slot = hidden ? hidden.find(statement) : -1;
    if (slot < 0 && !assessment.commented) slot = findCutOff(statement);
    if (slot < 0 && !assessment.commented && early.length > 0)
      slot = early.find((one) => commentHasSql(statement, one)) ?? -1;
    if (slot < 0 && (listed || isCovered(statement, assessment))) return undefined;
    const suspicion = suspect.test(statement);
    if (!suspicion || (shape.commands.length === 1 && !mayBeCut(statement) && isHousekeeping(statement)))
      return undefined;
    const { entry, at } = suspicion;
    if (slot >= 0) return { kind: 'hidden', entry: entry.name, at: shape.marks[slot] };
    return { kind: 'structure', entry: entry.name, at };
  }

  /**
   * An attacker can pad a value until the statement is past one of our limits, and the server would still run it. So
   * such a statement counts as a breakout. One with a syntax error counts if its beginning is suspect or unreadable.
   */
  private findInUnreadable(statement: Statement): Breakout | undefined {
    const found = statement.shape.unparsable?.invalid ? suspectInvalid(statement, this.indexes.anchors) : 'unknown';
    return found === 'unknown' ? UNREADABLE : found && { kind: 'structure', entry: found.entry.name, at: found.at };
  }

  private assessmentOf(shape: Shape): Assessment {
    if (shape === this.lastShape && this.lastAssessment) return this.lastAssessment;
    let assessment = this.assessments.get(shape);
    if (!assessment) this.assessments.set(shape, (assessment = this.assess(withComposition(shape))));
    this.lastShape = shape;
    return (this.lastAssessment = assessment);
  }

  private assess(shape: Shape): Assessment {
    const { families } = this.indexes;
    const candidates = this.exact.candidatesFor(shape);
    const suspect = this.anyPastes && !shape.unparsable ? Suspect.of(shape, this.indexes) : undefined;
    const early = suspect ? earlyComments(shape, this.indexes.anchors) : [];
    const hasData = shape.firstData >= 0;
    return {
      candidates,
      constants: hasData ? checkData(shape, (key) => this.constants.of(key)) : undefined,
      family: hasData || suspect ? families.cover(shape) : undefined,
      commented: candidates.some(({ entry }) => entry.comments) || families.hasComments(shape),
      suspect,
      early,
      hidden: suspect && this.conditions.searchFor(shape, [...early, ...shape.comments.late]),
    };
  }
}

/** Whether the statement's family covers it, and no unexpected comment could have cut it short. */
const isCovered = (statement: Statement, { family, commented }: Assessment) =>
  family !== undefined && (commented || !mayBeCut(statement)) && family.passes(statement);
