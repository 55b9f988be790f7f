// «+» marks a concatenated-query, and «?» a note that something could not be followed.
import t from 'tap';
import { checkText } from '../../dist/check/check-text.js';
import { reader } from '../policy/allowlist-rig.js';
import { expectFindings } from './rig.js';

const mapper = (body) => `<mapper namespace="shop.M">\n${body}\n</mapper>`;
const select = (body) => `<select id="s">${body}</select>`;

t.test('properties files', async (t) => {
  for (const marked of [
    "a=select e from E e where e.a = 'secret' and e.b like %:b%",
    'a\\ b : select e from E e \\\n\t where e.a = \\u003f1 and e.b = «mixed-placeholders»\\:b\\\\\nc = ?1',
    "# select e from E e where e.a = ':a' \\\nb select e from E e where e.a like «quoted-placeholder»'%:a%'",
    "pick=Select a file from the user's folder\nask=Delete from your list?\nurl=jdbc:postgresql://db/a?b=:c",
    'a=SELECT a FROM ${schema}.t WHERE doc ?? :key AND doc ? :other AND b = :b::int',
    "! bindguard-ignore quoted-placeholder\na=from E where \\\n a = ':a'\nb=from E where a = «quoted-placeholder»':a'",
  ]) {
    await expectFindings(t, marked, 'messages.properties');
  }
  await expectFindings(t, "E.a=from E where a = «unparsable»'secret", 'META-INF/jpa-named-queries.properties');
});

t.test('properties XML', async (t) => {
  const marked = `<!DOCTYPE properties SYSTEM "http://java.sun.com/dtd/properties.dtd"><properties>
    <comment>select e from E e where a = ':a'</comment><entry key="a">Select one from Ann's list</entry><entry/>
    <entry key="b">from E where a &lt; ?1 <![CDATA[and b < «parameter-gap»?3]]></entry></properties>`;
  await expectFindings(t, marked, 'queries.xml');
});

t.test('Hibernate mappings', async (t) => {
  const marked = `<!DOCTYPE hibernate-mapping [<!ENTITY types SYSTEM "classpath://types.xml">]><hibernate-mapping>&types;
    <class name="E"><sql-delete>DELETE FROM e WHERE id = ? «unparsable»ADN v = ?</sql-delete>
      <query name="a">from E where a = 'secret' and b like «quoted-placeholder»'%:b%'</query></class>
    <sql-query name="b"><return alias="e" class="E"/>SELECT {e.*}, name AS {e.name} FROM e WHERE a = :a</sql-query>
    <!-- bindguard-ignore parameter-gap -->
    <query name="c">
      from E where a = ?2</query>
  </hibernate-mapping>`;
  await expectFindings(t, marked, 'E.hbm.xml');
});

t.test('MyBatis mappers', async (t) => {
  const ifs = (count) => '<if test="a">AND a = #{a}</if>'.repeat(count);
  for (const body of [
    select("SELECT a FROM t WHERE a = #{a, jdbcType=VARCHAR}::int AND b = 'secret' AND c = '\\${c}'"),
    select(`SELECT a FROM t <where>${ifs(3)}</where>`),
    select(`SELECT a FROM t <where>${ifs(50)}<if test="b">OR b = «+»\${b}</if>${ifs(50)}</where>`),
    select('SELECT a FROM t <where>and\na = #{a}</where> ORDER BY <![CDATA[ «+»${sort} ]]>'),
    select('SELECT a FROM t WHERE a IN <foreach open="(" separator="," close=")">#{ids[${i}]}</foreach>'),
    select('SELECT a FROM t <choose><when test="a">WHERE a</when><otherwise>WHERE «+»${b}</otherwise></choose>'),
    select("<bind name='p' value='a'/>SELECT a FROM t WHERE a LIKE '%«quoted-placeholder»#{p}%'"),
    select('SELECT a FROM t WHERE a «list-parameter»IN #{ids}'),
    select('SELECT a, «unparsable»FROM t <where><if test="a">a = #{a}</if></where>'),
    '<update id="u">UPDATE t <set>a = #{a}, b = #{b},</set> WHERE id = #{id}</update>',
    `<insert id="i"><selectKey>SELECT nextval('s')</selectKey>INSERT INTO t
       <trim prefix="VALUES (" suffix=")" suffixOverrides=",">#{a}, #{b},</trim></insert>`,
    '<select id="lock_mssql">SELECT a FROM t WITH (XLOCK)</select>',
    '<select id="s" databaseId="mysql">SELECT `a` FROM t LIMIT 1, 2</select>',
    `<sql id="c">\${t}.a</sql>${select('SELECT <include refid="shop.M.c"><property name="t" value="u"/></include> FROM u')}`,
    `<sql id="o">ORDER BY «+»\${o}</sql>${select('SELECT a FROM t <include refid="o"/>').repeat(2)}`,
    '<sql id="shared">WHERE a = «+»${a}</sql>',
    select('SELECT «?»<include refid="other.M.columns"/> FROM t'),
    `<sql id="a">a, «?»<include refid="a"/></sql>${select('SELECT <include refid="a"/> FROM t')}`,
    select('SELECT a FROM ${prefix}t ORDER BY «+»${sort}'),
    `<!-- bindguard-ignore concatenated-query -->\n${select('SELECT a\nFROM ${t}')}\n${select('SELECT «+»${a}')}`,
  ]) {
    await expectFindings(t, mapper(body), 'M.xml', { mybatisConstants: ['prefix'] });
  }
});

t.test('includes that multiply are refused', async (t) => {
  const fragments = Array.from(
    { length: 40 },
    (_, n) => `<sql id="f${n}">${`<include refid="f${n + 1}"/>`.repeat(2)}</sql>`,
  );
  await t.rejects(checkText(mapper(fragments.join('')), 'M.xml', { reader }), {
    name: 'UserError',
    message: /too deeply/,
  });
});
