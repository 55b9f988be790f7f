import t from 'tap';
import { read } from '../policy/allowlist-rig.js';

const JOIN = 'SELECT 1 FROM a x JOIN b ON b.id = x.id JOIN s.c ON c.id = b.id';

t.test('only the tables around a parameter or a string can decide its type', async (t) => {
  for (const [sql, expected] of [
    [`${JOIN} WHERE x.id = $1`, 'a'],
    [`${JOIN} WHERE b.name = 'n' AND c.id = 7`, 'b'],
    [`${JOIN} WHERE x.id = $1 OR NOT c.id IN ($1, $2)`, 'a c'],
    [`${JOIN} AND c.kind = $1 LIMIT $2`, 'c'],
    [`${JOIN} WHERE coalesce(x.n, $1) BETWEEN b.n AND 5`, 'a b'],
    [`${JOIN} WHERE b.id = 1 OFFSET $1`, ''],
    [`${JOIN} WHERE EXISTS (SELECT FROM d x WHERE x.id = $1)`, 'a d'],
    ['DELETE FROM a USING b WHERE a.id = b.id AND b.name = $1', 'b'],
    // In each of these, the text does not show which tables it is.
    [`${JOIN} WHERE name = $1`, 'a b c'],
    [`${JOIN} WHERE s.c.id = $1`, 'a b c'],
    [`${JOIN} WHERE $1 = (SELECT max(b.id))`, 'a b c'],
    [`${JOIN} WHERE b.id IN (SELECT $1)`, 'a b c'],
    [`${JOIN} WHERE (x.whole).n = $1`, 'a b c'],
    [`${JOIN} WHERE name(x.whole) = $1`, 'a b c'],
    [`${JOIN} WHERE x.whole = ROW(1, $1)::b`, 'a b c'],
    [`${JOIN} ORDER BY b.id = $1`, 'a b c'],
    ['SELECT b.id FROM a, b UNION SELECT $1', 'a b'],
    ['SELECT 1 FROM a, (SELECT * FROM b) s WHERE s.id = $1', 'a b'],
    ['SELECT 1 FROM a, b, unnest(b.tags) WHERE unnest.unnest = $1', 'a b'],
    ['SELECT 1 FROM (a JOIN b USING (id)) j WHERE j.id = $1', 'a b'],
    ['SELECT 1 FROM a JOIN b USING (id) AS j WHERE j.id = $1', 'a b'],
    ['WITH w AS (SELECT * FROM b) SELECT 1 FROM a, w WHERE w.id = $1', 'a b'],
    ['UPDATE a SET name = NULL FROM b WHERE b.id = 7', 'a b'],
    ['INSERT INTO a SELECT * FROM b ON CONFLICT (id) DO UPDATE SET n = 1 WHERE excluded.id = $1', 'a b'],
  ]) {
    const typing = read(sql).shape.sites.relations.filter(({ typesParameters }) => typesParameters);
    t.equal(
      typing
        .map(({ relname }) => relname)
        .sort()
        .join(' '),
      expected,
      sql,
    );
  }
});
