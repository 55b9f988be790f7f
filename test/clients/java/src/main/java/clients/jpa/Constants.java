package clients.jpa;

import clients.Steps;
import java.util.function.Consumer;
import org.springframework.stereotype.Component;

/** Sound code for which a provider may write a constant into the SQL. It can run any number of times. */
@Component
class Constants extends Scenario implements Consumer<Steps> {
  private long notes;

  @Override
  public void accept(Steps s) {
    step(s, "discriminator in an insert", () -> {
      var payment = new CardPayment();
      payment.amount = 25;
      em.persist(payment);
      em.flush();
      return payment.id;
    });
    step(s, "discriminator in a query", () -> em.createQuery("SELECT count(p) FROM CardPayment p WHERE p.amount > :n")
        .setParameter("n", 10).getSingleResult());
    step(s, "enum constant", () -> namesWith(Status.ON_LEAVE));
    step(s, "soft-delete flag", () -> {
      var note = new Note();
      note.id = ++notes;
      note.body = "draft";
      em.persist(note);
      em.flush();
      em.clear();
      em.remove(em.find(Note.class, note.id));
      em.flush();
      return em.createQuery("SELECT count(n) FROM Note n").getSingleResult();
    });
  }

  /** A statement from above with a constant that it never has there. */
  void another(Steps s) {
    step(s, "enum constant", () -> namesWith(Status.ACTIVE));
  }

  private Object namesWith(Status status) {
    return em
        .createQuery("SELECT e.name FROM Employee e WHERE e.status = clients.jpa.Status." + status + " ORDER BY e.id")
        .getResultList();
  }
}
