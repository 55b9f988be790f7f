package clients.jpa;

import clients.Steps;
import jakarta.persistence.LockModeType;
import jakarta.persistence.SchemaValidationException;
import java.math.BigDecimal;
import java.util.Arrays;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.springframework.data.domain.Page;
import org.springframework.data.domain.PageRequest;
import org.springframework.data.domain.Sort;
import org.springframework.stereotype.Component;

/** Every way to pass a parameter properly. None may break a rule. */
@Component
class Bound extends Scenario implements Consumer<Steps> {
  @Override
  public void accept(Steps s) {
    s.step("schema validation", () -> {
      try {
        em.getEntityManagerFactory().getSchemaManager().validate();
        return true;
      } catch (SchemaValidationException invalid) {
        throw new IllegalStateException(Arrays.toString(invalid.getFailures()));
      }
    });
    derived(s);
    jpql(s);
    nativeAndNamed(s);
    writes(s);
  }

  private void derived(Steps s) {
    step(s, "derived: by id", () -> employees.findById(3L));
    step(s, "derived: equality", () -> employees.findByEmpNumber("A123"));
    step(s, "derived: containing", () -> employees.findByNameContainingIgnoreCaseOrderById("an"));
    step(s, "derived: escaped wildcards", () -> employees.findByNameStartingWithOrderById("50%_"));
    step(s, "derived: top", () -> employees.findTop2ByStatusAndAgeBetweenOrderByAgeDesc(Status.ACTIVE, 30, 45));
    step(s, "derived: exists", () -> List.of(employees.existsByName("O'Neil"), employees.existsById(9L)));
    step(s, "derived: count over a join", () -> employees.countByDepartmentName("Sales"));
    step(s, "derived: paging", () -> page(employees.findByAgeGreaterThan(25, PageRequest.of(1, 2, Sort.by("age")))));
    step(s, "derived: IN of each length", () -> IntStream.rangeClosed(1, 6)
        .mapToObj(n -> employees.findByIdInOrderById(LongStream.rangeClosed(1, n).boxed().toList()).size())
        .toList());
    if (hibernate) step(s, "derived: empty IN", () -> employees.findByIdInOrderById(List.of()));
  }

  private void jpql(Steps s) {
    step(s, "JPQL: positional", () -> em.createQuery("SELECT e FROM Employee e WHERE e.empNumber = ?1")
        .setParameter(1, "B200").getResultList());
    step(s, "JPQL: named, past the driver's prepare threshold", () -> IntStream.range(30, 42)
        .mapToObj(age -> em.createQuery("SELECT count(e) FROM Employee e WHERE e.age > :age")
            .setParameter("age", age).getSingleResult())
        .toList());
    step(s, "JPQL: a parameter used twice", () -> em
        .createQuery("SELECT e FROM Employee e WHERE e.name = :text OR e.empNumber = :text")
        .setParameter("text", "Zoë 雪").getResultList());
    step(s, "JPQL: LIKE", () -> em.createQuery("SELECT e FROM Employee e WHERE e.name LIKE :pattern ORDER BY e.id")
        .setParameter("pattern", "An%").getResultList());
    step(s, "JPQL: LIKE with CONCAT", () -> em
        .createQuery("SELECT e FROM Employee e WHERE e.name LIKE CONCAT('%', :part, '%') ORDER BY e.id")
        .setParameter("part", "nd").getResultList());
    step(s, "JPQL: LIKE in @Query", () -> employees.search("n"));
    step(s, "JPQL: join", () -> em
        .createQuery("SELECT e FROM Employee e JOIN e.department d WHERE d.name = :name ORDER BY e.id")
        .setParameter("name", "Research").getResultList());
    step(s, "JPQL: collection-valued IN", () -> em
        .createQuery("SELECT e FROM Employee e WHERE e.empNumber IN :numbers ORDER BY e.id")
        .setParameter("numbers", List.of("A123", "B200", "none")).getResultList());
    step(s, "Criteria: parameters", () -> {
      var builder = em.getCriteriaBuilder();
      var query = builder.createQuery(Employee.class);
      var employee = query.from(Employee.class);
      var age = builder.parameter(Integer.class);
      var status = builder.parameter(Status.class, "status");
      query.where(builder.gt(employee.get("age"), age), builder.equal(employee.get("status"), status));
      return em.createQuery(query.orderBy(builder.asc(employee.get("id"))))
          .setParameter(age, 35).setParameter("status", Status.ACTIVE).getResultList();
    });
    step(s, "Criteria: a plain value", () -> {
      var builder = em.getCriteriaBuilder();
      var query = builder.createQuery(Employee.class);
      return em.createQuery(query.where(builder.equal(query.from(Employee.class).get("name"), "Bob"))).getResultList();
    });
  }

  private void nativeAndNamed(Steps s) {
    step(s, "native: positional", () -> em.createNativeQuery("SELECT name FROM employees WHERE emp_number = ?1")
        .setParameter(1, "A124").getResultList());
    step(s, "native: named", () -> em
        .createNativeQuery("SELECT name FROM employees WHERE age = " + (hibernate ? ":age" : "#age"))
        .setParameter("age", 29).getResultList());
    step(s, "native: paging", () -> page(employees.nativePage(25, PageRequest.of(1, 2))));
    step(s, "@NamedQuery", () -> em.createNamedQuery("Employee.olderThan").setParameter("age", 40).getResultList());
    step(s, "@NamedNativeQuery", () -> em.createNamedQuery("Employee.nativeByNumber")
        .setParameter(1, "C300").getResultList());
    step(s, "orm.xml: JPQL", () -> em.createNamedQuery("Employee.byName").setParameter("name", "Ann").getResultList());
    step(s, "orm.xml: native", () -> em.createNamedQuery("Employee.namesUnder").setParameter(1, 30).getResultList());
  }

  private void writes(Steps s) {
    step(s, "batch insert", () -> employees.saveAll(
        IntStream.range(0, 120).mapToObj(i -> new Employee("T" + i, "Temp " + i, 20 + i % 40)).toList()).size());
    step(s, "batch update", () -> {
      var temps = employees.findByNameStartingWithOrderById("Temp");
      temps.forEach(temp -> temp.age++);
      em.flush();
      return temps;
    });
    step(s, "@Modifying update", () -> employees.raise(new BigDecimal("10.50"), Status.ON_LEAVE));
    step(s, "@Modifying delete", () -> employees.dismiss("T1%"));
    step(s, "remove", () -> {
      employees.delete(employees.findByEmpNumber("T2"));
      return employees.count();
    });
    step(s, "pessimistic lock", () -> em.find(Employee.class, 2L, LockModeType.PESSIMISTIC_WRITE));
    step(s, "optimistic lock: the version goes up", () -> {
      var bob = em.find(Employee.class, 2L);
      bob.age++;
      em.flush();
      return bob;
    });
    step(s, "fails: optimistic lock on a stale row", () -> {
      var bob = em.find(Employee.class, 2L);
      em.createNativeQuery("UPDATE employees SET version = ?1 WHERE id = ?2")
          .setParameter(1, 99).setParameter(2, 2L).executeUpdate();
      bob.age++;
      em.flush();
      return bob;
    });
    step(s, "23505 a duplicate key", () -> employees.saveAndFlush(new Employee("A123", "Twin", 30)));
  }

  private static String page(Page<Employee> page) {
    return page.getContent() + " of " + page.getTotalElements();
  }
}
