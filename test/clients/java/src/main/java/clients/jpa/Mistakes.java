package clients.jpa;

import clients.Steps;
import jakarta.persistence.Query;
import java.sql.Types;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.stereotype.Component;
import org.springframework.util.SerializationUtils;

/** The parameter mistakes of docs/jpa.md, each followed by its mended form. */
@Component
class Mistakes extends Scenario implements Consumer<Steps> {
  @Autowired JdbcTemplate jdbc;

  @Override
  public void accept(Steps s) {
    step(s, ":name in a native query", () -> names("emp_number = :number")
        .setParameter("number", "A123").getResultList());
    step(s, "mended: ?1", () -> names("emp_number = ?1").setParameter(1, "A123").getResultList());

    step(s, "an array for IN", () -> names("id IN (?1)").setParameter(1, new Long[] {1L, 2L}).getResultList());
    step(s, "an array for NOT IN", () -> names("id NOT IN (?1)").setParameter(1, new Long[] {1L, 2L}).getResultList());
    step(s, "mended: = ANY", () -> names("id = ANY(?1)").setParameter(1, new Long[] {1L, 2L}).getResultList());

    step(s, "a quoted placeholder in JPQL", () -> em
        .createQuery("SELECT e.name FROM Employee e WHERE e.name LIKE '%:part%'")
        .setParameter("part", "nn").getResultList());
    step(s, "a quoted placeholder in a native query", () -> names("name LIKE '%?1%'")
        .setParameter(1, "nn").getResultList());
    step(s, "a quoted placeholder in JDBC", () -> jdbc
        .queryForList("SELECT name FROM employees WHERE name LIKE '%?%'", String.class, "nn"));
    step(s, "mended: wildcards outside", () -> names("name LIKE '%' || ?1 || '%'")
        .setParameter(1, "nn").getResultList());

    step(s, "a list where one value belongs", () -> names("id = ?1")
        .setParameter(1, new ArrayList<>(List.of(1L, 2L))).getResultList());
    step(s, "a serialized list", () -> names("id IN (?1)")
        .setParameter(1, SerializationUtils.serialize(new ArrayList<>(List.of(1L, 2L)))).getResultList());
    step(s, "a null bound as bytea", () -> jdbc.query("SELECT name FROM employees WHERE department_id = ?",
        statement -> statement.setNull(1, Types.VARBINARY), (row, n) -> row.getString(1)));
    step(s, "mended: a typed null", () -> jdbc.query("SELECT name FROM employees WHERE department_id = ?",
        statement -> statement.setNull(1, Types.BIGINT), (row, n) -> row.getString(1)));
    step(s, "an untyped null", () -> names("department_id IS NOT DISTINCT FROM ?1")
        .setParameter(1, null).getResultList());
    step(s, "mended: a cast", () -> names("department_id IS NOT DISTINCT FROM CAST(?1 AS bigint)")
        .setParameter(1, null).getResultList());
    step(s, "a list in a native query", () -> names("id IN (?1)").setParameter(1, List.of(1L, 2L)).getResultList());

    step(s, "mixed styles in JPQL", () -> em
        .createQuery("SELECT e.name FROM Employee e WHERE e.age > ?1 AND e.name = :name")
        .setParameter(1, 30).setParameter("name", "Ann").getResultList());
    step(s, "mixed styles in a native query", () -> names("age > ?1 AND name = :name")
        .setParameter(1, 30).setParameter("name", "Ann").getResultList());
    step(s, "a gap in the numbers", () -> em
        .createQuery("SELECT e.name FROM Employee e WHERE e.age > ?1 AND e.name = ?3")
        .setParameter(1, 30).setParameter(3, "Ann").getResultList());
    step(s, "an unset parameter", () -> em
        .createQuery("SELECT e.name FROM Employee e WHERE e.name = :name").getResultList());
  }

  private Query names(String condition) {
    return em.createNativeQuery("SELECT name FROM employees WHERE " + condition + " ORDER BY id");
  }
}
