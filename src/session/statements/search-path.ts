/** Which tables and types the names in a statement stand for on this connection. */
import { type Row, subjectKey } from '../../catalog/catalog.js';
import { Step } from '../../protocol/inbox.js';
import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import { type StalenessChecks, checksFor, PATH_KEY, oidExpressions } from '../../rewrite/staleness.js';
import type { Context } from '../handlers/owners.js';

/** After the server has failed to resolve names, it is not asked to for this long. */
const RETRY_MS = 10_000;
/** The OIDs that are remembered may take this share of `cache.max_bytes`. */
const SHARE_OF_CACHE = 0.25;
const ITEM_BYTES = 150;

/** A form's names with their OIDs. It is a belief, which the probe among its checks confirms before each Execute. */
export interface Resolution extends StalenessChecks {
  /** Of its relations. */
  readonly oids: readonly number[];
  /** What to ask the catalog about: its relations in their order, then its types and routines. */
  readonly subjects: readonly string[];
  /** Stands for its names under this path. Unlike an OID, it outlasts a table that is dropped and made anew. */
  readonly place: string;
}

/** What is known under one search path. */
interface Path {
  readonly key: string;
  /** By the SQL expression that resolves the name. */
  readonly oids: Map<string, number>;
  /** By `Form.scope`. */
  readonly resolutions: Map<string, Resolution>;
}

/**
 * With a schema for each tenant, one text means other tables after each SET. So each path has its own resolutions, and
 * through them its own statements on the server, whose plans outlast a switch to another tenant and back.
 */
export class SearchPath {
  private paths: Map<string, Path> | undefined = undefined;
  private bytes = 0;
  private resolutions = 0;
  /** By `Settings.pathOrigin`: the path that the server named after that statement. */
  private origins: Map<string | number, Path> | undefined = undefined;
  /** `Settings.changes` when the server last named its path. */
  private askedAt = -1;
  /** A function or a change of role has moved the path out of our sight, so any change of settings may do so again. */
  private movesUnseen = false;
  private failedUntil = 0;

  constructor(private readonly context: Context) {}

  /** The statement that has set the path, empty if none has, and undefined if it is not known. */
  get origin(): string | undefined {
    const { pathOrigin } = this.context.settings;
    return typeof pathOrigin === 'string' && !this.movesUnseen ? pathOrigin : undefined;
  }

  /** The connection has been seen on several paths. */
  get switches(): boolean {
    return (this.paths?.size ?? 0) > 1;
  }

  /** The server has lately failed to resolve names. */
  get failing(): boolean {
    return this.context.now < this.failedUntil;
  }

  /** Undefined if the server would have to be asked. `optedIn` forms are cached whatever the catalog says. */
  known(form: RewrittenStatement, optedIn: boolean): Resolution | undefined {
    const { settings, identity } = this.context;
    const path =
      this.movesUnseen && settings.changes !== this.askedAt ? undefined : this.origins?.get(settings.pathOrigin);
    if (!path) return undefined;
    const scope = optedIn ? `${form.subjectsKey}!` : form.subjectsKey;
    const known = path.resolutions.get(scope);
    if (known) return known;

    const resolvers = oidExpressions(form);
    const found = resolvers.map((resolver) => path.oids.get(resolver) ?? 0);
    if (found.includes(0)) return undefined;
    const count = form.relations.length;
    const resolution = {
      ...checksFor(form, found, optedIn),
      oids: found.slice(0, count),
      subjects: [
        ...found.map((oid, index) => subjectKey(identity.database, index < count ? 'r' : 't', oid)),
        ...form.routines.map((name) => subjectKey(identity.database, 'f', name)),
        ...(form.reuse.columns.length > 0 ? [subjectKey(identity.database, 'c', '')] : []),
      ],
      place: `${path.key}\0${resolvers.toSorted().join()}`,
    };
    // They are far larger than the OIDs, and can be made again from those without asking the server.
    if (++this.resolutions > this.context.shared.config.cache.max_statements) {
      for (const { resolutions } of this.paths!.values()) resolutions.clear();
      this.resolutions = 1;
    }
    path.resolutions.set(scope, resolution);
    return resolution;
  }

  /** Asks the server for its path and the form's OIDs, if that can be done now. It takes no lock. */
  resolve(form: RewrittenStatement): typeof Step.Wait | undefined {
    const { context } = this;
    if (this.failing || !context.lookups.mayAsk('names')) return undefined;
    const resolvers = oidExpressions(form);
    const { pathOrigin, changes } = context.settings;
    const answered = (rows: readonly Row[]) => {
      if (rows.length !== 1 || rows[0].length !== resolvers.length + 1) return false;
      const [key, ...oids] = rows[0];
      const added = resolvers.filter((resolver) => !this.paths?.get(key)?.oids.has(resolver)).length;
      this.account(ITEM_BYTES * (1 + added) + key.length);
      const path = this.pathOf(key);
      (this.origins ??= new Map()).set(pathOrigin, path);
      resolvers.forEach((resolver, index) => {
        const oid = Number(oids[index]) || 0;
        if ((path.oids.get(resolver) ?? oid) !== oid) path.resolutions.clear();
        path.oids.set(resolver, oid);
      });
      this.askedAt = changes;
      return true;
    };
    context.lookups.ask({
      topic: 'names',
      sql: `SELECT ${[PATH_KEY, ...resolvers].join(', ')}`,
      values: [],
      answered,
      failed: () => (this.failedUntil = context.now + RETRY_MS),
    });
    return Step.Wait;
  }

  /** A probe has found that a name means something else than we believed. */
  disproved(): void {
    this.movesUnseen ||= this.context.settings.changes !== this.askedAt;
    this.forget();
  }

  forget(): void {
    this.paths = this.origins = undefined;
    this.bytes = this.resolutions = 0;
  }

  private pathOf(key: string): Path {
    const path = this.paths?.get(key) ?? { key, oids: new Map(), resolutions: new Map() };
    (this.paths ??= new Map()).set(key, path);
    return path;
  }

  private account(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes > bytes + SHARE_OF_CACHE * this.context.shared.config.cache.max_bytes) this.forget();
  }
}
