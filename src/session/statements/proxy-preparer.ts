import assert from 'node:assert';
import { readValues } from '../../protocol/backend.js';
import { Backend, Target } from '../../protocol/types.js';
import type { Preparable, RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { BaseOwners } from '../base/owners.js';
import type { Request } from '../base/request-queue.js';
import type { Admission } from './admission.js';
import type { StatementCache } from './cache.js';
import type { CatalogView } from './catalog-view.js';
import type { Eviction } from './eviction.js';
import { bytesOf, CachedRewrite, NameCheck, ProxyStatement } from './proxy-statement.js';
import type { ProxyStatements } from './proxy-statements.js';
import type { Resolution, SearchPath } from './search-path.js';

const totalBytes = (statements: readonly Preparable[]) => statements.reduce((sum, one) => sum + bytesOf(one), 0);

interface Owners extends BaseOwners {
  readonly cache: StatementCache;
  readonly admission: Admission;
  readonly proxyStatements: ProxyStatements;
  readonly eviction: Eviction;
  readonly searchPath: SearchPath;
  readonly catalogView: CatalogView;
}

/** Prepares our statements on the server, and runs the checks that fail once one has gone stale. */
export class ProxyPreparer {
  constructor(private readonly owners: Owners) {}

  /** Prepares the statement and those of its checks that the server lacks. Undefined if there is no room for them. */
  prepare(
    rewritten: RewrittenStatement,
    resolution: Resolution,
  ): { cached: CachedRewrite; parse: Request } | undefined {
    const { proxyStatements, admission, shared, identity, clock } = this.owners;
    const { onEvicted } = proxyStatements;
    const { oids, suffix, tablesKey } = resolution;
    const main = { text: rewritten.text, types: rewritten.types, name: rewritten.name + suffix };
    const typing = [...oids.keys()].filter((at) => rewritten.infersTypes && rewritten.relations[at].typesParameters);
    const rowTypes = typing.map((at) => resolution.rowTypeChecks[at]);
    const checks = [resolution.nameCheck, ...rowTypes];
    assert(!proxyStatements.get(main.name), 'a statement is prepared only if the cache lacks it');
    admission.startOver(rewritten);
    if (!this.makeRoom(main, checks)) return undefined;

    const nameCheck =
      proxyStatements.get(resolution.nameCheck.name) ?? new NameCheck(resolution.nameCheck, oids, onEvicted);
    assert(nameCheck instanceof NameCheck, 'a name is made from its text, so it stands for one kind of statement');
    const rowTypeChecks = rowTypes.map(
      (check, index) => proxyStatements.get(check.name) ?? new ProxyStatement(check, [oids[typing[index]]], onEvicted),
    );
    const cached = new CachedRewrite(main, oids, onEvicted, {
      rewrittenName: rewritten.name,
      suffix,
      tablesKey,
      preparedAt: clock.now,
      nameCheck,
      rowTypeChecks,
      watch: shared.planWatches.memo(main.name + identity.database),
    });
    // The rewritten statement comes first, so that it takes the locks in the client's order, and the checks find them held.
    const parse = this.send(cached, main);
    [nameCheck, ...rowTypeChecks].forEach((check, index) => {
      if (!check.inCache) this.send(check, checks[index]);
    });
    return { cached, parse };
  }

  /** Sends what fails if a parameter has kept the type of a column that has since changed. */
  checkRowTypes({ parts }: CachedRewrite): void {
    for (const { name } of parts.rowTypeChecks) this.owners.server.describe(name);
  }

  /** Sends what fails if a name now finds another table, unless nothing can have changed since it last ran. */
  checkNames({ parts: { nameCheck } }: CachedRewrite): void {
    const { server, settings, clock, searchPath, catalogView } = this.owners;
    if (!nameCheck.isDue(clock.now, settings.version)) return;
    nameCheck.noteSent(clock.now, settings.version);
    server.run(nameCheck.name, {
      reply(message) {
        if (message.type === Backend.DataRow) nameCheck.notePathLength(Number(readValues(message)[0]));
        return true;
      },
      settle(outcome) {
        if (outcome !== 'done') nameCheck.makeDue();
        if (outcome !== 'failed') return;
        searchPath.noteDisproved();
        catalogView.expire();
      },
    });
  }

  /** The checks that the server already holds are touched first, so that they are not what is evicted. */
  private makeRoom(main: Preparable, checks: readonly Preparable[]): boolean {
    const { proxyStatements, cache, eviction, shared } = this.owners;
    const all = [main, ...checks];
    if (all.length > shared.config.cache.max_statements || totalBytes(all) > shared.config.cache.max_bytes)
      return false;
    const missing: Preparable[] = [];
    for (const statement of all) {
      const held = proxyStatements.get(statement.name);
      if (held) cache.touch(held);
      else missing.push(statement);
    }
    return eviction.evictAndClose(missing.length, totalBytes(missing));
  }

  private send(statement: ProxyStatement, { name, text, types }: Preparable): Request {
    const { proxyStatements, server } = this.owners;
    proxyStatements.add(statement);
    // The name is closed first only if we may have left it behind. If we have not, an error for a name that is taken
    // reveals a pooler that lets clients run each other's statements, whose age nobody knows.
    if (proxyStatements.mayHaveLeftovers) server.close(Target.Statement, name);
    const parse = server.parse(name, text, types, {
      settle: (outcome) => void (outcome !== 'done' && proxyStatements.invalidate(statement)),
    });
    // PgBouncer answers a Close and a known Parse itself, out of order unless something between them reaches the server.
    server.describe(name, (description) =>
      description ? statement.noteDescription(description) : proxyStatements.invalidate(statement),
    );
    return parse;
  }
}
