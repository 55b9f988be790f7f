/**
 * What is known of all statements that share a key. It is plain data, since a worker thread may have made it, and it
 * holds no value. Every offset is into the key.
 */
export interface Shape {
  readonly key: string;
  readonly encoding: string;
  /** Where each slot's mark is. */
  readonly marks: Int32Array;
  /** Each slot's Role. */
  readonly roles: Uint8Array;
  /** Slots of negative numbers, and where the minus sign is. */
  readonly signs: ReadonlyMap<number, number>;
  /** The first slot that holds data, or -1. */
  readonly firstData: number;
  readonly unparsable: Unparsable | undefined;
  /** One for each statement in the text. */
  readonly commands: readonly Command[];
  readonly parameters: Parameters;
  /** The first placeholder of each style, `$n` included. Empty unless there is a foreign one. */
  readonly styles: readonly Placeholder[];
  /** What turns foreign placeholders into `$n`. */
  readonly numbering: readonly Edit[];
  /** What turns each `IN $1` into `= ANY($1)`. */
  readonly bareLists: readonly Edit[];
  readonly singleLists: readonly SingleList[];
  /** Set if the text is one statement that the server can take with parameters. */
  readonly sites: Sites | undefined;
  readonly outline: Outline;
  /** The outline as version 1 allowlists compare it, if that can differ. */
  readonly outlineV1: Outline | undefined;
  /** For each position of the outline that holds data, the key of its expression. */
  readonly expressions: readonly (string | undefined)[];
  /** For each such position, the table that its column belongs to, if the text says. */
  readonly expressionTables: readonly (string | undefined)[];
  /** The names of its tables and views, without schemas, sorted. */
  readonly tables: readonly string[];
  /** Undefined for DDL, DO and COPY, where a literal can be code or a file name, and for a huge text. */
  readonly composition: Composition | undefined;
  /** Only an allowlist needs the composition, and to save time it was left out. */
  readonly compositionSkipped: boolean;
  readonly comments: Comments;
}

/** Where the comments stand. Each list holds slots, and is part of the one before. */
export interface Comments {
  /** After the first token. */
  readonly inner: readonly number[];
  /** After the first literal too, if there is one. */
  readonly late: readonly number[];
  /** After the last token. */
  readonly trailing: readonly number[];
}

export const Role = {
  /** A comment, or a masked name: no literal. */
  Comment: 0,
  /** Not data. */
  Syntax: 1,
  /** Not data, and never converted to a type whose reading depends on time or settings. */
  Name: 2,
  /** A LIMIT, OFFSET or FETCH count: not data, but lifted. */
  Count: 3,
  /** Data that must stay in the text. */
  Pinned: 4,
  Data: 5,
  /** Data that is stored in a column, whose type modifier reaches a literal but not a parameter. */
  Assigned: 6,
} as const;
export type Role = (typeof Role)[keyof typeof Role];

export const isData = (role: number): boolean => role >= Role.Pinned;

export interface Unparsable {
  /** Quotes nothing from the statement. */
  readonly reason: string;
  readonly at: number;
  /** It is not SQL. Otherwise it is past one of our limits, and the server may well run it. */
  readonly invalid?: boolean;
}

export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

export type PlaceholderStyle = '$1' | '?' | '?1' | ':name' | '%s' | '%(name)s';

export interface Placeholder {
  readonly style: PlaceholderStyle;
  readonly at: number;
}

/** The parameters that a Bind has to fill. */
export interface Parameters {
  /** The highest number. */
  readonly count: number;
  /** The highest number below that which is not used, or 0. */
  readonly lastGap: number;
  /** The unused numbers, as far as a Parse can declare types. */
  readonly gaps: Uint16Array;
  /** Where the first one is, where the highest is, and where `$0` is; -1 for none. */
  readonly firstAt: number;
  readonly highestAt: number;
  readonly zeroAt: number;
}

/** `IN ($1)`. */
export interface SingleList {
  readonly number: number;
  /** Where the server places an error about the operator. */
  readonly at: number;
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

export interface Command {
  readonly kind: CommandKind;
  readonly at: number;
  /** The setting that it names; empty for RESET ALL. For a prepared statement's name, call `commandName`. */
  readonly name: string;
  /** The slot of the first masked name in it, or -1. */
  readonly nameSlot: number;
  /** It, or the query that it prepares, only reads the catalog or the session's settings. */
  readonly catalog: boolean;
  /** It calls set_config, or code that we cannot see and that may change the session. */
  readonly opaque: boolean;
}

/** What a rewrite needs besides the roles. */
export interface Sites {
  /** Slots written as `type 'value'`, and where the type starts. */
  readonly prefixes: ReadonlyMap<number, number>;
  /** Start, end and number of each `$n`. */
  readonly parameters: Int32Array;
  /** Start and end of each NULL, TRUE and FALSE that is stored in a column. */
  readonly cells: Int32Array;
  readonly lists: readonly List[];
  /** Tables and views, as they are written. */
  readonly relations: readonly Relation[];
  /** The types that it names and that PostgreSQL does not define, each part in quotes. */
  readonly userTypes: readonly string[];
  /** Its rows are described only if it succeeds: it has RETURNING, or a WITH that writes, or is a CALL. */
  readonly describedLate: boolean;
  /** It writes and may return rows, so a row limit can suspend it. JDBC limits the rows of every write. */
  readonly suspendsWrite: boolean;
  readonly reuse: Reuse;
}

export interface Relation {
  readonly name: string;
  /** Without its schema or quotes, as the catalog has it. */
  readonly relname: string;
  /** It is the target of an INSERT, UPDATE, DELETE or MERGE. */
  readonly written: boolean;
}

/** What the text says about running the statement on a plan that was made for any values. */
export interface Reuse {
  /** Why such a plan could act otherwise than one that is made for the values at hand. */
  readonly hazard: 'literal' | 'constant_condition' | undefined;
  /** The names of the functions and operators that it uses, without their schemas. */
  readonly routines: readonly string[];
  /** Each `name` of a `t.name`, which the server takes for the call `name(t)` if there is no such column. */
  readonly columns: readonly string[];
  /** The numbers of the `$n` that are not simply stored in a column. */
  readonly operands: readonly number[];
  /** How often it refers to a table or view. */
  readonly references: number;
  /** The server locks its tables in one order when it parses it, and in another when it reuses it. */
  readonly reordersLocks: boolean;
}

/** An IN list whose items are alike, and which may be made longer by repeating the last. */
export interface List {
  readonly length: number;
  readonly ofParameters: boolean;
  /** The last item starts here, and ends at the closing parenthesis. */
  readonly last: number;
  readonly close: number;
}

/** What each position of an outline holds, as bits. A list may hold several. */
export const Holds = {
  Literal: 1,
  Data: 2,
  Parameter: 4,
  Count: 8,
  List: 16,
  /** NULL or DEFAULT, as a cell of a row, the value of a SET or the result of a CASE arm. */
  Null: 32,
  Default: 64,
  /** A string, and a number. */
  Quoted: 128,
  Bare: 256,
  /** A parameter whose number comes twice, or after a higher one. */
  Reused: 512,
  /** The character of an ESCAPE clause. */
  Escape: 1024,
  /** A number in a row of VALUES that only orders the rows. */
  Counter: 2048,
} as const;

/** Whether a position holds nothing but NULL or DEFAULT. */
export const isBlank = (holds: number): boolean =>
  (holds & (Holds.Null | Holds.Default)) !== 0 && (holds & (Holds.Literal | Holds.Parameter)) === 0;

/** What a data literal belongs to. The key is the same wherever, and under whatever alias, the expression stands. */
export interface Expression {
  readonly id: string;
  readonly table: string | undefined;
}

/** A statement as its frame and its optional parts; see frame.ts. The strings are only compared. */
export interface Composition {
  readonly frame: string;
  readonly parts: readonly string[];
  readonly filters: readonly Filter[];
}

/** The conditions of one WHERE, or the joins of one FROM, which are among the parts. `owner` names its query, by the frame or the part that it is in. */
export interface Filter {
  readonly owner: string;
  readonly conditions: readonly string[];
}

/** The statement without its values, comments, case, spacing and the lengths of its lists, rows and CASE arms. */
export interface Outline {
  /** Unicode text with a NUL at each position: a literal, a parameter, a stored NULL, or that place in each item. */
  readonly text: string;
  readonly holds: Uint16Array;
  /** Each slot's position; -1 for a comment. */
  readonly positionOf: Int32Array;
  /** SHA-256, in hex, of the text and of which positions hold literals. */
  readonly fingerprint: string;
}
