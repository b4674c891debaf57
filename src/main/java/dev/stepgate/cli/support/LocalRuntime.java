package dev.stepgate.cli.support;

import dev.stepgate.app.Stepgate;
import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.GateService;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.query.RunHistory;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.check.TypeCheck;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** A Stepgate inside a command's own process. */
public final class LocalRuntime implements AutoCloseable {
  private static final Duration PROGRESS_EVERY = Duration.ofMillis(100);

  private final Stepgate stepgate;

  public LocalRuntime(Config config, Telemetry telemetry) throws InterruptedException {
    this.stepgate = telemetry.start(config);
  }

  /** An ended run, with one result for each input. */
  public record Ended(UUID runId, List<FlowResult> results, RunView view) {}

  public Ended run(
      FlowFile file, GatePrompts prompts, RunRequest request, Consumer<RunRow> progress)
      throws InterruptedException {
    Engine engine = stepgate.engine();
    List<Flow> flows = file.withNamed().stream().map(FlowFile::flow).toList();
    RunRow started =
        on(
            () ->
                engine
                    .flows()
                    .storeAll(flows)
                    .compose(stored -> engine.start(request, stepgate.tracing().fresh())));
    UUID id = started.runId();
    OpenGates gates = new OpenGates();
    stepgate.onLoop(() -> engine.runs().follow(started, 0, true, gates, new Cancellation()));
    RunRow run = started;
    for (progress.accept(run); !run.status().hasEnded(); progress.accept(run)) {
      answerOldest(gates, prompts);
      run = on(() -> engine.runs().await(id, PROGRESS_EVERY, new Cancellation()));
    }
    RunRow ended = run;
    RunView view = on(() -> engine.views().of(ended, Long.MAX_VALUE, Reservation.uncounted()));
    return new Ended(
        id,
        view.items().stream()
            .map(item -> ResultOutput.of(item.result(), item.status().wireName()))
            .toList(),
        view);
  }

  /** Prints why the run's items have failed, and a failure that it has swallowed. */
  public void explain(Ended run, FlowFile file, Terminal terminal) throws InterruptedException {
    RunView view = run.view();
    FailureReport.Facts facts =
        new FailureReport.Facts() {
          @Override
          public List<String> components() throws InterruptedException {
            return componentPaths();
          }

          @Override
          public @Nullable Json value(int item, @Nullable String stepId)
              throws InterruptedException {
            return stepId == null
                ? view.input(item)
                : outputOf(view, new StepRef(item, file.flow().indexOf(stepId), stepId));
          }
        };
    new FailureReport(terminal, file, facts)
        .print(
            run.results(),
            IntStream.range(0, run.results().size()).mapToObj(view::failedAt).toList(),
            view.summary().details().swallowed());
  }

  /** Null if the step has none, or the run is too large to read whole. */
  private @Nullable Json outputOf(RunView run, StepRef step) throws InterruptedException {
    RunHistory history =
        on(() ->
                stepgate
                    .engine()
                    .runs()
                    .histories(List.of(run.summary()), Reservation.uncounted())
                    .otherwise(Map.of()))
            .get(run.summary().runId());
    return history != null && history.result(step) instanceof FlowResult.Success success
        ? run.secrets().redact(success.value())
        : null;
  }

  /** The paths of the components of the plugins that answer. */
  public List<String> componentPaths() throws InterruptedException {
    return on(() -> stepgate.dispatcher().catalog().routed()).stream()
        .map(ComponentInfo::component)
        .toList();
  }

  private void answerOldest(OpenGates gates, GatePrompts prompts) throws InterruptedException {
    for (Timeline.Entry gate = gates.oldest(); gate != null; gate = gates.oldest()) {
      RunEvent.Suspended event = (RunEvent.Suspended) gate.event();
      GatePrompts.Reply reply;
      try {
        reply = prompts.poll(gate.sequence(), event, gate.secrets());
      } catch (IllegalStateException unanswerable) {
        cancel(gate.runId());
        throw unanswerable;
      }
      if (reply instanceof GatePrompts.Reply.NotYet) {
        return;
      } else if (reply instanceof GatePrompts.Reply.Pass
          || submitAnswer(
              gate.runId(), event.step(), ((GatePrompts.Reply.Answer) reply).value(), prompts)) {
        gates.forget(gate);
      }
    }
  }

  /** Sends the answer. Returns false if it was invalid, in which case the gate is still open. */
  private boolean submitAnswer(UUID runId, StepRef step, Json value, GatePrompts prompts)
      throws InterruptedException {
    try {
      on(
          () ->
              stepgate
                  .engine()
                  .gates()
                  .answer(
                      new GateService.Answer(runId, step.id(), step.item(), step.part() - 1, value),
                      Caller.ANONYMOUS));
    } catch (RpcException | StateConflict e) {
      prompts.refused(RpcError.describe(e));
      return e instanceof StateConflict;
    }
    return true;
  }

  private void cancel(UUID runId) throws InterruptedException {
    on(
        () ->
            stepgate
                .engine()
                .runs()
                .summary(runId)
                .compose(run -> stepgate.engine().cancel(run.rootRunId(), Caller.ANONYMOUS))
                .otherwiseEmpty());
  }

  public FlowResult call(String component, Json input) throws InterruptedException {
    Origin origin = new Origin.Request(Caller.ANONYMOUS, "cli", RunIds.random(), null, null, null);
    Outcome outcome =
        on(
            () ->
                stepgate
                    .dispatcher()
                    .call(
                        new Call(
                            component,
                            input,
                            1,
                            origin,
                            stepgate.tracing().fresh(),
                            new Cancellation(),
                            null)));
    return outcome instanceof Outcome.Success success
        ? new FlowResult.Success(success.output())
        : new FlowResult.Failed(((Outcome.Failure) outcome).error());
  }

  /** Every plugin's components; it fails, naming the plugin, if one cannot be reached. */
  public List<ComponentCatalog.Entry> components() throws InterruptedException {
    return on(() -> stepgate.dispatcher().catalog().complete());
  }

  /** Whether the plugin that the path is routed to says that it has no such component. */
  public boolean lacks(String path) throws InterruptedException {
    return on(
        () ->
            stepgate
                .dispatcher()
                .catalog()
                .info(path)
                .map(false)
                .otherwise(
                    failure -> RpcError.from(failure).code() == ErrorCodes.COMPONENT_NOT_FOUND));
  }

  public TypeCheck typeCheck(Flow flow, boolean strict) throws InterruptedException {
    return TypeCheck.of(flow, componentsOf(flow), strict);
  }

  /** What is known of the flow's components; it fails if one of their plugins cannot be reached. */
  public Map<String, ComponentInfo> componentsOf(Flow flow) throws InterruptedException {
    Map<String, ComponentInfo> known = new HashMap<>();
    for (String path :
        flow.withNamedFlows()
            .flatMap(each -> each.steps().stream())
            .map(Step::component)
            .filter(Objects::nonNull)
            .distinct()
            .toList()) {
      on(() ->
              stepgate
                  .dispatcher()
                  .catalog()
                  .info(path)
                  .map(Optional::of)
                  .recover(
                      failure ->
                          RpcError.from(failure).range() == ErrorRange.TRANSPORT
                              ? Future.failedFuture(failure)
                              : Future.succeededFuture(Optional.empty())))
          .ifPresent(info -> known.put(path, info));
    }
    return known;
  }

  private <T> T on(Supplier<Future<T>> work) throws InterruptedException {
    return Blocking.await(stepgate.onLoop(work));
  }

  @Override
  public void close() {
    stepgate.close().await();
  }
}
