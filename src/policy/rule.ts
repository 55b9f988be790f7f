/** What a rule is, and what it gets to see: the statement, how it was sent, and the allowlist. */
import type { OutlineVersion } from '../sql/outline.js';
import type { Statement } from '../sql/statement.js';
import type { RuleId } from './rule-ids.js';

/** The options of the allowlist entry that a statement matches. */
export interface Listing {
  /** False keeps rewrite mode from lifting the statement's literals. */
  readonly rewrite: boolean;
  /** True caches it even where the catalog shows a hazard; undefined leaves that to bindguard. */
  readonly cache: boolean | undefined;
}

/** What the rest of bindguard asks of a loaded allowlist. allowlist/list.ts implements it. */
export interface Allowlist {
  /** Equal for equal files. */
  readonly digest: string;
  readonly version: OutlineVersion;
  readonly size: { readonly entries: number; readonly constants: number };
  /** Every constant of the file, those of its entries included, in the form that `constantAt` gives. */
  allConstants(): Iterable<string>;
  /** The constants that are listed for one position of a statement's outline. */
  constantsAt(statement: Statement, position: number): string[];
  /** Does the work on a long statement ahead, in steps between which other connections are served. No answer changes. */
  prepare(statement: Statement): Promise<void>;
  /** The entry that matches the whole text and allows each of its literals, if any. Runs for every statement. */
  match(statement: Statement): Listing | undefined;
  /**
   * For a statement without an entry: whether each data literal is a listed constant, or its family allows it there.
   */
  acceptsLiterals(statement: Statement): boolean;
  /** The slot of the first data literal that is no listed constant, if there is one. */
  firstUnlistedLiteral(statement: Statement): number | undefined;
  /** Looks for signs of injection. `listed` says whether `match` found an entry for the statement. */
  findBreakout(statement: Statement, listed: boolean): Breakout | undefined;
}

/**
 * A "breakout" is a statement that seems to come from code which pastes values into SQL, but is not what that code
 * sends. Either its `structure` is unknown, or part of it is `hidden` in a comment or string, or it is `unreadable` and
 * so cannot be cleared. `entry` names the entry that it resembles, and `at` is an offset into the shape's key.
 */
export type Breakout =
  | { readonly kind: 'structure' | 'hidden'; readonly entry: string; readonly at: number }
  | { readonly kind: 'unreadable'; readonly at: number };

/** What a rule may need besides the statement: the message that brought it, and the state of its connection. */
export interface Use {
  readonly message: 'Query' | 'Parse' | 'Bind';
  /** The parameter types that the Parse declares; 0 leaves one to the server. */
  readonly types: readonly number[];
  /** How many values the Bind brings. */
  readonly values: number;
  readonly allowlist: Allowlist | undefined;
  readonly listing: Listing | undefined;
  /** True for an EXECUTE of a catalog read that this connection prepared. Its arguments are then not data. */
  readonly executesCatalog: boolean;
  /** The limit on prepared statements that this Parse would exceed, if any, in words for the error message. */
  readonly exceeded: string | undefined;
}

/** The use of a plain Query message, with no allowlist. */
export const QUERY_USE: Use = {
  message: 'Query',
  types: [],
  values: 0,
  allowlist: undefined,
  listing: undefined,
  executesCatalog: false,
  exceeded: undefined,
};

/** The text of a warning or an error. It is logged, so it must quote no value of the statement. */
export interface Explanation {
  readonly message: string;
  readonly hint: string;
  /** An offset into the shape's key. */
  readonly at: number;
}

/** A rule only reports. The policy decides what follows. */
export interface Rule {
  readonly id: RuleId;
  readonly sqlstate: string;
  /** Runs for every statement, so it reads the shape and allocates nothing. */
  test(statement: Statement, use: Use): boolean;
  /** Called only if the rule is broken. */
  explain(statement: Statement, use: Use): Explanation;
}

/** How many values a Bind has to bring. The server also wants one for each declared type that the text does not use. */
export const expectedValues = ({ shape }: Statement, types: readonly number[]): number =>
  Math.max(shape.parameters.count, types.length);
