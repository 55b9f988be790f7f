/** The types of what analysis finds out about a statement. They define most of the terms that src/sql uses. */

/**
 * The "shape" of a statement is all that the parser can tell from its key (see `Lexed`), and so is shared by every
 * statement with that key. It holds no value. It is plain data, because a parser thread may have to post it to the main
 * one. Every offset in it is into the key, and not into a statement's text.
 */
export interface Shape {
  readonly key: string;
  readonly encoding: string;
  /** For each slot, the offset of its mark. */
  readonly marks: Int32Array;
  /** Each slot's Role. */
  readonly roles: Uint8Array;
  /** For the slot of each negative number, the offset of its minus sign, which is not part of the slot. */
  readonly signs: SlotOffsets;
  /** The first slot for which `isData` holds, or -1. */
  readonly firstData: number;
  readonly unparsable: Unparsable | undefined;
  /** One for each statement in the text. */
  readonly commands: readonly Command[];
  readonly parameters: Parameters;
  /** The first placeholder of each style, `$n` included. Empty unless there is a foreign one: one that is not `$n`. */
  readonly styles: readonly Placeholder[];
  /**
   * A foreign placeholder that `styles` lacks, because it was read as an operator: an `@name` that is compared with a
   * column of its own name, or one of any style that caused a syntax error.
   */
  readonly stray: Placeholder | undefined;
  /** Each may be a placeholder or an absolute value. */
  readonly atNames: readonly AtName[];
  readonly misplaced: Misplaced | undefined;
  /** The edits that turn foreign placeholders into `$n`. */
  readonly numbering: readonly Edit[];
  /** The edits that turn each "bare list", an `IN $1` without parentheses, into `= ANY($1)`. */
  readonly bareLists: readonly Edit[];
  readonly singleLists: readonly SingleList[];
  /** Undefined unless the text is one statement that we may send with parameters in place of its literals. */
  readonly sites: Sites | undefined;
  readonly outline: Outline;
  /** The outline as a version 1 allowlist compares it. Undefined where that is sure to equal `outline`. */
  readonly outlineV1: Outline | undefined;
  /** For each position of the outline that holds data or an excused literal (see excused.ts), the id of its Expression. */
  readonly expressions: readonly (string | undefined)[];
  /** For each such position, the table that its column belongs to, if the text says. */
  readonly expressionTables: readonly (string | undefined)[];
  /** The names of its tables and views, without schemas, sorted. */
  readonly tables: readonly string[];
  /**
   * Undefined for a huge text, and for DDL, DO and COPY, where a literal can be code or a file name. No family of the
   * allowlist can then cover the statement.
   */
  readonly composition: Composition | undefined;
  /**
   * True if the composition was left out to save time, as no allowlist needed it. `outlineV1` may then be missing too.
   * `withComposition` adds both.
   */
  readonly compositionSkipped: boolean;
  readonly comments: Comments;
  /** Only if versions of PostgreSQL read the key differently: its shape for each. `asReadBy` picks one. */
  readonly byGrammar?: readonly Shape[];
}

/** An offset for each of some slots. */
export interface SlotOffsets {
  readonly size: number;
  has(slot: number): boolean;
  get(slot: number): number | undefined;
  values(): Iterable<number>;
}

/** The slots of comments, by how far into the statement they stand. Each list is the tail of the one before. */
export interface Comments {
  /** After the first token. */
  readonly inner: readonly number[];
  /** Also after the first literal, if there is one. A pasted value could have opened such a comment. */
  readonly late: readonly number[];
  /** After the last token. */
  readonly trailing: readonly number[];
}

/**
 * What a slot is to the statement. "Data" is a value that the application should have bound as a parameter. To "lift" a
 * literal is to replace it with a parameter, as rewrite mode does.
 */
export const Role = {
  /** A comment, or a masked name: no literal. */
  Comment: 0,
  /** Part of how the statement is written, such as the 1 of `ORDER BY 1` or the 10 of `varchar(10)`. */
  Syntax: 1,
  /**
   * Like Syntax, but known to mean the same at any time and under any settings, so a cached statement may keep it.
   * Examples are a JSON key, the field of `date_trunc` and the digits of `1=1`.
   */
  Name: 2,
  /** A LIMIT, OFFSET or FETCH count: not data, but lifted. */
  Count: 3,
  /** Data that cannot be lifted, because the server would treat a parameter in its place differently. */
  Pinned: 4,
  /** Data that can be lifted. */
  Data: 5,
  /**
   * Data that can be lifted, and that may be read with a type modifier, as when it is stored in a column. The server
   * reads a literal with the modifier (for an interval, see `coerce_type`), but a parameter without it.
   */
  Assigned: 6,
} as const;
export type Role = (typeof Role)[keyof typeof Role];

export const isLiftableData = (role: number | undefined): boolean => role === Role.Data || role === Role.Assigned;
export const isData = (role: number): boolean => role === Role.Pinned || isLiftableData(role);

/** Why a text could not be read. */
export interface Unparsable {
  /** It quotes nothing from the statement, so it is safe to log. */
  readonly reason: string;
  readonly at: number;
  /** True for a syntax error. Otherwise the text is past one of our limits, and the server may well run it. */
  readonly invalid?: boolean;
  /** The character that caused the syntax error, if it is one that cannot be seen. */
  readonly invisible?: Invisible;
}

export interface Invisible {
  readonly codePoint: number;
  readonly at: number;
}

/** Replaces the stretch from `start` up to `end` with `text`. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

export type PlaceholderStyle = '$1' | '?' | '?1' | ':name' | '%s' | '%(name)s' | '@name';

export interface Placeholder {
  readonly style: PlaceholderStyle;
  readonly at: number;
}

export interface AtName {
  /** The offset of the `@`, and that of the operator which it ends. They differ in `id=@id`. */
  readonly at: number;
  readonly operatorAt: number;
  /** It comes right after ORDER BY or the like. */
  readonly isKey: boolean;
}

/** Where a parameter cannot do what its author wants. */
export type Place =
  /** A whole key of ORDER BY, GROUP BY, DISTINCT ON or PARTITION BY. This alone is valid SQL. */
  | 'key'
  /** After a sort key, for ASC or DESC. */
  | 'direction'
  /** For the name of a table, column, function or type. */
  | 'name'
  /** After a type, as in `interval $1`. */
  | 'typed-literal'
  /** After IS, and as the field of EXTRACT. */
  | 'is'
  | 'extract'
  /** Anywhere else in a query. */
  | 'other'
  /** In a statement that takes no parameters. `utility` is DDL and all the rest. */
  | 'set'
  | 'show'
  | 'notify'
  | 'do'
  | 'copy'
  | 'execute'
  | 'fetch'
  | 'utility';

/** The first parameter or placeholder of a text that stands in such a place. */
export interface Misplaced {
  readonly place: Place;
  readonly at: number;
  /** The built-in type of a `typed-literal`. */
  readonly type?: string;
}

/** The parameters that a Bind has to fill. */
export interface Parameters {
  /** The highest number. */
  readonly count: number;
  /** The highest number below `count` that the statement does not use, or 0. */
  readonly lastGap: number;
  /** The unused numbers below `count`, up to 65,535: a Parse cannot declare types for more. */
  readonly gaps: Uint16Array;
  /** The offsets of the first parameter, of the one with the highest number, and of `$0`; -1 for none. */
  readonly firstAt: number;
  readonly highestAt: number;
  readonly zeroAt: number;
}

/** An `IN ($1)`. It is valid SQL, but fails if the client binds an array in the belief that it becomes the list. */
export interface SingleList {
  readonly number: number;
  /** Where the server places an error about the operator. */
  readonly at: number;
  /** The edits that turn it into `= ANY($1)`. */
  readonly edits: readonly Edit[];
}

export type CommandKind =
  /** SELECT, INSERT, UPDATE, DELETE, MERGE or VALUES. */
  | 'query'
  | 'call'
  | 'begin'
  /** SAVEPOINT and RELEASE, which succeed only in a transaction block and leave it open. */
  | 'savepoint'
  /** Any other transaction control. */
  | 'transaction'
  /** SET and RESET. */
  | 'set'
  /** SHOW, LISTEN, UNLISTEN, CLOSE, SET CONSTRAINTS, and DISCARD of anything but ALL. */
  | 'session'
  | 'discard-all'
  | 'prepare'
  | 'execute'
  | 'deallocate'
  | 'copy'
  /** Other statements that change no definition, such as EXPLAIN, FETCH, NOTIFY and LOCK. */
  | 'utility'
  /** DDL, DO and everything else. */
  | 'definition';

/** One SQL statement of a text. A Query message may hold several, with semicolons between them. */
export interface Command {
  readonly kind: CommandKind;
  readonly at: number;
  /** The setting that a SET or RESET names; empty for RESET ALL. For a prepared statement, call `commandName`. */
  readonly name: string;
  /** The slot of the first masked name in it, or -1. */
  readonly nameSlot: number;
  /** True if it, or the query that it prepares, only reads the catalog or calls housekeeping functions. */
  readonly catalog: boolean;
  /** True if it reads only the catalog: through its relations or, if it has none, through functions. */
  readonly inCatalog: boolean;
  /**
   * True if it may change the session in a way that its text does not show: it calls set_config, or runs other code.
   */
  readonly opaque: boolean;
  /** What to tell of it if it takes no parameters, as SET and DDL do not. */
  readonly unbindable: Place | undefined;
}

/**
 * The "sites" of a statement are the places, besides its slots, that a rewrite may have to change. With them go the
 * facts that decide whether the rewritten statement can be cached.
 */
export interface Sites {
  /** For each slot written as `type 'value'`, where the type starts. `type $1` is not SQL, so it needs a CAST. */
  readonly prefixes: SlotOffsets;
  /** Three numbers for each `$n`: its start, its end and n. */
  readonly parameters: Int32Array;
  /**
   * The start and end of each NULL, TRUE and FALSE that is stored in a column. They are lifted with the literals, so
   * that rows with and without a NULL give one text.
   */
  readonly cells: Int32Array;
  readonly lists: readonly List[];
  /** Tables and views, as they are written. */
  readonly relations: readonly Relation[];
  /** The types that it names and that PostgreSQL does not define, each part in quotes. */
  readonly userTypes: readonly string[];
  /**
   * True for a write or a CALL. In reply to a Query, the server sends their RowDescription only once they have run
   * without error (`FillPortalStore`), and that of a plain SELECT before it runs.
   */
  readonly describedLate: boolean;
  /**
   * True if it writes and may return rows, so that the row limit of an Execute can suspend its portal. The limit alone
   * does not tell, because JDBC sets one for every write.
   */
  readonly suspendsWrite: boolean;
  readonly reuse: Reuse;
}

export interface Relation {
  /** As it is written, with any schema and quotes. */
  readonly name: string;
  /** Without its schema or quotes, as the catalog has it. */
  readonly relname: string;
  /** It is the target of an INSERT, UPDATE, DELETE or MERGE. */
  readonly written: boolean;
  /** One of its columns may decide the type that the server infers for a parameter. */
  readonly typesParameters: boolean;
}

/**
 * What the text says about whether it is safe to reuse a prepared statement, and with it a generic plan: one that the
 * server made without knowing the values.
 */
export interface Reuse {
  /**
   * Why a reused statement could behave differently from a fresh one. With `literal`, the server resolves something in
   * the text only once. With `constant_condition`, known values let the planner drop code that a generic plan runs.
   */
  readonly hazard: 'literal' | 'constant_condition' | undefined;
  /** The names of the functions and operators that it uses, without their schemas. */
  readonly routines: readonly string[];
  /** Each `name` of a `t.name`, which the server takes for the call `name(t)` if there is no such column. */
  readonly columns: readonly string[];
  /** The numbers of the `$n` that are not simply stored in a column. A NULL for one can make a condition constant. */
  readonly operands: readonly number[];
  /** How often it refers to a table or view. */
  readonly references: number;
  /**
   * True if the server may lock its tables in one order when it parses it, and in another when it reuses it. That could
   * bring a deadlock which the client does not have without us.
   */
  readonly reordersLocks: boolean;
}

/**
 * An IN list whose items are all of one sort. A rewrite pads it by repeating the last item, so that lists of many
 * lengths share one prepared statement.
 */
export interface List {
  readonly length: number;
  readonly ofParameters: boolean;
  /** The offsets of the last item and of the closing parenthesis. */
  readonly last: number;
  readonly close: number;
}

/**
 * What a position of an outline holds, as bits. A position that stands for a whole list has the bits of all its items.
 */
export const Holds = {
  Literal: 1,
  Data: 2,
  Parameter: 4,
  Count: 8,
  /** An item of an IN list or of ARRAY[...]. */
  List: 16,
  /** NULL or DEFAULT, as a cell of a row, the value of a SET or the result of a CASE arm. */
  Null: 32,
  Default: 64,
  /** The literal is a string. */
  Quoted: 128,
  /** The literal is a number. */
  Bare: 256,
  /** A parameter whose number comes twice, or after a higher one. */
  Reused: 512,
  /** The character of an ESCAPE clause. */
  Escape: 1024,
  /** A number in a row of VALUES that only orders the rows. */
  Counter: 2048,
  // The rest serve only the SQL that we suggest.
  /** The server would infer no type, or the wrong one, for a plain parameter here. */
  NeedsCast: 4096,
  /** With NeedsCast: the number is a bigint, or a numeric. */
  Long: 8192,
  Decimal: 16384,
  /** To number this position like the others would not give a statement that works. */
  Unmendable: 32768,
} as const;

/** Whether a position holds nothing but NULL or DEFAULT. */
export const isBlank = (holds: number): boolean =>
  (holds & (Holds.Null | Holds.Default)) !== 0 && (holds & (Holds.Literal | Holds.Parameter)) === 0;

/**
 * The expression that a data literal is part of, such as `kind = ?`. Its `id` is the same in every statement and under
 * every table alias, which lets the allowlist name a constant once for all statements. See expressions.ts.
 */
export interface Expression {
  readonly id: string;
  readonly table: string | undefined;
}

/**
 * A statement as code might have put it together. The "parts" are the pieces that come and go, such as the conditions
 * of a WHERE, and the "frame" is what remains without them. The strings are only good for comparing. See frame.ts.
 */
export interface Composition {
  readonly frame: string;
  readonly parts: readonly string[];
  readonly filters: readonly Filter[];
}

/**
 * The parts that are the conditions of one WHERE, or the joins of one FROM. `owner` identifies their query, by the
 * frame or part that holds it and its number there.
 */
export interface Filter {
  readonly owner: string;
  readonly conditions: readonly string[];
}

/**
 * The "outline" of a statement is its text without values, comments, letter case and spacing, and with each list, set
 * of rows and run of CASE arms folded into one item. So many keys have one outline, and it is the outline by which
 * statistics and the allowlist tell statements apart.
 */
export interface Outline {
  /**
   * Unicode text with a NUL at each "position": a place where a literal, a parameter or a stored NULL stands. Positions
   * are numbered from 0. The slots of a folded list share one.
   */
  readonly text: string;
  /** For each position, its Holds bits. */
  readonly holds: Uint16Array;
  /** Each slot's position; -1 for a comment. */
  readonly positionOf: Int32Array;
  /** For each position, the foreign placeholder that was sent there, or null. Absent if there is none at all. */
  readonly placeholders?: readonly (string | null)[];
  /** SHA-256, in hex, of the text and of which positions hold literals. */
  readonly fingerprint: string;
}
