/**
 * A "family" is the entries that share a frame (see sql/frame.ts). Code with optional filters sends more combinations
 * than anyone could list. So a family "covers" an unlisted statement that has its frame, only known parts, every
 * condition that all the entries have, and only literals that are allowed where they stand.
 */
import { isColumnExpression, isLocalExpression } from '../../sql/expressions.js';
import type { Shape } from '../../sql/shape.js';
import { checkData, Constants } from './constants.js';
import type { Entry } from './entry.js';
import { type LiteralChecks, union } from './literals.js';

interface Family {
  /** The ids of the expressions in which some member allows any literal. */
  readonly takesAnyLiteral: Set<string>;
  /** The constants that the members themselves have. */
  readonly constants: Constants;
  /** A member has parameters. */
  binds: boolean;
  /** A member has `comments: true`. */
  comments: boolean;
}

/** Indexes by table keep a statement that has no table under the empty name. */
const NO_TABLE = [''];
export const tablesOf = ({ tables }: Shape): readonly string[] => (tables.length > 0 ? tables : NO_TABLE);

export class Families {
  private readonly byFrame = new Map<string, Family>();
  /** The parts of all entries. A part's name includes which query it belongs to, so one set can serve all families. */
  private readonly parts = new Set<string>();
  /**
   * For each WHERE and FROM, the conditions and joins that all entries have there. A statement that lacks one, such as
   * the test for the tenant, is not covered.
   */
  private readonly required = new Map<string, readonly string[]>();
  /** By expression id and then by table, the first entry that pastes values into that expression. */
  private readonly pasted = new Map<string, Map<string, Entry>>();

  constructor(
    entries: readonly Entry[],
    private readonly constants: Constants,
  ) {
    for (const entry of entries) {
      this.addToFamily(entry);
      this.notePasted(entry);
    }
  }

  /** Returns a lookup from an expression's id to an entry that pastes into it and shares a table with this shape. */
  pastingEntries(shape: Shape): (expressionId: string | undefined) => Entry | undefined {
    const found = new Map<string, Entry | undefined>();
    return (expressionId = '') => {
      const byTable = this.pasted.get(expressionId);
      if (byTable && !found.has(expressionId))
        found.set(expressionId, byTable.get(tablesOf(shape).find((table) => byTable.has(table)) ?? '\0'));
      return found.get(expressionId);
    };
  }

  /** Whether the entry, or another with its frame, has parameters. */
  binds({ shape }: Entry): boolean {
    return shape.parameters.count > 0 || (this.byFrame.get(shape.composition?.frame ?? '')?.binds ?? false);
  }

  hasComments({ composition }: Shape): boolean {
    return this.byFrame.get(composition?.frame ?? '')?.comments ?? false;
  }

  /** The checks that a statement of this shape must pass to be covered. Undefined if no such statement can be. */
  cover(shape: Shape): LiteralChecks | undefined {
    const { composition } = shape;
    const family = composition && this.byFrame.get(composition.frame);
    if (!family || !composition.parts.every((part) => this.parts.has(part))) return undefined;
    const complete = composition.filters.every(({ owner, conditions }) =>
      this.required.get(owner)?.every((condition) => conditions.includes(condition)),
    );
    if (!complete) return undefined;
    const pastingEntry = this.pastingEntries(shape);
    return checkData(shape, (expressionId) => {
      // Any literal passes in an expression that some other entry pastes into, but not in a stored column: that one
      // statement may store any value in `role` must not let every other do so.
      if (family.takesAnyLiteral.has(expressionId) || (!isColumnExpression(expressionId) && pastingEntry(expressionId)))
        return undefined;
      return union(family.constants.of(expressionId), this.constants.of(expressionId));
    });
  }

  private addToFamily({ shape: { composition, expressions, parameters }, places, comments }: Entry): void {
    if (!composition) return;
    const family = this.byFrame.get(composition.frame) ?? {
      takesAnyLiteral: new Set<string>(),
      constants: new Constants(),
      binds: false,
      comments: false,
    };
    this.byFrame.set(composition.frame, family);
    family.comments ||= comments;
    family.binds ||= parameters.count > 0;
    for (const part of composition.parts) this.parts.add(part);
    for (const { owner, conditions } of composition.filters) {
      const shared = this.required.get(owner)?.filter((condition) => conditions.includes(condition));
      this.required.set(owner, shared ?? conditions);
    }
    expressions.forEach((expressionId, position) => {
      if (expressionId === undefined) return;
      if (places[position].anyLiteral) family.takesAnyLiteral.add(expressionId);
      for (const value of places[position].constants) family.constants.add([expressionId, value]);
    });
  }

  private notePasted(entry: Entry): void {
    entry.shape.expressions.forEach((expressionId, position) => {
      if (expressionId === undefined || isLocalExpression(expressionId) || !entry.places[position].pasted) return;
      const byTable = this.pasted.get(expressionId) ?? new Map<string, Entry>();
      this.pasted.set(expressionId, byTable);
      for (const table of tablesOf(entry.shape)) if (!byTable.has(table)) byTable.set(table, entry);
    });
  }
}
