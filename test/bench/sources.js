// How long `bindguard check` takes for a folder of Java. Every file makes queries, so none escapes the parser.
import { spawnSync } from 'node:child_process';
import { CLI } from '../support/proxy.js';
import { scratch } from '../support/util.js';

const FILES = 1000;
const LIMIT_SECONDS = 20;

const methods = (table, n) => `
  /** Finds the rows of one owner, in the order of their names. */
  public List<Row> search${n}(String owner, Integer least) {
    var text = new StringBuilder(ALL).append(" WHERE r.owner${n} = :owner");
    if (least != null) text.append(" AND r.amount >= :least");
    var query = em.createQuery(text + " ORDER BY r.name", Row.class).setParameter("owner", owner);
    if (least != null) query.setParameter("least", least);
    return query.getResultList();
  }

  public int rename${n}(Connection connection, long id, String name) throws SQLException {
    try (var update = connection.prepareStatement("UPDATE ${table} SET name${n} = ? WHERE id = ?")) {
      update.setString(1, name);
      update.setLong(2, id);
      return update.executeUpdate();
    }
  }

  public Map<String, Integer> totals${n}(List<Row> rows) {
    Map<String, Integer> totals = new HashMap<>();
    for (Row row : rows) {
      if (row.amount() > 0 && !row.name().isBlank()) totals.merge(row.name().trim(), row.amount(), Integer::sum);
    }
    return totals;
  }
`;

const source = (n) => `package shop;

public class Rows${n} {
  private static final String ALL = "SELECT r FROM Row${n} r";
  @PersistenceContext EntityManager em;
${Array.from({ length: 6 }, (_, index) => methods(`rows_${n}`, index)).join('')}
  public Object pasted(String name) {
    return em.createQuery(ALL + " WHERE r.name = '" + name + "'").getSingleResult();
  }
}
`;

export function checkJava() {
  const folder = scratch(Object.fromEntries(Array.from({ length: FILES }, (_, n) => [`Rows${n}.java`, source(n)])));
  const start = performance.now();
  const { stdout } = spawnSync(process.execPath, [CLI, 'check', '--json', folder], { maxBuffer: Infinity });
  const seconds = (performance.now() - start) / 1000;
  const { statements, problems } = JSON.parse(stdout);
  if (problems.length !== FILES) throw new Error(`check found ${problems.length} problems instead of ${FILES}`);
  if (seconds >= LIMIT_SECONDS) process.exitCode = 1;
  return [
    `check on ${FILES} Java files of ${source(0).split('\n').length} lines, with ${statements} queries: ${seconds.toFixed(1)} s; ` +
      `limit ${LIMIT_SECONDS} s ${seconds < LIMIT_SECONDS ? 'holds' : 'MISSED'}`,
  ];
}
