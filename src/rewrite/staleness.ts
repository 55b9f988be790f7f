import { type RewrittenStatement, type Preparable, preparable } from './rewritten-statement.js';

/**
 * After DDL the server plans a prepared statement anew, but it keeps the parameter types, and misses a new table that hides
 * an old one. These statements are prepared beside a cached one, and fail once it has gone stale in such a way.
 */
export interface StalenessChecks {
  /** Ends the cached statement's name on the server, so that one text can be prepared once for each set of tables. */
  readonly suffix: string;
  /**
   * One for each relation. A Describe of it fails if a column has another type, which an inferred parameter would not
   * follow.
   */
  readonly rowTypeChecks: readonly Preparable[];
  /**
   * Fails if a name finds another relation or type than we believe, or is in a schema that the role may not use, or if
   * row security now applies. Otherwise gives the length of the search path, or 0 where that says nothing.
   */
  readonly nameCheck: Preparable;
}

/** With `pg_temp` first in the path, current_schemas() creates that schema, which forbids PREPARE TRANSACTION. */
const SETTING = "pg_catalog.current_setting('search_path')";
const SCHEMAS = 'pg_catalog.current_schemas(true)';
const unlessTemporary = (value: string, otherwise: string) =>
  `CASE pg_catalog.strpos(pg_catalog.lower(${SETTING}), 'pg_temp') WHEN 0 THEN ${value} ELSE ${otherwise} END`;
const PATH_LENGTH = unlessTemporary(`pg_catalog.cardinality(${SCHEMAS})`, '0');

/** The SQL for a text that is the same whenever the same schemas are searched. */
export const PATH_KEY = unlessTemporary(
  `${SCHEMAS}::pg_catalog.text`,
  `pg_catalog.concat(current_user, ' ', ${SETTING})`,
);

/** For each of the statement's relations, and then each of its types, the SQL that gives the OID. It takes no lock. */
export const oidExpressions = ({ relations, userTypes }: RewrittenStatement): string[] => [
  ...relations.map(({ name }) => `pg_catalog.to_regclass('${name}')::pg_catalog.oid`),
  ...userTypes.map((name) => `pg_catalog.to_regtype('${name}')::pg_catalog.oid`),
];

/** `oids` is what `oidExpressions` gave. A statement that is `optedIn` stays cached under row security. */
export function checksFor(statement: RewrittenStatement, oids: readonly number[], optedIn: boolean): StalenessChecks {
  const { relations, userTypes } = statement;
  const tests = oidExpressions(statement).map((expression, index) => {
    const same = `${expression} IS NOT DISTINCT FROM '${oids[index]}'`;
    if (optedIn || index >= relations.length) return same;
    return `${same} AND NOT pg_catalog.row_security_active('${oids[index]}'::pg_catalog.oid)`;
  });
  // A type can be swapped for another of its name however short the path is, so a 0 makes the check run each time.
  const answer = userTypes.length > 0 ? '0' : PATH_LENGTH;
  // It fails by dividing by zero.
  const nameCheck = preparable(`SELECT ${answer} / (${tests.sort().join(' AND ') || 'true'})::int`, []);
  return {
    suffix: `_${nameCheck.name.slice(-12)}`,
    rowTypeChecks: relations.map(({ name }, index) => preparable(`SELECT * FROM ${name}`, [], oids[index])),
    nameCheck,
  };
}
