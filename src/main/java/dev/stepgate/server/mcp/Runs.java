package dev.stepgate.server.mcp;

import dev.stepgate.component.Caller;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.GateService;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** What waiting calls and tasks both do with a run. */
record Runs(Engine engine) {
  /** What came of a client's response to a gate's form. */
  sealed interface Verdict {}

  /** The gate has its answer, if perhaps somebody else's. */
  record Closed() implements Verdict {}

  /** The person would not answer, and the run is cancelled. */
  record Declined() implements Verdict {}

  record Unfit(String why) implements Verdict {}

  /** The run's events so far. */
  Future<RunProgress> progressOf(RunRow run, Caller caller) {
    RunProgress progress = new RunProgress();
    return engine
        .runs()
        .seenBy(caller)
        .replay(
            run,
            (entries, weight) -> {
              entries.forEach(progress::add);
              return Future.succeededFuture();
            })
        .map(progress);
  }

  Future<Verdict> answer(UUID root, RunProgress.OpenGate gate, Json response, Caller caller) {
    if (Forms.isRefusal(response)) {
      return cancel(root, caller).map(new Declined());
    }
    return Future.succeededFuture()
        .compose(
            ready ->
                engine
                    .gates()
                    .answer(
                        new GateService.Answer(
                            gate.runId(),
                            gate.step().id(),
                            gate.step().item(),
                            gate.step().part() - 1,
                            Forms.answer(gate.gate(), response)),
                        caller))
        .<Verdict>map(new Closed())
        .recover(
            failure -> {
              if (failure instanceof StateConflict) {
                return Future.succeededFuture(new Closed());
              }
              RpcError error = RpcError.from(failure);
              boolean unfit =
                  failure instanceof JsonException
                      || error.code() == ErrorCodes.INVALID_VALUE
                      || error.code() == ErrorCodes.LIMIT;
              return unfit
                  ? Future.succeededFuture(new Unfit(error.message()))
                  : Future.failedFuture(failure);
            });
  }

  /**
   * Applies those of the responses that are for the caller's open gates, and forgets those gates.
   */
  Future<List<Verdict>> answerAll(
      UUID root, RunProgress progress, @Nullable Json responses, Caller caller) {
    Map<String, Json> byKey = Mcp.members(responses);
    List<Verdict> verdicts = new ArrayList<>();
    Future<?> done = Future.succeededFuture();
    for (RunProgress.OpenGate gate : progress.callersGates()) {
      Json response = byKey.get(gate.key());
      if (response != null) {
        done =
            done.compose(before -> answer(root, gate, response, caller))
                .map(
                    verdict -> {
                      if (!(verdict instanceof Unfit)) {
                        progress.forget(gate);
                      }
                      return verdicts.add(verdict);
                    });
      }
    }
    return done.map(verdicts);
  }

  /** It does nothing to a run that has ended. */
  Future<Void> cancel(UUID run, Caller caller) {
    return engine
        .cancel(run, caller)
        .<Void>mapEmpty()
        .recover(
            failure ->
                failure instanceof StateConflict
                    ? Future.succeededFuture()
                    : Future.failedFuture(failure));
  }

  /** The error that the run has ended with, or null if it has an output. */
  static @Nullable RpcError errorOf(RunView view) {
    RunStatus status = view.summary().status();
    FlowResult result = view.item(0).result();
    if (!status.hasEnded()) {
      return RpcError.of(
          ErrorCodes.SHED,
          "draining",
          "Stepgate has stopped, and the run goes on without this call");
    } else if (result instanceof FlowResult.Failed failed) {
      return failed.error();
    }
    return status == RunStatus.COMPLETED
        ? null
        : RpcError.of(
            ErrorCodes.CANCELLED, status.wireName(), "the run has ended as " + status.wireName());
  }

  /** The tool's result. It fails with the error that the client is to get in its place. */
  static Future<Json> resultOf(McpRequest request, RunView view) {
    UUID run = view.summary().runId();
    RpcError error = errorOf(view);
    return error != null
        ? Future.succeededFuture().map(ready -> Results.failure(request.client, error, run))
        : Results.output(
            request,
            view.item(0).result() instanceof FlowResult.Success success
                ? success.value()
                : Json.NULL,
            run);
  }
}
