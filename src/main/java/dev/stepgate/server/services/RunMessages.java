package dev.stepgate.server.services;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.query.RunHistory;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.StepHistory;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorName;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Runs, items and steps as the messages of 0.13. */
public final class RunMessages {
  /** A status's number is its place here, counted from 1. */
  private static final List<RunStatus> STATUSES =
      List.of(
          RunStatus.RUNNING,
          RunStatus.COMPLETED,
          RunStatus.FAILED,
          RunStatus.CANCELLED,
          RunStatus.PAUSED,
          RunStatus.RECOVERY_FAILED);

  private RunMessages() {}

  static int number(RunStatus status) {
    return STATUSES.indexOf(status) + 1;
  }

  /** Null for 0, which stands for no status. */
  public static @Nullable RunStatus status(int number) {
    if (number > STATUSES.size()) {
      throw new JsonException("`status` must be a number from 1 to " + STATUSES.size());
    }
    return number == 0 ? null : STATUSES.get(number - 1);
  }

  /** Writes the members of {@code Run} into an open object. */
  public static JsonWriter summary(RunRow run, JsonWriter out) {
    out.put("runId", run.runId().toString())
        .put("flowId", run.flowId())
        .put("flowName", run.flowName())
        .put("status", number(run.status()))
        .put("items", run.items().toJson())
        .put("createdAt", run.createdAt().toString())
        .put("completedAt", Objects.toString(run.completedAt(), null))
        .put("rootRunId", run.rootRunId().toString())
        .put("parentRunId", Objects.toString(run.parentRunId(), null))
        .put("createdAtSeqno", run.createdSequence())
        // Only REST shows these, as the message has no such field.
        .put("labels", run.details().labels().toJson());
    return run.finishedSequence() == null
        ? out
        : out.put("finishedAtSeqno", run.finishedSequence());
  }

  public static Json list(List<RunRow> runs) {
    JsonWriter out = Json.object().name("runs").beginArray();
    runs.forEach(run -> summary(run, out.beginObject()).endObject());
    return out.endArray().build();
  }

  /** Begins a message with the member {@code summary}. */
  static JsonWriter withSummary(RunRow run) {
    return summary(run, Json.object().name("summary").beginObject()).endObject();
  }

  /** The answer to a request that started a run and does not wait. */
  public static Json started(RunRow run) {
    return results(List.of(), false, withSummary(run)).build();
  }

  public static Json withResults(RunView run) {
    return results(items(run), false, withSummary(run.summary())).build();
  }

  /**
   * A root run's results are shown as they are. A subflow's are intermediate values, so secrets are
   * redacted.
   */
  static List<ItemReport> items(RunView run) {
    return run.items().stream()
        .map(
            item ->
                item.result() == null || run.summary().depth() == 0
                    ? item
                    : new ItemReport(
                        item.index(),
                        item.status(),
                        run.secrets().redact(item.result()),
                        item.completedAt()))
        .toList();
  }

  /** Writes the member {@code results}. */
  public static JsonWriter results(List<ItemReport> items, boolean byCompletion, JsonWriter out) {
    List<ItemReport> ordered =
        !byCompletion
            ? items
            : items.stream()
                .sorted(
                    Comparator.comparing(
                        item -> requireNonNullElse(item.completedAt(), Instant.MAX)))
                .toList();
    out.name("results").beginArray();
    for (ItemReport item : ordered) {
      out.beginObject().put("itemIndex", item.index()).put("status", number(item.status()));
      result(item.result(), out)
          .put("completedAt", Objects.toString(item.completedAt(), null))
          .endObject();
    }
    return out.endArray();
  }

  /** The steps of one item that have started, in the order of the flow. */
  static Stream<StepHistory> started(RunHistory run, int item) {
    return run.steps(item).stream().filter(step -> step.startedAt() != null);
  }

  static JsonWriter step(RunHistory run, StepHistory step, JsonWriter out) {
    RunView view = run.view();
    FlowResult result = run.result(step.ref());
    // A step that its run or item left behind will never end.
    boolean isAbandoned = view.item(step.ref().item()).status().hasEnded();
    RunStatus status =
        result != null ? statusOf(result) : isAbandoned ? RunStatus.CANCELLED : RunStatus.RUNNING;
    out.beginObject()
        .put("stepId", step.ref().id())
        .put("stepIndex", step.ref().index())
        .put("itemIndex", step.ref().item())
        .put("status", number(status))
        .put(
            "component",
            view.secrets()
                .redact(view.steps().get(step.ref().index()).callSpec().target().label()));
    return result(result == null ? null : view.secrets().redact(result), out)
        .put("startedAt", Objects.toString(step.startedAt(), null))
        .put("completedAt", Objects.toString(step.completedAt(), null))
        .put(
            "updatedAt",
            Objects.toString(
                step.completedAt() != null ? step.completedAt() : step.startedAt(), null))
        .endObject();
  }

  /** These messages know no skipped step. It counts as completed, with null. */
  static RunStatus statusOf(FlowResult result) {
    return result instanceof FlowResult.Failed ? RunStatus.FAILED : RunStatus.COMPLETED;
  }

  static @Nullable Json output(FlowResult result) {
    return result instanceof FlowResult.Success success
        ? success.value()
        : result instanceof FlowResult.Skipped ? Json.NULL : null;
  }

  private static JsonWriter result(@Nullable FlowResult result, JsonWriter out) {
    if (result instanceof FlowResult.Failed failed) {
      return out.put("errorCode", ErrorName.of(failed.error()).number())
          .put("errorMessage", message(failed.error()));
    }
    return result == null ? out : out.put("output", output(result));
  }

  /** These messages have no place for an error's data, where a lost call has its cause. */
  private static String message(RpcError error) {
    Json cause =
        error.range() != ErrorRange.TRANSPORT || error.data() == null
            ? null
            : error.data().get("cause");
    return cause != null && cause.isString()
        ? error.message() + ": " + cause.asString()
        : error.message();
  }
}
