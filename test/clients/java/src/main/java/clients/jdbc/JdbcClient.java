package clients.jdbc;

import clients.Steps;
import java.io.StringReader;
import java.io.StringWriter;
import java.math.BigDecimal;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.sql.Types;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.postgresql.PGConnection;
import org.postgresql.util.PGobject;

/** pgJDBC on its own. The argument is the query string of the connection URL. */
public final class JdbcClient {
  /** Past the threshold of 5, where the driver turns to named statements and binary results. */
  private static final int REPEATS = 12;

  private final Connection db;

  private JdbcClient(Connection db) {
    this.db = db;
  }

  public static void main(String[] args) throws Exception {
    var env = System.getenv();
    String url = "jdbc:postgresql://%s:%s/%s?%s"
        .formatted(env.get("PGHOST"), env.get("PGPORT"), env.get("PGDATABASE"), args[0]);
    try (Connection db = DriverManager.getConnection(url, env.get("PGUSER"), env.get("PGPASSWORD"))) {
      var client = new JdbcClient(db);
      Steps.serve(Steps.claimOutput(), Map.of(
          "bound", client::bound, "metadata", client::metadata, "concatenated", client::concatenated));
    }
  }

  private void bound(Steps s) {
    s.step("repeated query", () -> {
      var all = new ArrayList<>();
      for (int i = 0; i < REPEATS; i++) all.add(query("SELECT * FROM employees WHERE id = ?", i % 6 + 1));
      return all;
    });
    s.step("types", () -> {
      var mood = new PGobject();
      mood.setType("mood");
      mood.setValue("busy");
      update("INSERT INTO samples (id, label, doc, tags, raw, at, mood) VALUES (?, ?, ?::jsonb, ?, ?, ?, ?)",
          1, "it's \\ 雪", "{\"k\": [1]}", db.createArrayOf("text", new String[] {"a,b", null}),
          new byte[] {0, -1, 39}, OffsetDateTime.parse("2024-03-01T12:00:00+02:00"), mood);
      return query("SELECT * FROM samples WHERE doc ?? ?", "k");
    });
    s.step("batch", () -> transaction(() -> {
      try (var insert = db.prepareStatement("INSERT INTO ledger VALUES (?, ?)")) {
        for (int i = 1; i <= 300; i++) {
          insert.setInt(1, i);
          insert.setString(2, i % 7 == 0 ? null : "note " + i);
          insert.addBatch();
        }
        return insert.executeBatch().length;
      }
    }));
    s.step("23505 a batch that fails half way", () -> transaction(() -> {
      try (var insert = db.prepareStatement("INSERT INTO ledger (id) VALUES (?)")) {
        for (int id : new int[] {400, 401, 1, 402}) {
          insert.setInt(1, id);
          insert.addBatch();
        }
        return insert.executeBatch();
      }
    }));
    s.step("savepoint", () -> transaction(() -> {
      update("DELETE FROM ledger WHERE id = ?", 1);
      var mark = db.setSavepoint();
      update("DELETE FROM ledger WHERE id = ?", 2);
      db.rollback(mark);
      return query("SELECT id FROM ledger WHERE id < ? ORDER BY id", 4);
    }));
    s.step("generated keys", () -> {
      try (var insert = db.prepareStatement(
          "INSERT INTO payments (kind, amount) VALUES (?, ?)", Statement.RETURN_GENERATED_KEYS)) {
        bind(insert, "CARD", 5).executeUpdate();
        return rows(insert.getGeneratedKeys());
      }
    });
    s.step("fetch size", () -> transaction(() -> {
      try (var select = db.prepareStatement("SELECT id FROM ledger WHERE id > ? ORDER BY id")) {
        select.setFetchSize(7);
        return rows(bind(select, 270).executeQuery());
      }
    }));
    s.step("42703 an unknown column", () -> query("SELECT name FROM employees WHERE id = ? AND nope", 1));
    s.step("57014 cancel", () -> {
      try (var sleep = db.prepareStatement("SELECT pg_sleep(?)")) {
        sleep.setQueryTimeout(1);
        return bind(sleep, 60).execute();
      }
    });
    s.step("copy", () -> {
      var copy = db.unwrap(PGConnection.class).getCopyAPI();
      var out = new StringWriter();
      long count = copy.copyIn("COPY ledger FROM STDIN (FORMAT csv)", new StringReader("500,\"a,b\"\n501,\n"));
      copy.copyOut("COPY (SELECT * FROM ledger ORDER BY id) TO STDOUT", out);
      return List.of(count, out.toString());
    });
    s.step("a migration under a prepared statement", () -> {
      var all = new ArrayList<>();
      for (int i = 0; i < REPEATS; i++) {
        if (i == 9) update("ALTER TABLE departments ADD floor int DEFAULT 3");
        all.add(query("SELECT * FROM departments WHERE id = ?", 1));
      }
      return all;
    });
  }

  /** Calls for which the driver writes the SQL or uses the function call protocol. */
  private void metadata(Steps s) {
    s.step("tables", () -> rows(db.getMetaData().getTables(null, "public", "%", new String[] {"TABLE"})).size());
    s.step("columns", () -> rows(db.getMetaData().getColumns(null, "public", "employees", "%")).size());
    s.step("primary keys", () -> rows(db.getMetaData().getPrimaryKeys(null, "public", "employees")).size());
    s.step("foreign keys", () -> rows(db.getMetaData().getImportedKeys(null, "public", "employees")).size());
    s.step("indexes", () -> rows(db.getMetaData().getIndexInfo(null, "public", "employees", false, true)).size());
    s.step("functions", () -> rows(db.getMetaData().getFunctions(null, "public", "%")).size());
    s.step("procedures", () -> rows(db.getMetaData().getProcedures(null, "public", "%")).size());
    s.step("privileges", () -> rows(db.getMetaData().getTablePrivileges(null, "public", "ledger")).size());
    s.step("schemas", () -> rows(db.getMetaData().getSchemas()).size());
    s.step("user types", () -> rows(db.getMetaData().getUDTs(null, "public", "%", null)).size());
    s.step("type info", () -> rows(db.getMetaData().getTypeInfo()).size());
    s.step("keywords", () -> db.getMetaData().getSQLKeywords());
    s.step("name length", () -> db.getMetaData().getMaxColumnNameLength());
    s.step("isolation", () -> List.of(db.getTransactionIsolation(), db.getMetaData().getDefaultTransactionIsolation()));
    s.step("session", () -> List.of(db.isValid(30), db.getSchema()));
    s.step("result columns", () -> {
      try (var select = db.createStatement()) {
        var columns = select.executeQuery("SELECT id, amount FROM payments").getMetaData();
        return List.of(columns.isAutoIncrement(1), columns.isNullable(2), columns.getTableName(1));
      }
    });
    s.step("callable statement", () -> {
      try (var call = db.prepareCall("{? = call doubled(?)}")) {
        call.registerOutParameter(1, Types.INTEGER);
        call.setInt(2, 21);
        call.execute();
        return call.getInt(1);
      }
    });
    s.step("large object", () -> transaction(() -> {
      try (var select = db.createStatement()) {
        var result = select.executeQuery("SELECT oid FROM pg_largeobject_metadata");
        result.next();
        return new String(result.getBlob(1).getBinaryStream().readAllBytes());
      }
    }));
  }

  private void concatenated(Steps s) {
    s.step("statement", () -> {
      var all = new ArrayList<>();
      try (var select = db.createStatement()) {
        for (int i = 0; i < REPEATS; i++) {
          all.add(rows(select.executeQuery("SELECT * FROM employees WHERE age > " + (30 + i) + " ORDER BY id")));
        }
      }
      return all;
    });
    s.step("a literal beside a parameter, repeated", () -> {
      var all = new ArrayList<>();
      for (int i = 0; i < REPEATS; i++) {
        all.add(query("SELECT * FROM employees WHERE status = 'ACTIVE' AND salary > ? ORDER BY id",
            BigDecimal.valueOf(4000 + 200 * i)));
      }
      return all;
    });
    s.step("batch", () -> transaction(() -> {
      try (var insert = db.createStatement()) {
        for (int i = 600; i < 640; i++) insert.addBatch("INSERT INTO ledger VALUES (" + i + ", 'n" + i + "')");
        return insert.executeBatch();
      }
    }));
    s.step("23505 a duplicate key", () -> transaction(() -> {
      update("INSERT INTO ledger VALUES (700, 'lost')");
      return update("INSERT INTO ledger VALUES (600, 'again')");
    }));
    s.step("22P02 a bad literal", () -> query("SELECT name FROM employees WHERE id = 1 AND age = 'old'"));
  }

  private <T> T transaction(Callable<T> body) throws Exception {
    db.setAutoCommit(false);
    try {
      T result = body.call();
      db.commit();
      return result;
    } finally {
      db.rollback();
      db.setAutoCommit(true);
    }
  }

  private List<String> query(String sql, Object... values) throws SQLException {
    try (var select = db.prepareStatement(sql)) {
      return rows(bind(select, values).executeQuery());
    }
  }

  private int update(String sql, Object... values) throws SQLException {
    try (var statement = db.prepareStatement(sql)) {
      return bind(statement, values).executeUpdate();
    }
  }

  private static PreparedStatement bind(PreparedStatement statement, Object... values) throws SQLException {
    for (int i = 0; i < values.length; i++) statement.setObject(i + 1, values[i]);
    return statement;
  }

  private static List<String> rows(ResultSet result) throws SQLException {
    var columns = result.getMetaData();
    var rows = new ArrayList<String>();
    while (result.next()) {
      var cells = new ArrayList<String>();
      for (int i = 1; i <= columns.getColumnCount(); i++) {
        Object cell = result.getObject(i);
        if (cell instanceof byte[] bytes) cell = HexFormat.of().formatHex(bytes);
        cells.add(columns.getColumnLabel(i) + ":" + columns.getColumnTypeName(i) + "=" + cell);
      }
      rows.add(String.join(" ", cells));
    }
    return rows;
  }
}
