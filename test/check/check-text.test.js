import t from 'tap';
import { checkText } from '../../dist/check/check-text.js';
import { listOf, reader } from '../policy/allowlist-rig.js';
import { expectFindings } from './rig.js';

const escaped = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const mapping = (element, query) =>
  `<entity-mappings><${element} name="q"><query>${query}</query></${element}></entity-mappings>`;

t.test('SQL scripts', async (t) => {
  for (const marked of [
    '',
    ...['$1', '?', '?1', ':id', '%s', '%(id)s'].map((style) => `SELECT a FROM t WHERE id = ${style} LIMIT 5;`),
    'SELECT doc ? $1 FROM t',
    "SELECT 'é😀;' FROM t; -- it's\nSELECT a /* ; /* ' */ */ FROM t\n WHERE \"é;😀\" = «inline-literal»'secret'",
    'SELECT a FROM t WHERE a = ? AND b = «mixed-placeholders»:b',
    'SELECT a FROM t WHERE a = $1 AND b = «parameter-gap»$3; SELECT a FROM t WHERE a = «parameter-gap»?2',
    'SELECT a FROM t WHERE a «list-parameter»IN $1; SELECT a FROM t WHERE a IN :ids',
    "SELECT a FROM t WHERE a LIKE «quoted-placeholder»'%$1%'",
    "SELECT a FROM t WHERE b = «inline-literal»-1 AND a LIKE «quoted-placeholder»'%:part%'",
    "«unparsable»SELEC 'secret'; DELETE FROM t WHERE a = «inline-literal»1",
    "SELECT 1; SELECT «unparsable»'secret",
    'SELECT 1; «unparsable»/* open',
    String.raw`SELECT E'\';', $a$ ; $$ $a$, t$1$ FROM t; DELETE FROM t WHERE a = «inline-literal»1`,
    'CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; SELECT 2; END; CALL p(«inline-literal»1)',
    'CREATE RULE r AS ON INSERT TO t DO (NOTIFY a; NOTIFY b); BEGIN; CALL p(«inline-literal»1); END',
    "\\echo it's\nSELECT $1 \\bind 5 \\g\nCOPY t FROM stdin;\n1\tit's\n\\.\nCALL p(«inline-literal»1)",
  ]) {
    await expectFindings(t, marked);
  }
});

t.test('native queries', async (t) => {
  for (const marked of [
    'SELECT a FROM {h-schema}t WHERE a < ?1 AND b IN ?2 AND c = d\\:\\:int',
    '{call p(?)}',
    '{? = call f(?)}',
    "SELECT a FROM t WHERE a < ?1 AND b && ?2 AND c = «inline-literal»'secret'",
    'SELECT a FROM t WHERE a = «named-parameter-in-native-query»:a',
    'DELETE FROM t; «stacked-statements»DELETE FROM u',
  ]) {
    await expectFindings(t, mapping('named-native-query', escaped(marked)));
  }
  const written = "\n<!-- a > b -->SELECT '&#x1F600;' FROM t\n<![CDATA[WHERE a < «inline-literal»5]]>";
  await expectFindings(t, mapping('named-native-query', written));
});

t.test('JPQL', async (t) => {
  for (const marked of [
    'SELECT NEW a.Row(e.id, e.name) FROM Employee e JOIN FETCH e.boss WHERE e.id IN :ids AND :x MEMBER OF e.tags',
    "SELECT COUNT(1) FROM E e WHERE 1=1 AND e.a=?1 AND e.b LIKE CONCAT('%', ?2, '%') ESCAPE '!' ORDER BY 1",
    "SELECT e FROM E e WHERE EXISTS (SELECT 1 FROM F f WHERE FUNCTION('near', f.at, :at) = TRUE)",
    "SELECT e FROM E e WHERE e.name = «inline-literal»'secret'",
    'SELECT e FROM E e WHERE e.age < «inline-literal»10L',
    'SELECT e.pay * «inline-literal»1.5D FROM E e',
    "SELECT e FROM E e WHERE e.state IN (:a, «inline-literal»'secret')",
    "SELECT e FROM E e WHERE e.name LIKE «quoted-placeholder»'%:part%'",
    'SELECT e FROM E e WHERE e.a = ?1 AND e.b = «mixed-placeholders»:b',
    'SELECT e FROM E e WHERE e.a = ?1 AND e.b=«parameter-gap»?3',
    'SELECT e FROM E e WHERE e.a = «parameter-gap»?0',
    "SELECT e FROM E e WHERE e.a = «unparsable»'secret",
  ]) {
    await expectFindings(t, mapping('named-query', escaped(marked)));
  }
});

t.test('queries inside an entity are found, with a namespace prefix too, and none inside a comment', async (t) => {
  await expectFindings(
    t,
    `<?xml version="1.0"?>
     <o:entity-mappings xmlns:o="urn:x"><!-- 😀 <named-query><query>FROM E WHERE a = 1</query></named-query> -->
       <o:entity class="E"><o:named-query name="a>b"><o:query>FROM E WHERE a = «inline-literal»1</o:query></o:named-query>
     </o:entity></o:entity-mappings>`,
  );
});

t.test('hints are in the style of the source', async (t) => {
  const { problems } = await checkText('SELECT a FROM t WHERE a = ?1 AND b = 5 AND c = ?3', 'file', { reader });
  t.match(problems, [{ hint: /b = \?2$/ }, { message: 'the statement uses ?3 but not ?2' }]);
});

t.test('a parameter as a sort key is a warning', async (t) => {
  const { problems } = await checkText('SELECT a FROM t ORDER BY $1', 'file', { reader });
  t.match(problems, [{ rule: 'parameter-as-name', severity: 'warning', hint: /fixed list/ }]);
  for (const marked of [
    mapping('named-native-query', 'SELECT count(*) FROM t GROUP BY «parameter-as-name»?1'),
    mapping('named-query', 'SELECT e FROM E e ORDER BY «parameter-as-name»:sort DESC'),
    mapping('named-query', 'SELECT e FROM E e ORDER BY lower(e.a), «parameter-as-name»?1'),
    mapping('named-query', 'SELECT e FROM E e ORDER BY coalesce(e.a, :a), :b * e.b, CASE WHEN :c THEN e.c END'),
    '<mapper namespace="m"><select id="s">SELECT a FROM t <if test="s">ORDER BY «parameter-as-name»#{s}</if></select></mapper>',
  ]) {
    await expectFindings(t, marked);
  }
});

t.test('a parameter where the server takes none', async (t) => {
  for (const [query, hint] of [
    ['SELECT now() - interval ?1', 'CAST(?1 AS interval)'],
    ['SELECT extract(?1 FROM at) FROM t', 'date_part(?1'],
    ['SET app.tenant = ?1', 'set_config(?1, ?2'],
    ['NOTIFY jobs, ?1', 'pg_notify(?1, ?2)'],
    ['SELECT a FROM ?1', 'fixed list'],
  ]) {
    const { problems } = await checkText(mapping('named-native-query', query), 'file', { reader });
    t.match(problems, { length: 1, 0: { rule: 'unparsable', hint } }, query);
  }
  await expectFindings(t, 'SELECT now() - interval %s; SET app.tenant = :tenant');
});

t.test('a pasted no-break space is named', async (t) => {
  t.match((await checkText('SELECT\u00a0a FROM t', 'file', { reader })).problems, [{ hint: /no-break/ }]);
});

t.test('an allowlist accepts its constants', async (t) => {
  const list = listOf("SELECT a FROM t WHERE id = $1 AND s = 'open'");
  const start = 'SELECT a FROM t WHERE id = :id AND s =';
  await expectFindings(t, `${start} 'open'; ${start} «inline-literal»'done'`, 'file', { allowlist: list });
});

t.test('XML that cannot be read is an error', async (t) => {
  for (const [text, message] of [
    ['<entity-mappings>\n<query>a < b</query></entity-mappings>', /^orm.xml:2:\d+: not valid XML: [^\n]+$/],
    ['', /not valid XML/],
    ['<persistence/>', /not a JPA mapping file/],
    [`<!DOCTYPE a [<!ENTITY e "SELECT 1">]>${mapping('named-query', '&e;')}`, /not valid XML: .*entity/],
    ['<a>'.repeat(100_000), /nests too deeply/],
  ]) {
    await t.rejects(checkText(text, 'orm.xml', { reader }), { name: 'UserError', message });
  }
});

t.test('named blocks need no semicolon, and may have the forms of sqlc', async (t) => {
  for (const marked of [
    '-- name: one\nSELECT a FROM t WHERE b = :b\n\n-- name: two!\n-- Removes one.\nDELETE FROM t WHERE b = «inline-literal»1',
    '-- name: Get :one\nSELECT a FROM t WHERE b=@b AND c = $2 AND d <@ e AND f = @b::int LIMIT @n;',
    "-- name: Get :many\nSELECT sqlc.embed(t) FROM t WHERE a = sqlc.arg('a') AND b = sqlc.narg(b) AND c IN (sqlc.slice(c))",
    "-- name: Get :one\nSELECT a FROM t WHERE b = sqlc.arg(a_long_name) AND c = «inline-literal»'@secret'",
    '-- name: Broken :one\nSELECT (a «unparsable»FROM\n-- name: Next :one\nDELETE FROM t WHERE a = «inline-literal»1',
    'CREATE TABLE t (\n  -- name: shown to users\n  name text\n);',
  ]) {
    await expectFindings(t, marked, 'queries.sql');
  }
  const { problems } = await checkText('-- name: Get :one\nDELETE FROM t WHERE a = 1', 'q.sql', { reader });
  t.match(problems, [{ query: 'Get' }]);
});

t.test('a comment silences one rule in one statement', async (t) => {
  const bad = 'DELETE FROM t\n WHERE a = ';
  for (const marked of [
    `-- bindguard-ignore inline-literal: seed data\n-- More words.\n${bad}1;\n${bad}«inline-literal»1;`,
    `${bad}1; /* bindguard-ignore parameter-gap, inline-literal */\n${bad}«inline-literal»1;`,
    `-- bindguard-ignore parameter-gap\n${bad}«inline-literal»1;`,
    `«invalid-ignore-comment»-- bindguard-ignore inline-literals\n${bad}«inline-literal»1;`,
    `«invalid-ignore-comment»-- bindguard-ignore\n${bad}«inline-literal»1;`,
    `${bad}«inline-literal»'-- bindguard-ignore inline-literal'`,
    `<entity-mappings>\n<!-- bindguard-ignore inline-literal -->\n<named-query name="a">\n<query>${bad}1</query></named-query>
     <named-query name="b"><query>${bad}«inline-literal»1</query></named-query></entity-mappings>`,
  ]) {
    await expectFindings(t, marked);
  }
});

t.test('statements that the allowlist lacks are reported on request', async (t) => {
  const options = { allowlist: listOf('SELECT a FROM t WHERE id = $1'), unlisted: true };
  await expectFindings(
    t,
    'BEGIN; SELECT a FROM t WHERE id = :id; «unlisted-statement»SELECT b FROM t',
    'file',
    options,
  );
  const java = `class A { void f(String b) {
    c.prepareStatement("SELECT a FROM t WHERE id = ?");
    c.prepareStatement("«unlisted-statement»SELECT b FROM t WHERE id = ?");
    em.createQuery("SELECT t FROM T t");
  } }`;
  await expectFindings(t, java, 'A.java', options);
});
