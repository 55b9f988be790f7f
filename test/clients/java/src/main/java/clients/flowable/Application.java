package clients.flowable;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import clients.Steps;
import java.io.File;
import java.util.Date;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import org.flowable.common.engine.impl.history.HistoryLevel;
import org.flowable.engine.ProcessEngine;
import org.flowable.engine.ProcessEngineConfiguration;
import org.slf4j.LoggerFactory;
import tools.jackson.databind.JsonNode;
import tools.jackson.databind.json.JsonMapper;

/** Flowable's process engine, which delivers the orders of harness/shop-data.js. Its SQL comes from MyBatis. */
public final class Application {
  private final JsonNode data = new JsonMapper().readTree(new File(System.getenv("SHOP_DATA")));
  private ProcessEngine engine;

  public static void main(String[] args) throws Exception {
    var output = Steps.claimOutput();
    ((Logger) LoggerFactory.getLogger(Logger.ROOT_LOGGER_NAME)).setLevel(Level.WARN);
    var app = new Application();
    Steps.serve(output, Map.of(
        "start", steps -> steps.step("bring the schema up to date", app::start),
        "work", steps -> new Deliveries(app.engine).run(steps, app.data.get("work")),
        "searches", app.each("searches", input -> new Searches(app.engine).filtered(input)),
        "new searches", app.each("new searches", input -> new Searches(app.engine).filtered(input)),
        "concatenated", app.each("concatenated", input -> new Searches(app.engine).concatenated(input)),
        "injected", app.each("injected", input -> new Searches(app.engine).concatenated(input))));
    if (app.engine != null) app.engine.close();
  }

  /** The scenario that has a step for each of its inputs. */
  private Consumer<Steps> each(String scenario, Function<JsonNode, Object> body) {
    return steps -> data.get(scenario).forEachEntry((name, input) -> steps.step(name, () -> body.apply(input)));
  }

  private Object start() {
    var env = System.getenv();
    engine = ProcessEngineConfiguration.createStandaloneProcessEngineConfiguration()
        .setJdbcDriver("org.postgresql.Driver")
        .setJdbcUrl("jdbc:postgresql://%s:%s/%s".formatted(env.get("PGHOST"), env.get("PGPORT"), env.get("PGDATABASE")))
        .setJdbcUsername(env.get("PGUSER"))
        .setJdbcPassword(env.get("PGPASSWORD"))
        .setDatabaseSchemaUpdate(ProcessEngineConfiguration.DB_SCHEMA_UPDATE_TRUE)
        .setHistory(HistoryLevel.FULL.getKey())
        .buildProcessEngine();
    // The engine stamps its rows with the time, so two runs store the same rows only if its clock stands still.
    engine.getProcessEngineConfiguration().getClock().setCurrentTime(new Date(1_720_000_000_000L));

    var repository = engine.getRepositoryService();
    var deployment = repository.createDeployment().name("shop").addClasspathResource("delivery.bpmn20.xml");
    deployment.enableDuplicateFiltering().deploy();
    return repository.createProcessDefinitionQuery().latestVersion().singleResult().getId();
  }
}
