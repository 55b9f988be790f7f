import { type Form, type Preparable, preparable } from './form.js';

/** Statements that are prepared beside a form, and that fail once it has gone stale in a way the server would miss. */
export interface Checks {
  /** A Describe of one fails if a column of its relation has another type, which an inferred parameter would not follow. */
  readonly rowTypes: readonly Preparable[];
  /**
   * Fails if a name now finds another relation or type than when it was prepared, or is in a schema that the role may
   * not use. Otherwise gives the length of the search path, or 0 if it names types, which can be swapped in any path.
   */
  readonly probe: Preparable;
}

const isSame = (kind: 'regclass' | 'regtype') => (name: string) =>
  `'${name}'::pg_catalog.${kind} IS NOT DISTINCT FROM pg_catalog.to_${kind}('${name}')`;

export function checksFor({ relations, userTypes, inferred }: Form): Checks {
  const names = relations.map(({ name }) => name).sort();
  const same = [...names.map(isSame('regclass')), ...userTypes.map(isSame('regtype'))];
  const answer = userTypes.length > 0 ? '0' : 'pg_catalog.cardinality(pg_catalog.current_schemas(true))';
  return {
    rowTypes: inferred ? names.map((name) => preparable(`SELECT * FROM ${name}`, [])) : [],
    probe: preparable(`SELECT ${answer} / (${same.join(' AND ')})::int`, []),
  };
}
