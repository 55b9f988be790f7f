package clients.flowable;

import java.util.List;
import org.flowable.engine.ProcessEngine;
import org.flowable.task.api.Task;
import tools.jackson.databind.JsonNode;

/** Searches for open tasks, where Deliveries has stored each customer's details. */
record Searches(ProcessEngine engine) {
  Object filtered(JsonNode search) {
    var query = engine.getTaskService().createTaskQuery().active();
    search.forEachEntry((filter, value) -> {
      switch (filter) {
        case "city", "plan" -> query.processVariableValueEquals(filter, value.asString());
        case "minAge" -> query.taskMinPriority(value.asInt());
        case "word" -> query.taskDescriptionLikeIgnoreCase(containing(value.asString()));
        case "tiers" -> query.taskCategoryIn(value.valueStream().map(JsonNode::asString).toList());
        case "item" -> query.taskName(value.asString());
        case "tag" -> query.taskCandidateGroup(value.asString());
        default -> {}
      }
    });
    var sorted = search.get("sort").asString().equals("name") ? query.orderByTaskName() : query.orderByTaskPriority();
    sorted.asc().orderByTaskId().asc();
    return List.of(query.count(), ids(query.listPage(search.get("offset").asInt(), search.get("limit").asInt())));
  }

  Object concatenated(JsonNode input) {
    var text = input.get("text").asString();
    var condition = input.get("place").asString().equals("quoted") ? "OWNER_ = '" + text + "'" : "PRIORITY_ = " + text;
    var sql = "SELECT * FROM ACT_RU_TASK WHERE " + condition + " ORDER BY ID_";
    return ids(engine.getTaskService().createNativeTaskQuery().sql(sql).list());
  }

  /** A LIKE pattern that finds the word anywhere, with its own wildcards escaped. */
  private static String containing(String word) {
    return "%" + word.replaceAll("[%_\\\\]", "\\\\$0") + "%";
  }

  private static List<String> ids(List<Task> tasks) {
    return tasks.stream().map(Task::getId).toList();
  }
}
