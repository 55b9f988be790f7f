/** The view, search, grouping, order and page are kept in the page's address, under the names that the proxy takes. */

export const currentQuery = (): URLSearchParams => new URLSearchParams(location.search);

/** A relative link to the present list with some changes. Null removes a parameter. It leads to the first page. */
export function linkTo(changes: Readonly<Record<string, string | null>>): string {
  const query = currentQuery();
  query.delete('page');
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) query.delete(name);
    else query.set(name, value);
  }
  return `?${query}`;
}
