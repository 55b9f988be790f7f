/**
 * Remembers what the catalog of each database has said, and decides when to ask again. It sends nothing: a session
 * takes a `Lookup` to the server on its own connection, and brings the rows back. Times are those of performance.now().
 */
import { LRUCache } from 'lru-cache';
import { FACTS_QUERY, LOOKUP_TIMEOUT_MS, MAX_HAZARD_BYTES, TEXT_READERS_QUERY } from './queries.js';

/** DDL that the server does not report must take effect within two seconds, so no answer is trusted for longer. */
const TRUSTED_MS = 1900;
/** The search for text readers grows with the database. Its answer is trusted for at least this many times its length. */
const SEARCH_PAUSE = 20;
const MAX_SUBJECTS_PER_LOOKUP = 100;
/** Lookups of facts in one database. Past this, statements are planned afresh until there is room again. */
const LOOKUP_RATE = { perSecond: 10, burst: 50 };
const MAX_SUBJECTS = 20_000;
const MAX_WANTED = 1000;
/** A database counts as one, and so does each of its text readers. */
const MAX_DATABASES_AND_READERS = 50_000;

const READ_HAZARDS = ['row_security', 'partitions', 'relation_kind', 'view_function', 'function'] as const;
const WRITE_HAZARDS = [...READ_HAZARDS, 'rule', 'default'] as const;
export type Hazard = (typeof WRITE_HAZARDS)[number];

/** What a plan can hold of a relation, a type, or the functions and operators of one name. */
export interface Facts {
  /** Why a plan that reads it, or writes to it, must not be reused. */
  readonly readHazard: Hazard | undefined;
  readonly writeHazard: Hazard | undefined;
  /** For the subject `c`: whether a foldable function of this name can be written like a column. */
  readonly hidesCall: ((name: string) => boolean) | undefined;
  /** How many views it is made of. */
  readonly views: number;
  /** It reaches an enum or a type such as regclass, whose literals the server turns into OIDs. */
  readonly holdsNames: boolean;
  /** When we learned of the present definitions. A statement that was prepared earlier may hold others. */
  readonly since: number;
}

export type Row = readonly string[];

export interface Lookup {
  readonly sql: string;
  readonly values: readonly string[];
  /** Takes the rows, and says how old the catalog is that they show. Undefined if they are not what was asked for. */
  record(rows: readonly Row[], now: number): number | undefined;
  /** Hears that the server has not answered in time. Without it, that is a failure like any other. */
  timedOut?(): void;
}

/** The key of a relation's OID, a type's OID, or a routine's name. */
export const subjectKey = (database: string, kind: 'r' | 't' | 'f' | 'c', id: number | string): string =>
  `${kind}${id} ${database}`;
const subjectOf = (key: string) => key.slice(0, key.indexOf(' '));

/** The age of an answer. */
class Dated {
  /** The catalog was as the answer says at this time or later. */
  seenAt = -Infinity;
  requestedAt = -Infinity;
  trustedMs = TRUSTED_MS;

  isTrusted({ changedAt }: Database, now: number): boolean {
    return this.seenAt >= changedAt && now - this.seenAt < this.trustedMs;
  }

  /** Halfway through its life one connection renews an answer, so that the others never have to wait for it. */
  isRenewable(now: number): boolean {
    return now - Math.max(this.seenAt, this.requestedAt) > this.trustedMs / 2;
  }
}

class Subject extends Dated {
  facts: Facts | undefined = undefined;
  summary = '';
  usedAt = -Infinity;
  wanted = false;

  constructor(readonly key: string) {
    super();
  }
}

class Database {
  /** A session has changed the catalog, and nothing older counts. */
  changedAt = -Infinity;
  /** Subjects that have been used since they were last asked about. */
  readonly wanted = new Set<Subject>();
  readonly search = new Dated();
  /** `r` and a relation's name, or `f` and a function's, as byte strings in UTF-8. */
  textReaders: ReadonlySet<string> | undefined = undefined;
  /** The time up to which earlier lookups have used the allowance. */
  spentUntil = -Infinity;
}

const isCount = (value: string | undefined) => /^\d+$/.test(value ?? '');

const fromHex = (hex: string) => Buffer.from(hex, 'hex').toString('latin1');

/** Stores the value, or has it weighed again: an LRU weighs only what is new to it. */
function keep<T extends object>(cache: LRUCache<string, T>, key: string, value: T): T {
  cache.delete(key);
  cache.set(key, value);
  return value;
}

function readFacts([subject, , hazards, views, holdsNames]: Row, since: number): Facts {
  const found = hazards.split(',');
  const calls = subject === 'c' && hazards !== '' ? new Set(found.map(fromHex)) : undefined;
  return {
    hidesCall: calls && ((name) => calls.has(name) || hazards.length >= MAX_HAZARD_BYTES),
    readHazard: READ_HAZARDS.find((hazard) => found.includes(hazard)),
    writeHazard: WRITE_HAZARDS.find((hazard) => found.includes(hazard)),
    views: Number(views),
    holdsNames: holdsNames !== 'f',
    since,
  };
}

export class Catalog {
  private readonly subjects = new LRUCache<string, Subject>({
    maxSize: MAX_SUBJECTS,
    sizeCalculation: ({ summary }) => 1 + (summary.length >> 7),
  });
  private readonly databases = new LRUCache<string, Database>({
    maxSize: MAX_DATABASES_AND_READERS,
    sizeCalculation: ({ textReaders }) => 10 + (textReaders?.size ?? 0),
  });

  /**
   * The facts of the subjects in their order, unless some answer is missing or too old, and whether to ask now.
   * A lookup costs more than a plan does, so it is not worth asking again for a subject that is seldom used.
   */
  use(name: string, keys: readonly string[], now: number): { facts: Facts[] | undefined; due: boolean } {
    const database = this.database(name);
    const facts: Facts[] = [];
    let due = false;
    for (const key of keys) {
      const subject = this.subject(key);
      if (subject.isTrusted(database, now)) {
        facts.push(subject.facts!);
        due ||= subject.isRenewable(now);
      } else {
        due ||= !subject.facts || now - subject.usedAt < TRUSTED_MS;
      }
      subject.usedAt = now;
      if (subject.wanted || database.wanted.size >= MAX_WANTED) continue;
      subject.wanted = true;
      database.wanted.add(subject);
    }
    return { facts: facts.length === keys.length ? facts : undefined, due };
  }

  /** Asks about these subjects, and renews others that are in use. Undefined if the database has had enough for now. */
  factsLookup(name: string, keys: readonly string[], now: number): Lookup | undefined {
    const database = this.database(name);
    const spacing = 1000 / LOOKUP_RATE.perSecond;
    const spentUntil = Math.max(database.spentUntil, now - LOOKUP_RATE.burst * spacing) + spacing;
    if (spentUntil > now) return undefined;
    database.spentUntil = spentUntil;

    const asked = new Set(keys.map((key) => this.subject(key)));
    for (const subject of database.wanted) if (asked.size < MAX_SUBJECTS_PER_LOOKUP) asked.add(subject);
    const byName = new Map<string, Subject>();
    for (const subject of asked) {
      subject.requestedAt = now;
      subject.wanted = false;
      database.wanted.delete(subject);
      byName.set(subjectOf(subject.key), subject);
    }
    const record = (rows: readonly Row[], answeredAt: number) => {
      const sound = rows.every((row) => row.length === 6 && byName.has(row[0]) && isCount(row[1]));
      if (!sound || rows.length !== byName.size) return undefined;
      const seenAt = Math.min(now, answeredAt - Number(rows[0][1]));
      for (const row of rows) {
        const subject = byName.get(row[0])!;
        if (seenAt < subject.seenAt) continue;
        const summary = row.slice(2).join(' ');
        subject.seenAt = seenAt;
        if (summary === subject.summary) continue;
        subject.summary = summary;
        subject.facts = readFacts(row, answeredAt);
        keep(this.subjects, subject.key, subject);
      }
      return answeredAt - seenAt;
    };
    return { sql: FACTS_QUERY, values: [[...byName.keys()].join(' ')], record };
  }

  /** The relations and functions whose use may run code that reads the statement's text, if the catalog has ever said. */
  textReaders(name: string): ReadonlySet<string> | undefined {
    return this.database(name).textReaders;
  }

  /** Undefined if the answer about text readers is recent enough. */
  textReadersLookup(name: string, now: number): Lookup | undefined {
    const database = this.database(name);
    const { search } = database;
    // A search that takes long is never run by several connections at once, nor brought forward by DDL.
    const long = search.trustedMs > TRUSTED_MS;
    if (!search.isRenewable(now) && (long || search.isTrusted(database, now))) return undefined;
    search.requestedAt = now;
    const record = (rows: readonly Row[], answeredAt: number) => {
      const [age, names, milliseconds] = rows.at(0) ?? [];
      if (rows.length !== 1 || !isCount(age) || !isCount(milliseconds)) return undefined;
      const seenAt = Math.min(now, answeredAt - Number(age));
      if (seenAt >= search.seenAt) {
        search.seenAt = seenAt;
        search.trustedMs = Math.max(TRUSTED_MS, SEARCH_PAUSE * Number(milliseconds));
        database.textReaders = new Set(names === '' ? [] : names.split(' ').map(fromHex));
        keep(this.databases, name, database);
      }
      return answeredAt - seenAt;
    };
    const timedOut = () => void (search.trustedMs = SEARCH_PAUSE * LOOKUP_TIMEOUT_MS);
    return { sql: TEXT_READERS_QUERY, values: [], record, timedOut };
  }

  /** The database's catalog is known to have changed, so all that was said of it has to be asked again. */
  expire(name: string, now: number): void {
    const database = this.databases.peek(name);
    if (database) database.changedAt = now;
  }

  private database(name: string): Database {
    return this.databases.get(name) ?? keep(this.databases, name, new Database());
  }

  private subject(key: string): Subject {
    return this.subjects.get(key) ?? keep(this.subjects, key, new Subject(key));
  }
}
