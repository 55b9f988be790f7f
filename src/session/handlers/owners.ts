import { Attempts } from '../attempts/attempts.js';
import { CatalogAnswers } from '../attempts/catalog-answers.js';
import { ListProbe } from '../attempts/list-probe.js';
import { Lookups } from '../attempts/lookups.js';
import { Recovery } from '../attempts/recovery.js';
import { Restrictions } from '../attempts/restrictions.js';
import { Portals } from '../base/portals.js';
import type { Execution } from '../execution/execution.js';
import type { ExecutionOwners } from '../execution/owners.js';

/** All the state of one connection. Each owner alone assigns its fields; others read them, and call its methods. */
export interface Owners extends ExecutionOwners {
  readonly portals: Portals<Execution>;
  readonly attempts: Attempts;
  readonly restrictions: Restrictions;
  readonly recovery: Recovery;
  readonly lookups: Lookups;
  readonly catalogAnswers: CatalogAnswers;
  readonly listProbe: ListProbe;
}

export function allOwners(lower: ExecutionOwners): Owners {
  const restrictions = new Restrictions();
  const attempts = new Attempts(lower, restrictions);
  const lookups = new Lookups(lower, attempts, restrictions);
  return {
    ...lower,
    portals: new Portals(),
    attempts,
    restrictions,
    recovery: new Recovery(lower, attempts, restrictions),
    lookups,
    catalogAnswers: new CatalogAnswers(lower, lookups),
    listProbe: new ListProbe(lower, attempts, restrictions),
  };
}
