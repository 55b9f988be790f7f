/** A family is the listed statements that share a frame. It covers any statement of that frame with known parts. */
import { isColumnExpression, isLocalExpression } from '../../sql/expressions.js';
import type { Shape } from '../../sql/shape.js';
import { checkData, Constants } from './constants.js';
import type { Entry } from './entry.js';
import { type LiteralChecks, union } from './literals.js';

interface Family {
  /** The expressions in which a member takes any literal, and the constants that members have of their own. */
  readonly takesAnyLiteral: Set<string>;
  readonly constants: Constants;
  /** A member has parameters. */
  binds: boolean;
  /** A member has `comments: true`. */
  comments: boolean;
}

/** A statement without tables is filed under this one. */
const NO_TABLE = [''];
export const tablesOf = ({ tables }: Shape): readonly string[] => (tables.length > 0 ? tables : NO_TABLE);

export class Families {
  private readonly byFrame = new Map<string, Family>();
  /** The name of a part says which query it belongs to, so one set serves all families. */
  private readonly parts = new Set<string>();
  /** For each WHERE and FROM, the conditions and joins that every statement has there. */
  private readonly required = new Map<string, readonly string[]>();
  /** For each expression that values are pasted into, the tables of those statements, each with one such entry. */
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

  /** Gives, for an expression, an entry that pastes values into it on one of the shape's tables. */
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

  /** What a statement of this shape has to pass to be covered. Undefined if none of them is. */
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
      // Another statement that stores any role must not let this one store any role.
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
