package clients.jpa;

import jakarta.persistence.Column;
import jakarta.persistence.Entity;
import jakarta.persistence.EnumType;
import jakarta.persistence.Enumerated;
import jakarta.persistence.GeneratedValue;
import jakarta.persistence.GenerationType;
import jakarta.persistence.Id;
import jakarta.persistence.JoinColumn;
import jakarta.persistence.ManyToOne;
import jakarta.persistence.NamedNativeQuery;
import jakarta.persistence.NamedQuery;
import jakarta.persistence.SequenceGenerator;
import jakarta.persistence.Table;
import jakarta.persistence.Version;
import java.math.BigDecimal;
import java.time.LocalDate;

@Entity
@Table(name = "employees")
@NamedQuery(name = "Employee.olderThan", query = "SELECT e FROM Employee e WHERE e.age > :age ORDER BY e.id")
@NamedNativeQuery(
    name = "Employee.nativeByNumber",
    query = "SELECT * FROM employees WHERE emp_number = ?1",
    resultClass = Employee.class)
public class Employee {
  @Id
  @GeneratedValue(strategy = GenerationType.SEQUENCE, generator = "employees_seq")
  @SequenceGenerator(name = "employees_seq", sequenceName = "employees_seq")
  Long id;

  @Column(name = "emp_number")
  String empNumber;

  String name;
  int age;

  @Column(precision = 10, scale = 2)
  BigDecimal salary;

  LocalDate hired;

  @Enumerated(EnumType.STRING)
  Status status = Status.ACTIVE;

  @ManyToOne
  @JoinColumn(name = "department_id")
  Department department;

  @Version int version;

  protected Employee() {}

  Employee(String empNumber, String name, int age) {
    this.empNumber = empNumber;
    this.name = name;
    this.age = age;
  }

  @Override
  public String toString() {
    return "%d %s %s %d %s %s %s %s v%d".formatted(
        id, empNumber, name, age, salary, hired, status, department == null ? null : department.name, version);
  }
}
