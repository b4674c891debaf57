package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A call of a flow that waits for the run, and reports its progress and gates. It ends with the
 * run. A stateless client's call also ends at a gate or a drain, with state by which the next call
 * joins.
 */
final class WaitingCall {
  /** A session client may close its stream first and send {@code notifications/cancelled} after. */
  private static final Duration CANCEL_GRACE = Duration.ofSeconds(5);

  private final McpRequest request;
  private final Runs runs;
  private final SessionCalls sessions;
  private final Timers timers;
  private final Context loop = requireNonNull(Vertx.currentContext());
  private final Promise<Json> result = Promise.promise();
  private final Cancellation waiting = new Cancellation();

  /** The gates that a session client has been asked about, each with a way to withdraw that. */
  private final Map<String, Cancellation> asked = new HashMap<>();

  private RunProgress progress = new RunProgress();
  private Future<Void> followed = Future.succeededFuture();
  private @Nullable UUID runId;
  private boolean draining;
  private boolean declined;

  WaitingCall(McpRequest request, Runs runs, SessionCalls sessions, Timers timers) {
    this.request = request;
    this.runs = runs;
    this.sessions = sessions;
    this.timers = timers;
  }

  /**
   * {@code run} starts a run, tells of it once it is committed, and waits until it is cancelled.
   */
  Future<Json> start(
      boolean hasGates, BiFunction<Consumer<RunRow>, Cancellation, Future<RunView>> run) {
    return until(run.apply(started -> watch(started, hasGates), waiting));
  }

  Future<Json> join(RunRow run) {
    Engine engine = runs.engine();
    return until(
        runs.progressOf(run, request.caller())
            .compose(
                known -> {
                  progress = known;
                  return runs.answerAll(
                      run.runId(),
                      known,
                      request.params.optionalObject("inputResponses"),
                      request.caller());
                })
            .compose(
                verdicts -> {
                  declined = verdicts.stream().anyMatch(Runs.Declined.class::isInstance);
                  watch(run, true);
                  return engine.runs().seenBy(request.caller()).await(run.runId(), null, waiting);
                })
            .compose(ended -> engine.views().withResults(ended, request.reply)));
  }

  private Future<Json> until(Future<RunView> ended) {
    ended
        .compose(view -> followed.transform(told -> outcome(view)))
        .onComplete(
            done -> {
              if (!waiting.isCancelled()) {
                result.handle(done);
              }
            });
    return result
        .future()
        .andThen(
            done -> {
              waiting.cancel();
              List.copyOf(asked.values()).forEach(Cancellation::cancel);
            });
  }

  private Future<Json> outcome(RunView view) {
    return declined && view.summary().status() == RunStatus.CANCELLED
        ? Future.succeededFuture(
            Results.toolError(
                request.client, "the question was declined, so the run was cancelled", runId))
        : Runs.resultOf(request, view);
  }

  /** Ends the call with something other than the run's outcome. */
  private void leave(Supplier<Future<Json>> with) {
    if (!waiting.isCancelled()) {
      waiting.cancel();
      with.get().onComplete(result);
    }
  }

  private void watch(RunRow run, boolean hasGates) {
    runId = run.runId();
    Supplier<Future<Json>> gone =
        () -> Future.failedFuture(new RpcException(Outcome.cancelled().error()));
    request.cancelled.onCancel(
        () ->
            leave(
                () -> runs.cancel(run.runId(), request.caller()).transform(either -> gone.get())));
    if (!request.client.isStateless()) {
      request.hungUp.onCancel(
          () -> timers.pause(CANCEL_GRACE, waiting).onComplete(over -> leave(gone)));
    }
    boolean asks = hasGates && request.client.capabilities().elicitation();
    if (asks || request.progressToken() != null) {
      followed =
          runs.engine()
              .runs()
              .seenBy(request.caller())
              .follow(run, progress.next(), true, this::take, waiting);
    }
    react();
  }

  private Future<Void> take(List<Timeline.Entry> entries, long weight) {
    Json token = request.progressToken();
    for (Timeline.Entry entry : entries) {
      if (progress.add(entry) && token != null) {
        request.out.offer(
            "notifications/progress",
            Json.object()
                .put("progressToken", token)
                .put("progress", progress.endedSteps())
                .put("message", progress.lastStep())
                .build());
      }
    }
    react();
    return Future.succeededFuture();
  }

  /** From any loop: the replica is shutting down, and another can take the run over. */
  void drain() {
    loop.runOnContext(
        ignored -> {
          draining = request.client.isStateless();
          react();
        });
  }

  private void react() {
    UUID run = runId;
    if (run == null || declined || waiting.isCancelled()) {
      return;
    }
    boolean asks = request.client.capabilities().elicitation();
    if (request.client.isStateless()) {
      Map<String, Json> questions = asks ? progress.questions() : Map.of();
      if (!questions.isEmpty() || draining) {
        leave(
            () ->
                RequestStates.of(request)
                    .map(
                        states ->
                            Results.inputRequired(
                                questions,
                                states.seal(Json.object().put("run", run.toString())),
                                run)));
      }
    } else if (asks) {
      askAbout(run, progress.callersGates());
    }
  }

  private void askAbout(UUID run, List<RunProgress.OpenGate> gates) {
    Map<String, Cancellation> closed = new HashMap<>(asked);
    for (RunProgress.OpenGate gate : gates) {
      if (closed.remove(gate.key()) == null) {
        Cancellation withdrawn = new Cancellation();
        asked.put(gate.key(), withdrawn);
        ask(run, gate, withdrawn, 1);
      }
    }
    asked.keySet().removeAll(closed.keySet());
    closed.values().forEach(Cancellation::cancel);
  }

  /** If the client answers with an error, the gate waits for the console or the API. */
  private void ask(UUID run, RunProgress.OpenGate gate, Cancellation withdrawn, int round) {
    sessions
        .ask(request, Forms.METHOD, Forms.of(gate.gate()), withdrawn)
        .map(RpcMessage.Response::resultOrThrow)
        .onSuccess(
            response -> {
              declined |= Forms.isRefusal(response);
              runs.answer(run, gate, response, request.caller())
                  .onComplete(
                      verdict -> {
                        if (verdict instanceof Runs.Unfit && round == Mcp.MAX_ROUNDS) {
                          leave(() -> Future.failedFuture(Results.tooManyRounds()));
                        } else if (verdict instanceof Runs.Unfit && !withdrawn.isCancelled()) {
                          ask(run, gate, withdrawn, round + 1);
                        }
                      },
                      failure -> leave(() -> Future.failedFuture(failure)));
            });
  }
}
