// What `bindguard report` and the page show. The page's script imports this file, so it must hold only types.
import type { StatementCounts } from '../telemetry/statistics/types.js';

export type LiteralState = 'varying' | 'undecided' | 'constant';

/** What is wrong with a statement: its worst data literal, another rule (`faulty`), only the allowlist, or nothing. */
export type Verdict = LiteralState | 'faulty' | 'unlisted' | 'clean';

/** A statement as people read it. It holds no value. */
export interface Finding extends Omit<StatementCounts, 'outline' | 'placeholders'> {
  readonly verdict: Verdict;
  /**
   * With `?` for each literal, and each foreign placeholder as it was sent. Beside a `?` that was sent, a literal that is
   * not data is `<literal>`. Empty for the statements that could not be read.
   */
  readonly sql: string;
  /** The data literals: where the `?` is in `sql`, in UTF-16 units, and whether its value varies. */
  readonly literals: readonly { readonly offset: number; readonly state: LiteralState }[];
  /** The foreign placeholders: where each is in `sql`, and its text. */
  readonly placeholders: readonly { readonly offset: number; readonly text: string }[];
  /** With a `$n` for each data literal and foreign placeholder; null if there is none. */
  readonly mended: string | null;
}

/** A piece of SQL, or a data literal. */
export type Part = string | { readonly state: LiteralState };

/** What `mode: block` would have refused in the last day. */
export interface Forecast {
  readonly statements: number;
  readonly calls: number;
  readonly verdicts: Partial<Record<Verdict, number>>;
  /** The answer in words: one sentence, and what else to know. */
  readonly headline: string;
  readonly notes: readonly string[];
}
