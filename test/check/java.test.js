// «+» marks a concatenated-query, «#» a parameter-count, and «?» a note that something could not be followed.
import fs from 'node:fs';
import t from 'tap';
import { checkText } from '../../dist/check/check-text.js';
import { reader } from '../policy/allowlist-rig.js';
import { expectFindings } from './rig.js';

/** Each paragraph of a table is one case. */
const cases = ({ raw }, ...values) =>
  String.raw({ raw }, ...values)
    .trim()
    .split(/\n\s*\n/);

const inFile = (title, table, wrap = (marked) => marked) =>
  t.test(title, async (t) => {
    for (const marked of table) await expectFindings(t, wrap(marked), 'A.java');
  });
const inClass = (title, table) => inFile(title, table, (members) => `class A {\n${members}\n}`);
const inMethod = (title, table) =>
  inFile(title, table, (body) => `class A { Object f(String name, int n, boolean a, List<Long> ids) {\n${body}\n} }`);

inMethod(
  'what is joined or formatted into a query',
  cases`
  em.createQuery("FROM E WHERE a = '" + «+»name + "' AND b = " + n);

  em.createQuery("FROM E WHERE a = " + «+»user.getId()
    + " ORDER BY " + «+»this.sort);

  em.createQuery("FROM E WHERE a = '".concat(«+»name.replace("'", "''").trim()).concat("'"));

  em.createNativeQuery(String.format(Locale.ROOT, "SELECT a %% 2 FROM %2$s WHERE b = %1$d", «+»n, "t"));

  em.createQuery("FROM %s WHERE b = '%s'".formatted("E", «+»name));

  em.createQuery(MessageFormat.format("FROM E WHERE b = ''{0}''", «+»name));

  em.createQuery("FROM E ORDER BY {sort}".replace("{sort}", «+»name));

  em.createQuery(String.format(Queries.BY_NAME, «+»name));

  em.createQuery(String.join(" ", "FROM E WHERE a =", «+»name));

  em.createQuery("FROM E WHERE a IN (" + String.join(",", «+»names) + ")");

  em.createQuery("FROM E WHERE a IN (" + ids.stream().map(id -> "'" + «+»id + "'").collect(Collectors.joining(",")) + ")");

  String copy = name; String where = " WHERE a = " + «+»copy; String all = "FROM E" + where; em.createQuery(all);

  String q = "FROM E"; if (a) q += " WHERE a = :a"; else q += " WHERE a = " + «+»n; em.createQuery(q);

  var q = new StringBuilder(64).append("FROM E WHERE true");
  for (Long id : ids) { if (id == null) continue; q.append(" OR id = ").append(«+»id); }
  em.createQuery(q.toString());

  List<String> all = new ArrayList<>(); all.add("a = :a"); if (a) all.add("b = " + «+»n);
  em.createQuery("FROM E WHERE " + String.join(" AND ", all));

  var all = new StringJoiner(" AND ", "FROM E WHERE ", ""); ids.forEach(id -> all.add("b <> " + «+»id));
  em.createQuery(all.toString());

  String order; switch (n) { case 1: order = "a"; break; case 2: order = name; break; default: order = "b"; }
  em.createQuery("FROM E ORDER BY " + «+»order);

  String q = "FROM E"; try { q += " WHERE a = " + «+»parse(name); } catch (E e) { q = "FROM F"; } em.createQuery(q);

  for (int i = 0; i < 9; i++) statement.addBatch("DELETE FROM t WHERE a = " + «+»i);

  String q = "DELETE FROM t WHERE a = " + «+»n;
  jdbc.update(new Creator() { public Object create(Connection c) { return c.prepareStatement(q); } });

  return tx.execute(status -> jdbcTemplate.queryForList(expand("SELECT a FROM t WHERE b = " + «+»n)));

  em.createQuery("FROM E WHERE a = " + «+»setting("a"));

  em.createQuery("FROM E WHERE a = :a" + «+»name);

  em.createQuery("FROM " + «+»request.getParameter("table"));
`,
);

inMethod(
  'what is constant, or no query',
  cases`
  em.createQuery("FROM E WHERE a = 'secret' AND b > " + (3 * 10 + 1) + " ORDER BY a " + (a ? "ASC" : "DESC"));

  em.createQuery("SELECT NEW " + Row.class.getName() + "(e.a) FROM " + getEntityClass().getSimpleName() + " e");

  em.createQuery("FROM E ORDER BY " + switch (name) { case "a", "b" -> "a"; default -> { yield "c"; } });

  em.createQuery("FROM E ORDER BY " + Map.of("name", "e.name").getOrDefault(name, "e.id"));

  String q = name; q = "FROM E"; em.createQuery(q);

  String q = "FROM E"; if (a) { q += name; log.warn(q); return null; } em.createQuery(q);

  c.prepareStatement("SELECT a FROM t WHERE a IN (" + String.join(",", Collections.nCopies(n, "?")) + ")").setInt(3, n);

  c.prepareStatement("SELECT a FROM t WHERE a IN (" + ids.stream().map(id -> "?").collect(joining(",")) + ")");

  c.prepareStatement("SELECT a FROM t WHERE a IN (" + "?,".repeat(n - 1) + "?)");

  var q = new StringBuilder("INSERT INTO t VALUES (");
  for (Long id : ids) q.append("?,");
  q.setLength(q.length() - 1);
  c.prepareStatement(q + ")");

  String q = "FROM E e"; for (int i = 0; i < n; i++) q += " JOIN e.tags t" + i + " ON t" + i + ".a = :a" + i;
  em.createQuery(q).getResultList();

  String q = "FROM E WHERE a = ?1"; int i = 2; q += " AND b = ?" + i++; em.createQuery(q);

  String q = "SELECT a FROM t"; if (a) q += " WHERE a = ?1"; if (!a) q += " WHERE b = :b"; em.createNativeQuery(q);

  log.info("select a from t where b = " + name); cache.update("key " + name); pool.execute(() -> run(name));
  em.createQuery(builder.createQuery(E.class)); em.createQuery(criteria); digest.update(name);
  cqlSession.execute("SELECT a FROM t WHERE b = " + n);

  c.prepareCall("{call p}"); jdbc.execute("SELECT regexp_replace(a, '(x)', '$1') FROM t");
  em.createNativeQuery("SELECT a FROM t WHERE doc \\?\\? ?1").setParameter(1, name).getResultList();

  jdbc.execute("DELETE FROM t; DELETE FROM u"); c.prepareCall("{? = call f(?)}"); c.prepareStatement("SELECT a ?? ? FROM t");

  session.createQuery("from E e where e.at > current_date - 1 day and e.a = \"it's\" and e.b ilike :b limit 5");

  em.createNativeQuery("SELECT a::::text, b\\:\\:int FROM {h-schema}t WHERE c = #c").setParameter("c", n).getResultList();
`,
);

inMethod(
  'what cannot be followed is a note',
  cases`
  em.createQuery(«?»name);

  em.createQuery(«?»Queries.ALL + " WHERE a = :a").setParameter("b", n);

  em.createQuery("FROM E WHERE a = '" + «?»Kind.OPEN.name() + "' AND b = " + LIMIT);

  em.createQuery(«?»baseQuery() + " ORDER BY a");

  c.prepareStatement("SELECT a FROM " + «?»tableName("REALM") + " r, " + tableName("CLIENT"));

  var q = new StringBuilder("FROM E"); «?»Filters.add(q, name); em.createQuery(q.toString());

  em.createQuery("FROM E WHERE a = :" + «?»name);

  c.prepareStatement("SELECT a FROM t WHERE a = ? AND b = ?" + «?»Queries.ORDER);
`,
);

inClass(
  'fields, and methods of the same file',
  cases`
  static final String ALL = "FROM " + Names.Inner.TABLE; final String order = " ORDER BY " + Base.COLUMN;
  static class Names { interface Inner { String TABLE = "E"; } }
  interface Base { String COLUMN = "a"; }
  class B implements Base { Object f() { return em.createQuery(ALL + order + ", " + COLUMN); } }

  static final String NAME = "a";
  Object f(String NAME) { return em.createQuery("FROM E ORDER BY " + «+»NAME); }

  private String sort = "a"; void setSort(String sort) { this.sort = sort; }
  Object f() { return em.createQuery("FROM E ORDER BY " + «+»sort); }

  @Value("x") private String table = "E";
  Object f() { return em.createQuery("FROM " + «+»table); }

  private final String q; A(String table) { q = "FROM " + «+»table; }
  Object f() { return em.createQuery(q); }

  enum Sort { A, B; String column; }
  Object f(Sort sort) { return em.createQuery("FROM E ORDER BY " + sort.column + ", " + sort.name()); }
  Object g(Sort sort) { return em.createQuery("FROM E WHERE a = '" + «+»sort + "'"); }
  Object h(Status status) { return em.createQuery("FROM E WHERE a = shop.Status." + status); }

  static final Map<String, String> KNOWN = Map.of("a", "e.a"), FILLED = new HashMap<>();
  Object f(String key) { return em.createQuery("FROM E ORDER BY " + KNOWN.get(key)); }
  Object g(String key) { return em.createQuery("FROM E ORDER BY " + «?»FILLED.get(key)); }

  private String quoted(String text) { return "'" + text + "'"; }
  private Query where(String condition) { return em.createQuery("FROM E WHERE " + condition); }
  Object f() { return where("a = " + quoted("b")).getResultList(); }

  private Query where(String condition) { return em.createQuery("FROM E WHERE " + condition); }
  Object f(int n) { return where("a = " + «+»n); }

  private Query sorted(String by) { return em.createQuery("FROM E ORDER BY " + «+»by); }
  Object f(String by) { sorted("a"); return sorted(by); }

  private Query sorted(String by) { return em.createQuery("FROM E ORDER BY " + «+»by); }
  Object f() { sorted("a"); return names.map(this::sorted); }

  private Object sorted(String by) { return em.createQuery("FROM E ORDER BY " + «+»by); }
  private Object relay(String by) { return sorted(by); }
  Object f(String by) { sorted("a"); return relay(by); }

  private Query named(String name) { return em.createQuery("FROM E WHERE a = '" + «+»name + "'"); }
  Object f() { return named("Ann"); }

  private void filter(StringBuilder q, int n) { q.append(" WHERE a = ").append(«+»n); }
  Object f(int n) { var q = new StringBuilder("FROM E"); filter(q, n); return em.createQuery(q.toString()); }

  String loop(int n) { return loop(n - 1); }
  Object f() { return em.createQuery(«?»loop(3)); }
`,
);

inMethod(
  'parameters that are never set, or set without being had',
  cases`
  return em.createQuery("FROM E WHERE a = :a AND b = «#»:b").setParameter("a", n).setMaxResults(1).getResultList();

  return em.createQuery("FROM E WHERE a = «#»:name").setParameter(«#»"nmae", n).getResultList();

  var q = em.createQuery("FROM E WHERE a = ?1"); q.setParameter(1, n); q.setParameter(«#»2, n); return q;

  String q = "FROM E"; if (a) q += " WHERE a = «#»:a"; return em.createQuery(q).getResultList();

  try (var s = c.prepareStatement("UPDATE t SET a = ? WHERE b = «#»?")) { s.setInt(1, n); s.executeUpdate(); }

  var s = c.prepareStatement("SELECT «#»?"); try { log.debug("{}", s); s.execute(); } finally { Util.closeQuietly(s); }

  jdbc.update("UPDATE t SET a = ? WHERE b = «#»?", name);

  jdbc.queryForObject("SELECT a FROM t WHERE b = ?", Long.class, name, «#»n);

  namedJdbcTemplate.update("UPDATE t SET a = :a WHERE b = «#»:b", Map.of("a", n, "c", n));

  jdbc.query("SELECT a FROM t WHERE b LIKE '%«quoted-placeholder»?%'", (row, i) -> row, name);

  em.createNativeQuery("SELECT now() - interval '«quoted-placeholder»:n days'").setParameter("n", n).getResultList();

  c.prepareStatement("SELECT a FROM t WHERE b «list-parameter»IN ?");

  c.prepareStatement("SELECT a FROM t WHERE b = ? «unparsable»ORDR BY a");
`,
);

inMethod(
  'parameters that may well be right',
  cases`
  String text = "FROM E WHERE true"; if (a) text += " AND a = :a";
  var q = em.createQuery(text); if (a) q = q.setParameter("a", n); return q.getResultList();

  var q = em.createQuery("FROM E WHERE a = :a"); for (var e : map.entrySet()) q.setParameter(e.getKey(), n); q.list();

  var q = em.createQuery("FROM E WHERE a = :a"); map.forEach(q::setParameter); q.list();

  var q = em.createQuery("FROM E WHERE a = :a"); Binder.bind(q); q.list();

  var q = em.createQuery("FROM E WHERE a = :a"); this.last = q; prepare(); q.list();

  var q = em.createQuery("FROM E WHERE a = :a"); maybe.ifPresent(v -> q.setParameter("a", v)); q.list();

  return em.createQuery("FROM E WHERE a = :a");

  session.createQuery("FROM E WHERE a = :a").setProperties(bean).list();

  session.createQuery("FROM E WHERE a = ? AND b IN (?)").setString(0, name).setParameterList(1, ids).list();

  Query q = a ? em.createQuery("FROM E WHERE a = :a") : em.createQuery("FROM E"); if (a) q.setParameter("a", n); q.list();

  var q = em.createQuery("FROM E WHERE a = :a"); q.setParameter("a", n).list();
  q = em.createQuery("FROM E WHERE b = :b"); q.setParameter("b", n).list();

  var s = c.prepareStatement("INSERT INTO t VALUES (?, ?)"); int i = 1; s.setInt(i++, n); s.setInt(i++, n); s.execute();

  var s = c.prepareStatement("SELECT a::text, b[1:n], 'why?', ':x:y' FROM t -- c = ?"); s.executeQuery();

  jdbc.update("UPDATE t SET a = ? WHERE b = ?", values); jdbc.update("UPDATE t SET a = ? WHERE b = ?", values, types);
  jdbc.query("SELECT a FROM t WHERE b = ? AND c = ?", s -> bind(s), mapper);
  namedJdbcTemplate.update("INSERT INTO t VALUES (:a)", source, keys, columns);
  var call = c.prepareCall("{call p(?)}"); call.setString("a", name); call.execute();
  jdbcClient.sql("DELETE FROM t WHERE a = :a").param("a", n).update();
`,
);

inFile(
  'annotations',
  cases`
  @NamedQueries({ @NamedQuery(name = "a", query = "FROM E WHERE a = 'secret'"),
    @jakarta.persistence.NamedQuery(name = "b", query = E.ALL + " WHERE a = ?1 AND b = «mixed-placeholders»:b") })
  @NamedNativeQuery(name = "c", query = "SELECT a FROM t WHERE a = «named-parameter-in-native-query»:a")
  class E { static final String ALL = "FROM E"; }

  interface R {
    @Query("SELECT e FROM #{#entityName} e WHERE a LIKE %?2% AND b = ?#{[0]} AND c = :#{#f.c ?: 'it''s'}") E a(F f, String b);
    @Query(value = "SELECT * FROM t WHERE a LIKE %:a% AND b IN :#{#f.ids} AND c %:m = 0", nativeQuery = true) E b();
    @Query(value = "SELECT * FROM t", countQuery = "SELECT count(*) FROM t t «unparsable»t", nativeQuery = true) E c();
    @NativeQuery("SELECT now() - interval '«quoted-placeholder»:days days'") E d(@Param("days") int n);
    @Query(«?»Shared.ALL + " WHERE a = :a") E e(int a);
    @Query("{ 'a': ?0 }") E f(@Query("it's") int a);
  }

  import org.springframework.data.neo4j.repository.query.Query;
  interface R { @Query("MATCH (a:Person) WHERE a.b = ?0 RETURN a") E a(int b); }

  interface M {
    @Select({"SELECT a FROM t", "WHERE a = #{a} ORDER BY «+»${'$'}{sort}"}) E a();
    @Update("<script>UPDATE t <set><if test='a != null'>a = #{a}</if></set></script>") void b();
  }
`,
);

inMethod(
  'places inside literals',
  cases`
  /* é😀 */ em.createQuery("FROM E\t\u0057HERE a = \"😀\" \101ND b = ?1 " + "AND c = «mixed-placeholders»\u003ac");

  em.createQuery("""
      FROM E e \
        WHERE a = "\s" AND b = ?1
          AND c = «parameter-gap»?3\n""");

  c.prepareStatement("""
      SELECT a -- of t
      FROM t WHERE a = '\\u0041' AND b = \
      ?""").setInt(1, n);
`,
);

inFile(
  'modern Java, and Java that is broken',
  cases`
  sealed interface S permits P {} record P(String a, int b) implements S {
    Object f(Object o) {
      if (o instanceof P(String c, _)) return null;
      return switch (o) {
        case P p when p.b() > 0 -> em.createQuery("FROM E WHERE a = " + «+»a);
        case null, default -> null;
      };
    }
  }

  class A { void f() { int a = 1 «?»2; }
    void g(int n) { em.createQuery("FROM E WHERE a = " + «+»n); } }
`,
);

inMethod(
  'a comment silences the next statement, or its own line',
  cases`
  // bindguard-ignore concatenated-query: the caller has checked it
  em.createQuery("FROM E"
    + " ORDER BY " + name);
  em.createQuery("FROM E ORDER BY " + «+»name);

  em.createQuery(
    "FROM " + name // bindguard-ignore concatenated-query
    + " WHERE a = " + «+»n);

  em.createQuery("FROM E /* bindguard-ignore concatenated-query */ WHERE a = " + «+»n);
`,
);

inMethod('code that multiplies is bounded, and its findings are kept', [
  `var q = new StringBuilder("FROM E WHERE true");
   ${'if (a) q.append(" AND a = :a");'.repeat(100)} if (a) q.append(«+»name); ${'if (a) q.append(" OR b");'.repeat(100)}
   em.createQuery(q.toString());`,
  `em.createQuery("FROM E"${' + " "'.repeat(10_000)} + «+»name);`,
  `String q = "FROM E "; ${'q += q;'.repeat(100)} em.createQuery("FROM E WHERE " + q + «+»name);`,
]);

t.test('code that nests too deeply is a note', async (t) => {
  await expectFindings(
    t,
    `class A { «?»void f() { em.createQuery(${'('.repeat(20_000)}a${')'.repeat(20_000)}); } }`,
    'A.java',
  );
});

t.test("the project's JPA application", async (t) => {
  const folder = new URL('../clients/java/src/main/java/clients/jpa/', import.meta.url);
  const found = {};
  for (const file of fs.readdirSync(folder)) {
    const text = fs.readFileSync(new URL(file, folder), 'utf8');
    const { problems } = await checkText(text, file, { reader });
    const wordAt = ({ line, column }) => /\S\w*/.exec(text.split('\n')[line - 1].slice(column - 1))[0];
    if (problems.length > 0) found[file] = problems.map((problem) => `${problem.rule} ${wordAt(problem)}`);
  }
  t.strictSame(found, {
    'Concatenated.java': ['i', 'i', 'number', 'number'].map((name) => `concatenated-query ${name}`),
    'Mistakes.java': [
      'named-parameter-in-native-query :number',
      "quoted-placeholder '",
      "quoted-placeholder '",
      'quoted-placeholder ?',
      'mixed-placeholders :name',
      'mixed-placeholders :name',
      'named-parameter-in-native-query :name',
      'parameter-gap ?3',
      'parameter-count :name',
    ],
  });
});
