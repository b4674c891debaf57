package dev.stepgate.protocol;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import java.time.Instant;
import java.time.format.DateTimeParseException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * Writes a {@link RunReport} in the shapes that workers' SDKs expect. An SDK that gets another
 * shape waits forever.
 */
public final class RunReplies {

  private RunReplies() {}

  /** The result of {@code runs/submit} and {@code runs/get}. */
  public static Json runStatus(RunReport run, boolean byCompletion) {
    JsonWriter out =
        Json.object()
            .put("runId", run.runId().toString())
            .put("flowId", run.flowId())
            .put("flowName", run.flowName())
            .put("status", status(run.status()))
            .put("items", run.items().toJson())
            .put("createdAt", time(run.createdAt()))
            .put("completedAt", time(run.completedAt()));
    if (run.results() != null) {
      List<ItemReport> items = new ArrayList<>(run.results());
      if (byCompletion) {
        items.sort(
            Comparator.comparing(item -> requireNonNullElse(item.completedAt(), Instant.MAX)));
      }
      out.name("results").beginArray();
      for (ItemReport item : items) {
        out.beginObject()
            .put("itemIndex", item.index())
            .put("status", status(item.status()))
            .put("result", result(item))
            .put("completedAt", time(item.completedAt()))
            .endObject();
      }
      out.endArray();
    }
    return out.build();
  }

  /** Reads what {@link #runStatus} writes, as another orchestrator sends it. */
  public static RunReport readRunStatus(Json status) {
    Fields run = Fields.of(status, "result");

    return new RunReport(
        RunIds.parse(run.string("runId")),
        run.string("flowId"),
        run.optionalString("flowName"),
        readStatus(run),
        ItemCounts.read(run.required("items")),
        requireNonNullElse(readTime(run, "createdAt"), Instant.EPOCH),
        readTime(run, "completedAt"),
        run.optional("results") == null
            ? null
            : run.list("results").stream().map(RunReplies::readItem).toList());
  }

  /** The result of {@code flows/evaluate}. */
  public static Json evaluation(RunReport run) {
    Json result =
        run.results() == null || run.results().isEmpty()
            ? null
            : result(run.results().get(0), true);
    if (result == null) {
      throw new RpcException(
          ErrorCodes.WORKER_ERROR, "unfinished", "the run " + run.runId() + " has not ended");
    }
    return Json.object().put("result", result).build();
  }

  /** The result of {@code flows/submit_batch}. */
  public static Json batchSubmitted(RunReport run) {
    return Json.object()
        .put("batch_id", run.runId().toString())
        .put("total_runs", run.items().total())
        .build();
  }

  /** The result of {@code flows/get_batch}. */
  public static Json batch(RunReport run) {
    ItemCounts counts = run.items();
    JsonWriter out =
        Json.object()
            .name("details")
            .beginObject()
            .put("batch_id", run.runId().toString())
            .put("flow_id", run.flowId())
            .put("flow_name", run.flowName())
            .put("total_runs", counts.total())
            .put("status", status(run.status()))
            .put("created_at", time(run.createdAt()))
            .put("completed_at", time(run.completedAt()))
            .put("completed_runs", counts.completed())
            .put("running_runs", counts.running())
            .put("failed_runs", counts.failed())
            .put("cancelled_runs", counts.cancelled())
            .put("paused_runs", 0)
            .endObject();
    if (run.results() != null) {
      out.name("outputs").beginArray();
      for (ItemReport item : run.results()) {
        out.beginObject()
            .put("batch_input_index", item.index())
            .put("status", status(item.status()))
            .put("result", result(item, true))
            .endObject();
      }
      out.endArray();
    }
    return out.build();
  }

  private static @Nullable Json result(ItemReport item) {
    return result(item, false);
  }

  private static @Nullable Json result(ItemReport item, boolean readsSkipped) {
    FlowResult result = item.result();
    if (result == null && item.status().hasEnded()) {
      result =
          new FlowResult.Failed(
              RpcError.of(
                  ErrorCodes.CANCELLED,
                  "cancelled",
                  "the item ended as " + item.status().wireName()));
    } else if (result instanceof FlowResult.Skipped && !readsSkipped) {
      // Newer SDKs do not know the outcome "skipped". Their flows read a skipped step as null.
      result = new FlowResult.Success(Json.NULL);
    }
    return result == null ? null : result.toJson();
  }

  /** The 0.9 SDK rejects {@code recoveryFailed}. */
  private static String status(RunStatus status) {
    return (status == RunStatus.RECOVERY_FAILED ? RunStatus.FAILED : status).wireName();
  }

  private static @Nullable String time(@Nullable Instant time) {
    return time == null ? null : time.toString();
  }

  private static ItemReport readItem(Json json) {
    Fields item = Fields.of(json, "results");
    Json result = item.optional("result");
    return new ItemReport(
        (int) item.integer("itemIndex", 0, Integer.MAX_VALUE),
        readStatus(item),
        result == null ? null : FlowResult.read(result),
        readTime(item, "completedAt"));
  }

  private static RunStatus readStatus(Fields fields) {
    return RunStatus.named(fields.string("status").toLowerCase(Locale.ROOT))
        .orElse(RunStatus.FAILED);
  }

  private static @Nullable Instant readTime(Fields fields, String name) {
    String text = fields.optionalString(name);
    try {
      return text == null ? null : Instant.parse(text);
    } catch (DateTimeParseException e) {
      throw new JsonException("`" + name + "` must be an RFC 3339 time");
    }
  }
}
