import t from 'tap';
import { checkText } from '../../dist/check/check-text.js';
import { listOf, reader } from '../policy/allowlist-rig.js';

const escaped = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const mapping = (element, query) =>
  `<entity-mappings><${element} name="q"><query>${query}</query></${element}></entity-mappings>`;

/** In `marked`, each expected finding is written as «rule» just before the character that it points at. */
async function expectFindings(t, marked, allowlist) {
  const expected = [];
  let text = '';
  marked.split(/[«»]/).forEach((part, index) => {
    const lines = text.split('\n');
    if (index % 2 === 0) text += part;
    else expected.push(`${lines.length}:${[...lines.at(-1)].length + 1} ${part}`);
  });
  const { problems } = await checkText(text, 'file', reader, allowlist);
  const found = problems.map(({ line, column, rule }) => `${line}:${column} ${rule}`);
  t.strictSame(found, expected, marked);
  t.notMatch(JSON.stringify(problems), /secret/);
}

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
  const { problems } = await checkText('SELECT a FROM t WHERE a = ?1 AND b = 5 AND c = ?3', 'file', reader);
  t.match(problems, [{ hint: /b = \?2$/ }, { message: 'the statement uses ?3 but not ?2' }]);
});

t.test('a pasted no-break space is named', async (t) => {
  t.match((await checkText('SELECT\u00a0a FROM t', 'file', reader)).problems, [{ hint: /no-break/ }]);
});

t.test('an allowlist accepts its constants', async (t) => {
  const list = listOf("SELECT a FROM t WHERE id = $1 AND s = 'open'");
  const start = 'SELECT a FROM t WHERE id = :id AND s =';
  await expectFindings(t, `${start} 'open'; ${start} «inline-literal»'done'`, list);
});

t.test('XML that cannot be read is an error', async (t) => {
  for (const [text, message] of [
    ['<entity-mappings>\n<query>a < b</query></entity-mappings>', /^orm.xml:2:\d+: not valid XML: [^\n]+$/],
    ['', /not valid XML/],
    ['<persistence/>', /not a JPA mapping file/],
    [`<!DOCTYPE a [<!ENTITY e "SELECT 1">]>${mapping('named-query', '&e;')}`, /not valid XML: .*entity/],
    ['<a>'.repeat(100_000), /nests too deeply/],
  ]) {
    await t.rejects(checkText(text, 'orm.xml', reader), { name: 'UserError', message });
  }
});
