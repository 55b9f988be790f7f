/** Why a statement was planned afresh although the statement cache is on, and the words for each reason. */
export const UNCACHED_REASONS = {
  no_table: 'it names no table, or is a CALL',
  function: 'it uses a function, operator or cast of your own, or one that is not known to be harmless',
  literal: 'a literal that stays in its text would be read only once',
  constant_condition: 'a condition depends on values alone, and a reused plan would run what a fresh one leaves out',
  name: 'it has a name that the checks for stale plans cannot quote',
  size: 'it has too many parameters, or does not fit in the cache',
  notice: 'planning it raises a notice, which a reused plan would not repeat',
  row_security: 'a table that it reaches has row security',
  partitions: 'a table that it reaches has partitions or children',
  relation_kind: 'it reaches a foreign table or a sequence',
  rule: 'it writes to a table that has a rule, or to a view that has a trigger or reads several tables',
  view_function: 'a view calls a function or operator of your own that the planner could fold or inline',
  default: 'a column default comes from a domain, or calls a function that the planner could fold or inline',
  current_query: 'a trigger, default or function reads the text of the statement',
  standby: 'it runs in a transaction block on a hot standby',
  catalog_pending: 'the catalog could not be asked about its tables at that moment',
  catalog_unreadable: 'the catalog could not be read',
  unstable: 'its tables keep changing',
  slow_plan: 'its reused plan ran slower than fresh ones',
  opted_out: 'its allowlist entry has cache: false',
} as const;

export type UncachedReason = keyof typeof UNCACHED_REASONS;

/** A proxy of another version may give a reason that this one has no words for. */
export const explainUncached = (reason: string): string =>
  Object.hasOwn(UNCACHED_REASONS, reason) ? `${UNCACHED_REASONS[reason as UncachedReason]} (${reason})` : reason;
