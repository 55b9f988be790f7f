package clients.jpa;

public enum Status {
  ACTIVE,
  ON_LEAVE
}
