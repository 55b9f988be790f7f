import type { Statement } from '../sql/statement.js';
import type { RuleId } from './rule-ids.js';

/** What the allowlist says of a statement that it has. */
export interface Listing {
  readonly rewrite: boolean;
  /** True caches it even where the catalog shows a hazard; undefined leaves that to bindguard. */
  readonly cache: boolean | undefined;
}

export interface Allowlist {
  /** Equal for equal files. */
  readonly digest: string;
  readonly size: { readonly entries: number; readonly constants: number };
  /** Every constant of the file, those of its entries included, in the form that `constantAt` gives. */
  allConstants(): Iterable<string>;
  /** The constants that are listed for one position of a statement's outline. */
  constantsAt(statement: Statement, position: number): string[];
  /** Defined only if entries cover the whole text, each of its data literals included. Runs for every statement. */
  match(statement: Statement): Listing | undefined;
  /** Whether each data literal of a statement without an entry is a listed constant, or stands at a known place. */
  acceptsLiterals(statement: Statement): boolean;
  /** The slot of the first data literal that is no listed constant, if there is one. */
  firstUnlistedLiteral(statement: Statement): number | undefined;
  /** Defined if the statement may come from a place where values are pasted, and is not what that place sends. */
  findBreakout(statement: Statement, listed: boolean): Breakout | undefined;
}

/** `entry` names the entry that the statement resembles, and `at` is an offset into the shape's key. */
export type Breakout =
  | { readonly kind: 'structure' | 'hidden'; readonly entry: string; readonly at: number }
  | { readonly kind: 'unreadable'; readonly at: number };

/** How a statement came to us. */
export interface Use {
  readonly message: 'Query' | 'Parse' | 'Bind';
  /** The parameter types that the Parse declares; 0 leaves one to the server. */
  readonly types: readonly number[];
  /** How many values the Bind brings. */
  readonly values: number;
  readonly allowlist: Allowlist | undefined;
  readonly listing: Listing | undefined;
  /** It is an EXECUTE of a catalog read that this connection prepared. */
  readonly executesCatalog: boolean;
  /** The limit that this Parse would pass. */
  readonly exceeded: string | undefined;
}

export const QUERY_USE: Use = {
  message: 'Query',
  types: [],
  values: 0,
  allowlist: undefined,
  listing: undefined,
  executesCatalog: false,
  exceeded: undefined,
};

/** Holds no value of the statement. */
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

/** How many values a Bind has to bring. */
export const expectedValues = ({ shape }: Statement, types: readonly number[]): number =>
  Math.max(shape.parameters.count, types.length);
