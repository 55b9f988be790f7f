package clients.jpa;

import clients.Steps;
import jakarta.persistence.EntityManager;
import jakarta.persistence.PersistenceContext;
import java.util.function.Supplier;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.beans.factory.annotation.Value;
import org.springframework.transaction.support.TransactionTemplate;

/** What every scenario works with. */
abstract class Scenario {
  @PersistenceContext EntityManager em;
  @Autowired Employees employees;
  @Autowired TransactionTemplate transactions;

  @Value("#{'${spring.profiles.active}' == 'hibernate'}")
  boolean hibernate;

  <T> T transaction(Supplier<T> body) {
    return transactions.execute(status -> body.get());
  }

  /** A step in a transaction of its own, as a service method would be. */
  void step(Steps steps, String name, Supplier<?> body) {
    steps.step(name, () -> transaction(() -> String.valueOf(body.get())));
  }
}
