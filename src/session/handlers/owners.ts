import { Attempts } from '../attempts/attempts.js';
import { CatalogAnswers } from '../attempts/catalog-answers.js';
import { ListProbe } from '../attempts/list-probe.js';
import { Lookups } from '../attempts/lookups.js';
import { Recovery } from '../attempts/recovery.js';
import { Restrictions } from '../attempts/restrictions.js';
import { Portals } from '../base/portals.js';
import type { Execution } from '../execution/execution.js';
import { ExecutionOwners } from '../execution/owners.js';

/** All the state of one connection. Each owner alone assigns its fields; others read them, and call its methods. */
export class Owners extends ExecutionOwners {
  readonly portals = new Portals<Execution>();
  readonly restrictions = new Restrictions();
  readonly attempts = new Attempts(this, this.restrictions);
  readonly recovery = new Recovery(this, this.attempts, this.restrictions);
  readonly lookups = new Lookups(this, this.attempts, this.restrictions);
  readonly catalogAnswers = new CatalogAnswers(this, this.lookups);
  readonly listProbe = new ListProbe(this, this.attempts, this.restrictions);
}
