import { BaseOwners } from '../base/owners.js';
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
export class StatementOwners extends BaseOwners {
  readonly cache = new StatementCache(this.clock, this.shared.tally.cache);
  readonly clientStatements = new ClientStatements(this.queue, this.cache);
  readonly heldParse = new HeldParse();
  readonly searchPath = new SearchPath(this);
  readonly catalogView = new CatalogView(this);
  readonly admission = new Admission(this.shared, this.searchPath);
  readonly descriptions = new BatchDescriptions();
  readonly proxyStatements = new ProxyStatements(this, this.cache, this.admission, this.descriptions);
  readonly eviction = new Eviction(this, this.cache, this.clientStatements, this.proxyStatements);
  readonly reprepare = new Reprepare(this);
  readonly preparer = new ProxyPreparer(this);
}
