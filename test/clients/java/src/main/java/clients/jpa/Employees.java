package clients.jpa;

import java.math.BigDecimal;
import java.util.Collection;
import java.util.List;
import org.springframework.data.domain.Page;
import org.springframework.data.domain.Pageable;
import org.springframework.data.jpa.repository.JpaRepository;
import org.springframework.data.jpa.repository.Modifying;
import org.springframework.data.jpa.repository.Query;

public interface Employees extends JpaRepository<Employee, Long> {
  Employee findByEmpNumber(String empNumber);

  List<Employee> findByNameContainingIgnoreCaseOrderById(String part);

  List<Employee> findByNameStartingWithOrderById(String start);

  List<Employee> findTop2ByStatusAndAgeBetweenOrderByAgeDesc(Status status, int low, int high);

  List<Employee> findByIdInOrderById(Collection<Long> ids);

  Page<Employee> findByAgeGreaterThan(int age, Pageable page);

  boolean existsByName(String name);

  long countByDepartmentName(String name);

  @Query("SELECT e FROM Employee e WHERE e.name LIKE %:part% ORDER BY e.id")
  List<Employee> search(String part);

  @Query(value = "SELECT * FROM employees WHERE age > ?1 ORDER BY id", nativeQuery = true)
  Page<Employee> nativePage(int age, Pageable page);

  @Modifying(clearAutomatically = true)
  @Query("UPDATE Employee e SET e.salary = e.salary + :raise WHERE e.status = :status")
  int raise(BigDecimal raise, Status status);

  @Modifying(clearAutomatically = true)
  @Query("DELETE FROM Employee e WHERE e.empNumber LIKE ?1")
  int dismiss(String pattern);
}
