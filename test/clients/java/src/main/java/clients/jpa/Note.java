package clients.jpa;

import jakarta.persistence.Column;
import jakarta.persistence.Entity;
import jakarta.persistence.Id;
import jakarta.persistence.Table;
import org.hibernate.annotations.SoftDelete;
import org.hibernate.type.YesNoConverter;

/** Soft-deleted by Hibernate. EclipseLink ignores the annotation and deletes the row. */
@Entity
@Table(name = "notes")
@SoftDelete(converter = YesNoConverter.class)
public class Note {
  @Id Long id;
  String body;

  /** Mapped because EclipseLink's schema validation rejects a column that it does not know. */
  @Column(insertable = false, updatable = false)
  Character deleted;
}
