import { type Row, subjectKey } from '../../catalog/catalog.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import { checksFor, oidExpressions, PATH_KEY, type StalenessChecks } from '../../rewrite/staleness.js';
import type { BaseOwners } from '../base/owners.js';
import { Question } from './question.js';

/** After the server has failed to resolve names, it is not asked to for this long. */
const RETRY_MS = 10_000;
/** The OIDs that are remembered may take this share of `cache.max_bytes`. */
const SHARE_OF_CACHE = 0.25;
const ITEM_BYTES = 150;

/** The OIDs of the names in a rewritten statement. It is a belief, which its `NameCheck` confirms when due. */
export interface Resolution extends StalenessChecks {
  /** Of its relations. */
  readonly oids: readonly number[];
  /** What to ask the catalog about: its relations in their order, then its types and routines. */
  readonly subjects: readonly string[];
  /** Stands for its names under this path. Unlike an OID, it outlasts a table that is dropped and made anew. */
  readonly tablesKey: string;
}

/** What is known under one search path. */
interface Path {
  readonly key: string;
  /** By the SQL expression that gives the OID. */
  readonly oids: Map<string, number>;
  /** By `RewrittenStatement.subjectsKey`. */
  readonly resolutions: Map<string, Resolution>;
}

/**
 * Which tables and types the names in a statement stand for on this connection. With a schema for each tenant, one text
 * means other tables after each SET. So each path has its own resolutions, and through them its own statements on the
 * server, whose plans outlast a switch to another tenant and back.
 */
export class SearchPath {
  private paths: Map<string, Path> | undefined = undefined;
  private bytes = 0;
  private resolutions = 0;
  /** By `ServerSettings.pathSetBy`: the path that the server named after that statement. */
  private pathAfter: Map<string | number, Path> | undefined = undefined;
  /** `ServerSettings.version` when the server last named its path. */
  private askedAtVersion = -1;
  /** A function or a change of role has changed the path without a SET, so any change of settings may do so again. */
  private changesUnseen = false;
  private failedUntil = 0;

  constructor(private readonly owners: BaseOwners) {}

  /** The statement that has set the path, empty if none has, and undefined if it is not known. */
  get setBy(): string | undefined {
    const { pathSetBy } = this.owners.settings;
    return typeof pathSetBy === 'string' && !this.changesUnseen ? pathSetBy : undefined;
  }

  /** The connection has been seen on several paths. */
  get switches(): boolean {
    return (this.paths?.size ?? 0) > 1;
  }

  /** The server has lately failed to resolve names. */
  get failing(): boolean {
    return this.owners.clock.now < this.failedUntil;
  }

  /** Undefined if the server would have to be asked. An `optedIn` statement is cached whatever the catalog says. */
  resolve(statement: RewrittenStatement, optedIn: boolean): Resolution | undefined {
    const { settings, shared } = this.owners;
    if (this.changesUnseen && settings.version !== this.askedAtVersion) return undefined;
    const path = this.pathAfter?.get(settings.pathSetBy);
    if (!path) return undefined;
    const key = optedIn ? `${statement.subjectsKey}!` : statement.subjectsKey;
    const known = path.resolutions.get(key);
    if (known) return known;

    const resolution = this.fromOids(path, statement, optedIn);
    if (!resolution) return undefined;
    // They are far larger than the OIDs, and can be made again from those without asking the server.
    if (++this.resolutions > shared.config.cache.max_statements) {
      for (const { resolutions } of this.paths!.values()) resolutions.clear();
      this.resolutions = 1;
    }
    path.resolutions.set(key, resolution);
    return resolution;
  }

  /** Asks for the server's path and the statement's OIDs. It takes no lock. */
  questionFor(statement: RewrittenStatement): Question {
    const { settings, clock } = this.owners;
    const expressions = oidExpressions(statement);
    const { pathSetBy, version } = settings;
    const onRows = (rows: readonly Row[]) => {
      if (rows.length !== 1 || rows[0].length !== expressions.length + 1) return false;
      const [key, ...oids] = rows[0];
      const added = expressions.filter((expression) => !this.paths?.get(key)?.oids.has(expression)).length;
      this.account(ITEM_BYTES * (1 + added) + key.length);
      const path = this.pathOf(key);
      (this.pathAfter ??= new Map()).set(pathSetBy, path);
      expressions.forEach((expression, index) => {
        const oid = Number(oids[index]) || 0;
        if ((path.oids.get(expression) ?? oid) !== oid) path.resolutions.clear();
        path.oids.set(expression, oid);
      });
      this.askedAtVersion = version;
      return true;
    };
    const onFailure = () => (this.failedUntil = clock.now + RETRY_MS);
    return new Question('names', `SELECT ${[PATH_KEY, ...expressions].join(', ')}`, [], onRows, onFailure);
  }

  /** A name check has found that a name means something else than we believed. */
  noteDisproved(): void {
    this.changesUnseen ||= this.owners.settings.version !== this.askedAtVersion;
    this.forget();
  }

  forget(): void {
    this.paths = this.pathAfter = undefined;
    this.bytes = this.resolutions = 0;
  }

  private fromOids(path: Path, statement: RewrittenStatement, optedIn: boolean): Resolution | undefined {
    const { database } = this.owners.identity;
    const expressions = oidExpressions(statement);
    const oids = expressions.map((expression) => path.oids.get(expression) ?? 0);
    if (oids.includes(0)) return undefined;
    const count = statement.relations.length;
    const { suffix, nameCheck, rowTypeChecks } = checksFor(statement, oids, optedIn);
    return {
      suffix,
      nameCheck,
      rowTypeChecks,
      oids: oids.slice(0, count),
      subjects: [
        ...oids.map((oid, index) => subjectKey(database, index < count ? 'r' : 't', oid)),
        ...statement.routines.map((name) => subjectKey(database, 'f', name)),
        ...(statement.reuse.columns.length > 0 ? [subjectKey(database, 'c', '')] : []),
      ],
      tablesKey: `${path.key}\0${expressions.toSorted().join()}`,
    };
  }

  private pathOf(key: string): Path {
    const path = this.paths?.get(key) ?? { key, oids: new Map(), resolutions: new Map() };
    (this.paths ??= new Map()).set(key, path);
    return path;
  }

  private account(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes > bytes + SHARE_OF_CACHE * this.owners.shared.config.cache.max_bytes) this.forget();
  }
}
