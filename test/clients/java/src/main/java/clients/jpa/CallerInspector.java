package clients.jpa;

import org.hibernate.resource.jdbc.spi.StatementInspector;

/** Tags each statement with the class and line of the application that caused it. */
public class CallerInspector implements StatementInspector {
  private static final String APPLICATION = "clients.jpa.";

  @Override
  public String inspect(String sql) {
    // The driver takes {call ...} only at the very start.
    if (sql.stripLeading().startsWith("{")) return sql;
    return StackWalker.getInstance()
        .walk(frames -> frames.filter(CallerInspector::isOurs).findFirst())
        .map(frame -> "/*class='" + frame.getClassName() + "',line='" + frame.getLineNumber() + "'*/ " + sql)
        .orElse(sql);
  }

  /** Generated proxies have no line numbers. */
  private static boolean isOurs(StackWalker.StackFrame frame) {
    String name = frame.getClassName();
    return name.startsWith(APPLICATION) && !name.equals(CallerInspector.class.getName()) && frame.getLineNumber() > 0;
  }
}
