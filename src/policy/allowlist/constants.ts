/** The `constants` section of a version 2 file: literals that pass wherever their expression stands. */
import { isLocalExpression } from '../../sql/expressions.js';
import type { Shape } from '../../sql/shape.js';
import { LiteralChecks, NO_CONSTANTS } from './literals.js';
import { EntryError, holesOf, readTemplate } from './template.js';

/** An item as the file has it: an expression such as `kind = 0`, or a stored value such as `SET rev = 1`. */
export interface WrittenConstant {
  readonly sql: string;
  readonly origin?: string | null;
}

/** An expression's id, and a literal in the form that `constantAt` gives. */
type Constant = readonly [expressionId: string, value: string];

/** The constants in one item of the file. Throws an EntryError for a mistake in it. `loadParser` must have resolved. */
export function compileConstant({ sql }: WrittenConstant, maxDepth: number): Constant[] {
  // The parser takes only whole statements, so the expression is put into one.
  const context = /^\s*set\b/i.test(sql) ? 'UPDATE t' : 'SELECT FROM t WHERE';
  const template = readTemplate(`${context} ${sql}`, () => false, maxDepth);
  const { expressions, commands } = template.shape;
  if (commands.length > 1) throw new EntryError('sql', 'expected one expression, without a semicolon');
  const constants = holesOf(template, 2).flatMap(({ position, constant }): Constant[] => {
    const expressionId = expressions[position];
    return expressionId === undefined || constant === undefined || isLocalExpression(expressionId)
      ? []
      : [[expressionId, constant]];
  });
  if (constants.length > 0) return constants;
  throw new EntryError('sql', 'it holds no constant; write an expression such as kind = 0, or SET kind = 0');
}

/** The values that each expression may have. */
export class Constants {
  private readonly byExpression = new Map<string, Set<string>>();

  constructor(constants: Iterable<Constant> = []) {
    for (const constant of constants) this.add(constant);
  }

  get size(): number {
    return [...this.byExpression.values()].reduce((sum, { size }) => sum + size, 0);
  }

  add([expressionId, value]: Constant): void {
    this.byExpression.set(expressionId, (this.byExpression.get(expressionId) ?? new Set<string>()).add(value));
  }

  *values(): Iterable<string> {
    for (const values of this.byExpression.values()) yield* values;
  }

  of(expressionId: string | undefined): ReadonlySet<string> {
    return (expressionId !== undefined && this.byExpression.get(expressionId)) || NO_CONSTANTS;
  }
}

/**
 * Makes the checks for a shape's data literals. `allowed` gives the values that an expression may have, or undefined if
 * it may have any.
 */
export function checkData(
  { roles, outline, expressions }: Shape,
  allowed: (expressionId: string) => ReadonlySet<string> | undefined,
): LiteralChecks {
  const byPosition = expressions.map((expressionId) =>
    expressionId === undefined ? undefined : allowed(expressionId),
  );
  return new LiteralChecks(outline.positionOf, byPosition, roles);
}
