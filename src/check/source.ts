/** What the reader of each kind of file hands on, and what comes back. */
import type { MappedText } from './mapped-text.js';
import type { CheckRule, Severity } from './rules.js';
import type { Template } from './template.js';

/**
 * - `sql` goes to the server as it is, and `jdbc` by way of the driver.
 * - `native` is SQL that some JPA provider reads first, and `hibernate` SQL that Hibernate or Spring Data does.
 * - `jpql` includes HQL.
 * - `presumed` only looks like a query. It may be any of these, or prose, so its syntax is never at fault.
 */
export type Language = 'sql' | 'jdbc' | 'native' | 'hibernate' | 'jpql' | 'presumed';

/** Offsets into the file. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** What Java code does with a query's parameters. A parameter's key is its name, or its number in digits. */
export interface Bindings {
  /** The keys that get a value. */
  readonly keys: ReadonlySet<string>;
  /** The calls that fail unless the query has that parameter, by their offsets into the file. */
  readonly demands: readonly { readonly key: string; readonly at: number }[];
  /** The method that runs the query, if `keys` is sure to be all that it sets. */
  readonly completeIn?: Span;
}

/** One statement or query of a file. */
export interface Query {
  readonly template: Template;
  readonly language: Language;
  /** Where the file declares it or hands it to the database. */
  readonly at: number;
  readonly name?: string;
  /** True where a literal breaks `inline-literal`. Elsewhere it is the programmer's constant. */
  readonly forbidsLiterals?: boolean;
  /** The library that reads the text first, and has forms of its own. */
  readonly framework?: 'spring-data' | 'mybatis';
  readonly bindings?: Bindings;
}

/** Holds no value of the statement. */
export interface Finding {
  readonly rule: CheckRule;
  readonly message: string;
  readonly hint: string;
  /** An offset into the file. While one statement is examined, it is one into that statement's key. */
  readonly at: number;
}

/** What a file holds. */
export interface Contents {
  readonly queries: readonly Query[];
  readonly comments: readonly Span[];
  /** The statements, annotations, entries or elements that a comment can silence as a whole. */
  readonly units: readonly Span[];
  /** Findings that belong to no query. */
  readonly findings?: readonly Finding[];
}

/** One variant of a query, as text. */
export interface Source extends MappedText {
  /** False if a made-up word stands in for some of the text. */
  readonly complete: boolean;
}

export interface Problem {
  readonly file: string;
  /** Both count from 1, and the column counts characters. */
  readonly line: number;
  readonly column: number;
  readonly severity: Severity;
  readonly rule: CheckRule;
  readonly message: string;
  readonly hint: string;
  /** The name of a named query. */
  readonly query?: string;
}

export interface Result {
  files: number;
  statements: number;
  readonly problems: Problem[];
  /** Why some input could not be read. */
  readonly errors: string[];
}
