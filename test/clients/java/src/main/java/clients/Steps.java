package clients;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.sql.SQLException;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import org.postgresql.util.PSQLException;
import tools.jackson.core.json.JsonWriteFeature;
import tools.jackson.databind.json.JsonMapper;

/** The outcomes of one scenario, in the format that harness/program.js describes. */
public final class Steps {
  private final Map<String, Object> outcomes = new LinkedHashMap<>();

  public void step(String name, Callable<?> body) {
    try {
      outcomes.put(name, Collections.singletonMap("value", body.call()));
    } catch (Exception thrown) {
      outcomes.put(name, Map.of("error", describe(thrown)));
    }
  }

  /** The server's error behind an exception, or else the exception's own root message. */
  public static Map<String, Object> describe(Throwable thrown) {
    var error = new LinkedHashMap<String, Object>();
    error.put("type", thrown.getClass().getSimpleName());
    for (Throwable cause = thrown; cause != null; cause = cause.getCause()) {
      error.put("message", cause.getMessage());
      if (cause instanceof SQLException sql) error.put("code", sql.getSQLState());
      if (cause instanceof PSQLException pg && pg.getServerErrorMessage() != null) {
        var server = pg.getServerErrorMessage();
        error.put("message", server.getMessage());
        error.put("position", server.getPosition());
        error.put("hint", server.getHint());
        break;
      }
    }
    return error;
  }

  /** Keeps standard output for outcomes alone, since the providers log there. */
  public static PrintStream claimOutput() {
    PrintStream output = System.out;
    System.setOut(System.err);
    return output;
  }

  public static void serve(PrintStream output, Map<String, Consumer<Steps>> scenarios) throws IOException {
    var json = JsonMapper.builder().enable(JsonWriteFeature.ESCAPE_NON_ASCII).build();
    var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String name; (name = input.readLine()) != null; ) {
      var steps = new Steps();
      scenarios.get(name).accept(steps);
      output.println(json.writeValueAsString(steps.outcomes));
    }
  }
}
