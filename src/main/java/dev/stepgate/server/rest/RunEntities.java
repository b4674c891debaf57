package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.engine.query.RunHistory;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.StepHistory;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.server.services.FlowJson;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The fields and relations that {@code ?fields=} can select. */
final class RunEntities {
  /**
   * Narrows the items and the steps of every run in an answer, and counts what their inputs cost.
   */
  record Focus(@Nullable Integer itemIndex, @Nullable String stepId, AtomicLong cost) {}

  /** A run, with as much of the rest as has been loaded for the selection. */
  record Run(RunRow row, Focus focus, @Nullable RunHistory loaded, List<Run> children) {
    RunHistory history() {
      return requireNonNull(loaded);
    }

    RunView view() {
      return history().view();
    }

    List<Item> items() {
      Integer only = focus.itemIndex();
      return IntStream.range(0, row.items().total())
          .filter(index -> only == null || only == index)
          .mapToObj(index -> new Item(this, view().item(index)))
          .toList();
    }

    @Nullable Json input(StepRef step) {
      return shown(history().input(step, focus.cost()));
    }

    @Nullable Json shown(@Nullable Json value) {
      return value == null ? null : view().secrets().redact(value);
    }

    @Nullable Json shown(@Nullable FlowResult result) {
      return result == null ? null : view().secrets().redact(result).toJson();
    }
  }

  record Item(Run run, ItemReport report) {
    List<StepOfItem> steps() {
      String only = run.focus().stepId();
      return run.history().steps(report.index()).stream()
          .filter(step -> only == null || only.equals(step.ref().id()))
          .map(step -> new StepOfItem(run, step, step.ref()))
          .toList();
    }
  }

  record StepOfItem(Run run, StepHistory history, StepRef ref) {}

  record Attempt(
      Run run,
      RunEvent.StepStarted start,
      List<RunEvent.Callback> callbacks,
      RunEvent.@Nullable OfStep end) {
    @Nullable FlowResult result() {
      return end instanceof RunEvent.AttemptFailed failure
          ? new FlowResult.Failed(failure.error())
          : end == null ? null : run.history().result(end.step());
    }

    @Nullable String instance() {
      if (end instanceof RunEvent.AttemptFailed failure) {
        return failure.instance();
      }
      return end instanceof RunEvent.PartCompleted part
          ? part.instance()
          : end instanceof RunEvent.StepCompleted step ? step.instance() : null;
    }
  }

  /** The fields of a run, and of its flow, that only its journal has. */
  static final Set<String> FROM_JOURNAL =
      Set.of("items", "gates", "overrides", "traceId", "resumedFrom", "parentStepId");

  static final Set<String> OF_FLOW_FROM_JOURNAL = Set.of("definition", "steps");

  static final Entity<Attempt> ATTEMPT =
      new Entity<Attempt>("attempt", "partIndex", "startedAt", "completedAt", "instance", "error")
          .number("attempt", attempt -> attempt.start().attempt())
          .json("partIndex", attempt -> EventJson.partIndex(attempt.start().step()))
          .text("startedAt", attempt -> Instant.ofEpochMilli(attempt.start().at()))
          .text(
              "completedAt",
              attempt -> attempt.end() == null ? null : Instant.ofEpochMilli(attempt.end().at()))
          .text("instance", Attempt::instance)
          .json(
              "error",
              attempt ->
                  attempt.result() instanceof FlowResult.Failed failed
                      ? attempt.run().view().secrets().redact(failed.error()).toJson()
                      : null)
          .json("input", attempt -> attempt.run().input(attempt.start().step()))
          .json("result", attempt -> attempt.run().shown(attempt.result()))
          .json("callbacks", attempt -> EventJson.callbacks(attempt.callbacks()));

  static final Entity<StepOfItem> STEP =
      new Entity<StepOfItem>("id", "status")
          .text("id", step -> step.ref().id())
          .text("stepId", step -> step.ref().id())
          .text(
              "component",
              step ->
                  step.run()
                      .view()
                      .secrets()
                      .redact(
                          step.run()
                              .view()
                              .steps()
                              .get(step.ref().index())
                              .callSpec()
                              .target()
                              .label()))
          .text(
              "status",
              step ->
                  requireNonNullElse(
                          step.run().view().status(step.ref().item(), step.ref().index()),
                          StepStatus.BLOCKED)
                      .wireName())
          .text("startedAt", step -> step.history().startedAt())
          .text("completedAt", step -> step.history().completedAt())
          .json("input", step -> step.run().input(step.ref()))
          .json("result", step -> step.run().shown(step.run().history().result(step.ref())))
          .many(
              "attempts",
              ATTEMPT,
              step ->
                  step.history().attempts().stream()
                      .map(
                          each ->
                              new Attempt(step.run(), each.start(), each.callbacks(), each.end()))
                      .toList());

  static final Entity<Item> ITEM =
      new Entity<Item>("itemIndex", "status", "result")
          .number("itemIndex", item -> item.report().index())
          .text("status", item -> item.report().status().wireName())
          .text("completedAt", item -> item.report().completedAt())
          .json("input", item -> item.run().view().input(item.report().index()))
          .json("result", item -> RunJson.result(item.run().view(), item.report()))
          .json("failedAt", item -> item.run().view().failedAt(item.report().index()).toJson())
          .many("steps", STEP, Item::steps);

  static final Entity<Run> FLOW =
      new Entity<Run>("id", "name")
          .text("id", run -> run.row().flowId())
          .text("name", run -> run.row().flowName())
          .json("definition", run -> run.view().flow())
          .json("steps", run -> run.shown(FlowJson.steps(run.view().steps())));

  static final Entity<Run> RUN = runEntity();

  private RunEntities() {}

  private static Entity<Run> runEntity() {
    Entity<Run> entity = new Entity<>("runId", "flowName", "status", "createdAt", "completedAt");
    return entity
        .text("id", run -> run.row().runId())
        .text("runId", run -> run.row().runId())
        .text("flowId", run -> run.row().flowId())
        .text("flowName", run -> run.row().flowName())
        .text("status", run -> run.row().status().wireName())
        .json("itemCounts", run -> run.row().items().toJson())
        .text("createdAt", run -> run.row().createdAt())
        .text("completedAt", run -> run.row().completedAt())
        .text("rootRunId", run -> run.row().rootRunId())
        .text("parentRunId", run -> run.row().parentRunId())
        .text("reason", run -> run.row().reason())
        .json("labels", run -> run.row().details().labels().toJson())
        .json("error", run -> RunFailure.toJson(run.row().details().error()))
        .json("swallowed", run -> RunFailure.toJson(run.row().details().swallowed()))
        .text("startedBy", run -> run.row().details().caller())
        .text("team", run -> run.row().details().team())
        .text("resumedBy", run -> run.row().details().resumedBy())
        .text("parentStepId", run -> run.view().parentStepId())
        .text("resumedFrom", run -> run.view().resumedFrom())
        .text("traceId", run -> run.view().traceId())
        .json("overrides", run -> run.view().overrides())
        .json("gates", run -> RunJson.gates(run.view()))
        .many("items", ITEM, Run::items)
        .many("children", entity, Run::children)
        .one("flow", FLOW, run -> run);
  }
}
