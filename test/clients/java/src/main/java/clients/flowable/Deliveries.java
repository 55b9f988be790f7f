package clients.flowable;

import clients.Steps;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Date;
import java.util.HashMap;
import java.util.List;
import java.util.TreeMap;
import java.util.function.Function;
import org.flowable.engine.ProcessEngine;
import org.flowable.task.api.Task;
import tools.jackson.databind.JsonNode;

/** Each visit starts three processes: one is paid, one is cancelled, and one stays open for the searches to find. */
record Deliveries(ProcessEngine engine) {
  private static final List<String> FATES = List.of("paid", "cancelled", "open");

  void run(Steps steps, JsonNode visits) {
    step(steps, "sign up", visits, this::signUp);
    step(steps, "23505 sign up twice", visits, this::signUp);
    step(steps, "start processes", visits, visit -> FATES.stream().map(fate -> start(visit, fate)).toList());
    step(steps, "run jobs", visits, visit -> FATES.stream().map(fate -> runJob(visit, fate)).toList());
    step(steps, "edit tasks", visits, this::editTasks);
    step(steps, "edit variables", visits, this::editVariables);
    step(steps, "complete tasks", visits, this::completeTasks);
    step(steps, "send a message", visits, this::pay);
    step(steps, "suspend and cancel", visits, this::cancel);
    step(steps, "read the history", visits, this::history);
  }

  private static void step(Steps steps, String name, JsonNode visits, Function<JsonNode, Object> body) {
    steps.step(name, () -> visits.valueStream().map(body).toList());
  }

  private static String text(JsonNode node, String pointer) {
    return node.at(pointer).isNull() ? null : node.at(pointer).asString();
  }

  private static Integer number(JsonNode node, String pointer) {
    return node.at(pointer).isNull() ? null : node.at(pointer).asInt();
  }

  private static String key(JsonNode visit, String fate) {
    return text(visit, "/customer/email") + "/" + fate;
  }

  private String process(JsonNode visit, String fate) {
    var query = engine.getHistoryService().createHistoricProcessInstanceQuery();
    return query.processInstanceBusinessKey(key(visit, fate)).singleResult().getId();
  }

  private List<Task> tasks(JsonNode visit, String fate) {
    var query = engine.getTaskService().createTaskQuery().processInstanceBusinessKey(key(visit, fate));
    return query.orderByTaskId().asc().list();
  }

  private Object signUp(JsonNode visit) {
    var identity = engine.getIdentityService();
    var user = identity.newUser(text(visit, "/customer/email"));
    user.setDisplayName(text(visit, "/customer/name"));
    identity.saveUser(user);
    return identity.createUserQuery().userId(user.getId()).singleResult().getDisplayName();
  }

  private String start(JsonNode visit, String fate) {
    var variables = new HashMap<String, Object>();
    variables.put("city", text(visit, "/customer/city"));
    variables.put("age", number(visit, "/customer/age"));
    variables.put("plan", text(visit, "/customer/profile/plan"));
    variables.put("items", new ArrayList<>(visit.get("orders").findValuesAsString("item")));
    variables.put("tags", new ArrayList<>(visit.get("tags").valueStream().map(JsonNode::asString).toList()));
    return engine.getRuntimeService().startProcessInstanceByKey("delivery", key(visit, fate), variables).getId();
  }

  /** Does what the engine's background executor would, but at a time that is the same in every run. */
  private int runJob(JsonNode visit, String fate) {
    var management = engine.getManagementService();
    management.executeJob(management.createJobQuery().processInstanceId(process(visit, fate)).singleResult().getId());
    return tasks(visit, fate).size();
  }

  private Object editTasks(JsonNode visit) {
    var service = engine.getTaskService();
    var tasks = tasks(visit, "open");
    for (int i = 0; i < tasks.size(); i++) {
      var task = tasks.get(i);
      task.setDescription(text(visit, "/customer/name"));
      task.setCategory(text(visit, "/customer/tier"));
      task.setFormKey(text(visit, "/orders/" + i + "/note"));
      task.setPriority(visit.at("/customer/age").asInt(1));
      task.setDueDate(Date.from(Instant.parse(text(visit, "/orders/" + i + "/placed"))));
    }
    service.bulkSaveTasks(tasks);
    var first = tasks.get(0);
    service.setOwner(first.getId(), text(visit, "/customer/email"));
    return service.addComment(first.getId(), first.getProcessInstanceId(), text(visit, "/tenant")).getFullMessage();
  }

  private Object editVariables(JsonNode visit) {
    var runtime = engine.getRuntimeService();
    var id = process(visit, "paid");
    runtime.setVariable(id, "city", text(visit, "/edit/city"));
    runtime.setVariable(id, "age", number(visit, "/edit/age"));
    runtime.removeVariable(id, "plan");
    return new TreeMap<>(runtime.getVariables(id));
  }

  /** Claims the first task, and completes all of them in one transaction. */
  private Object completeTasks(JsonNode visit) {
    var service = engine.getTaskService();
    var ids = tasks(visit, "paid").stream().map(Task::getId).toList();
    service.claim(ids.get(0), text(visit, "/customer/email"));
    return engine.getManagementService().executeCommand(context -> {
      ids.forEach(service::complete);
      return ids;
    });
  }

  private Object pay(JsonNode visit) {
    var runtime = engine.getRuntimeService();
    var id = process(visit, "paid");
    long timers = engine.getManagementService().createTimerJobQuery().processInstanceId(id).count();
    var waiting = runtime.createExecutionQuery().processInstanceId(id).messageEventSubscriptionName("paid");
    runtime.messageEventReceived("paid", waiting.singleResult().getId());
    return List.of(timers, runtime.createProcessInstanceQuery().processInstanceId(id).count());
  }

  private Object cancel(JsonNode visit) {
    var runtime = engine.getRuntimeService();
    var id = process(visit, "cancelled");
    runtime.suspendProcessInstanceById(id);
    long suspended = engine.getTaskService().createTaskQuery().suspended().count();
    runtime.activateProcessInstanceById(id);
    runtime.deleteProcessInstance(id, text(visit, "/tenant"));
    engine.getHistoryService().deleteHistoricProcessInstance(id);
    return suspended;
  }

  private Object history(JsonNode visit) {
    var history = engine.getHistoryService();
    var id = process(visit, "paid");
    var process = history.createHistoricProcessInstanceQuery().processInstanceId(id).includeProcessVariables();
    var activities = history.createHistoricActivityInstanceQuery().processInstanceId(id).finished();
    var page = activities.orderByActivityId().asc().listPage(1, number(visit, "/chunk"));
    return List.of(
        new TreeMap<>(process.singleResult().getProcessVariables()),
        page.stream().map(activity -> activity.getActivityId()).toList());
  }
}
