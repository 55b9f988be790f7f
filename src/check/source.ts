import type { RuleId } from '../policy/rule-ids.js';

/** One statement or named query of a file. */
export interface Source {
  readonly text: string;
  /** `native` is SQL that a JPA provider reads first. */
  readonly language: 'sql' | 'native' | 'jpql';
  readonly name?: string;
  /** Turns an offset into `text` into one into the file. */
  readonly locate: (offset: number) => number;
}

/** The one finding that no proxy can make. It is a warning. */
export const PORTABILITY = 'named-parameter-in-native-query';

/** Holds no value of the statement. */
export interface Finding {
  readonly rule: RuleId | typeof PORTABILITY;
  readonly message: string;
  readonly hint: string;
  /** An offset into the statement's key. */
  readonly at: number;
}
