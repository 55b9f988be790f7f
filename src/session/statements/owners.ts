import type { BaseOwners } from '../base/owners.js';
import { Admission } from './admission.js';
import { BatchDescriptions } from './batch-descriptions.js';
import { StatementCache } from './cache.js';
import { CatalogView } from './catalog-view.js';
import { ClientStatements } from './client-statements.js';
import { Eviction } from './eviction.js';
import { HeldParse } from './held-parse.js';
import { ProxyPreparer } from './proxy-preparer.js';
import { ProxyStatements } from './proxy-statements.js';
import { Reprepare } from './reprepare.js';
import { SearchPath } from './search-path.js';

/** Which statements the client has, which the server has, and what the names in them stand for. */
export interface StatementOwners extends BaseOwners {
  readonly cache: StatementCache;
  readonly clientStatements: ClientStatements;
  readonly heldParse: HeldParse;
  readonly proxyStatements: ProxyStatements;
  readonly admission: Admission;
  readonly descriptions: BatchDescriptions;
  readonly eviction: Eviction;
  readonly searchPath: SearchPath;
  readonly catalogView: CatalogView;
  readonly reprepare: Reprepare;
  readonly preparer: ProxyPreparer;
}

export function statementOwners(base: BaseOwners): StatementOwners {
  const cache = new StatementCache(base.clock, base.shared.tally.cache);
  const clientStatements = new ClientStatements(base.queue, cache);
  const searchPath = new SearchPath(base);
  const admission = new Admission(base.shared, searchPath);
  const descriptions = new BatchDescriptions();
  const proxyStatements = new ProxyStatements(base, cache, admission, descriptions);
  const state = {
    ...base,
    cache,
    clientStatements,
    heldParse: new HeldParse(),
    proxyStatements,
    admission,
    descriptions,
    eviction: new Eviction(base, cache, clientStatements, proxyStatements),
    searchPath,
    catalogView: new CatalogView(base),
  };
  return { ...state, reprepare: new Reprepare(state), preparer: new ProxyPreparer(state) };
}
