package clients.jpa;

import clients.Steps;
import jakarta.persistence.PersistenceException;
import jakarta.persistence.Query;
import java.util.List;
import java.util.Map;
import java.util.function.IntFunction;
import org.springframework.stereotype.Component;

/** Queries with values pasted into their text. */
@Component
class Concatenated extends Scenario {
  private static final int VALUES = 10_000;

  void queries(Steps s) {
    step(s, "JPQL", () -> jpql("A123").getResultList());
    step(s, "native", () -> sql("B200").getResultList());
    step(s, "native beside a parameter", () -> em
        .createNativeQuery("SELECT name FROM employees WHERE age > " + 30 + " AND status = ?1 ORDER BY id")
        .setParameter(1, "ACTIVE").getResultList());
  }

  /** The query of the first step above, with a value that changes its form. */
  void injected(Steps s) {
    step(s, "JPQL", () -> jpql("none' OR e.name <> 'none").getResultList().size());
  }

  /** A sound write and then a concatenated query, in one transaction. */
  void rollback(Steps s) {
    Object backend = backend();
    s.step("the exception", () -> {
      try {
        return transaction(() -> {
          employees.saveAndFlush(new Employee("R1", "Rita", 44));
          return sql("R1").getResultList();
        });
      } catch (PersistenceException thrown) {
        return thrown.getMessage();
      }
    });
    s.step("the write was kept", () -> employees.existsByName("Rita"));
    s.step("the pool kept its connection", () -> backend.equals(backend()));
  }

  void manyValues(Steps s) {
    manyValues(s, "native", "SELECT count(*) FROM departments%",
        i -> em.createNativeQuery("SELECT count(*) FROM departments WHERE id = " + i));
    if (hibernate) {
      manyValues(s, "JPQL", "select count(d1_0.name) from departments%",
          i -> em.createQuery("SELECT count(d.name) FROM Department d WHERE d.id = " + i));
    }
  }

  /** The pool has one connection, so pg_prepared_statements is that of the session that ran the queries. */
  private void manyValues(Steps s, String name, String pattern, IntFunction<Query> query) {
    s.step(name, () -> {
      long found = 0;
      for (int start = 0; start < VALUES; start += 100) {
        int first = start;
        found += transaction(() -> {
          long sum = 0;
          for (int i = first; i < first + 100; i++) sum += (Long) query.apply(i).getSingleResult();
          return sum;
        });
      }
      List<?> executions = em
          .createNativeQuery("SELECT generic_plans + custom_plans FROM pg_prepared_statements WHERE statement LIKE ?1")
          .setParameter(1, pattern).getResultList();
      return Map.of("found", found, "executions", executions);
    });
  }

  private Query jpql(String number) {
    return em.createQuery("SELECT e FROM Employee e WHERE e.empNumber = '" + number + "'");
  }

  private Query sql(String number) {
    return em.createNativeQuery("SELECT name FROM employees WHERE emp_number = '" + number + "'");
  }

  private Object backend() {
    return em.createNativeQuery("SELECT pg_backend_pid()").getSingleResult();
  }
}
