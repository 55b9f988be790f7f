import { type Form, type Preparable, preparable } from './form.js';

/** Statements that are prepared beside a form, and that fail once it has gone stale in a way the server would miss. */
export interface Checks {
  /** A Describe of one fails if a column of its relation has another type, which an inferred parameter would not follow. */
  readonly rowTypes: readonly Preparable[];
  /**
   * Fails if a name now finds another relation than when it was prepared, or is in a schema that the role may not use.
   * Otherwise gives the length of the search path.
   */
  readonly probe: Preparable;
}

export function checksFor({ relations, inferred }: Form): Checks {
  const names = relations.map(({ name }) => name).sort();
  const same = names.map(
    (name) => `'${name}'::pg_catalog.regclass IS NOT DISTINCT FROM pg_catalog.to_regclass('${name}')`,
  );
  return {
    rowTypes: inferred ? names.map((name) => preparable(`SELECT * FROM ${name}`, [])) : [],
    probe: preparable(
      `SELECT pg_catalog.cardinality(pg_catalog.current_schemas(true)) / (${same.join(' AND ')})::int`,
      [],
    ),
  };
}
