package dev.stepgate.engine.live;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Dispatch;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.machine.Action;
import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.flow.Target;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The I/O side of one task: its span, and its attempt in flight or its timer. */
public final class LiveStep {
  /** Past this many, an attempt's callbacks are only in its trace. */
  private static final int MAX_CALLBACKS_NOTED = 100;

  /** What every step needs to make its attempts. */
  public record Factory(Dispatch dispatch, StepRequests.Factory requests, Timers timers) {
    LiveStep create(LiveTree tree, Task task, Trace runSpan) {
      return new LiveStep(this, tree, task, runSpan);
    }
  }

  private final Dispatch dispatch;
  private final StepRequests.Factory requests;
  private final Timers timers;
  private final LiveTree tree;
  private final Task task;
  private final Origin.Step origin;
  private final Trace span;
  private @Nullable Cancellation inFlight;
  private List<RunEvent.Callback> callbacks = List.of();
  private Timers.@Nullable Alarm alarm;
  private int submissions;

  private LiveStep(Factory factory, LiveTree tree, Task task, Trace runSpan) {
    RunMachine run = task.run();
    this.dispatch = factory.dispatch();
    this.requests = factory.requests();
    this.timers = factory.timers();
    this.tree = tree;
    this.task = task;
    this.origin =
        new Origin.Step(
            run.state().spec().caller(),
            tree.id(),
            run.id(),
            run.state().spec().program().flowId(),
            task.ref().item(),
            task.ref().id(),
            task.ref().part(),
            // A gateway call that started the tree waits for it, so it counts as one more level.
            run.depth() + (tree.gatewayCall() == null ? 0 : 1),
            tree.flowName());
    this.span = runSpan.child("step");
    if (span.isRecording()) {
      span.with("stepgate.step.id", task.ref().id()).with("stepgate.item", task.ref().item());
    }
  }

  Task task() {
    return task;
  }

  /** Numbers the subflows that this attempt submits without a key. */
  int nextSubmission() {
    return submissions++;
  }

  void calledBack(RunEvent.Callback callback) {
    callbacks = callbacks.isEmpty() ? new ArrayList<>(2) : callbacks;
    if (callbacks.size() < MAX_CALLBACKS_NOTED) {
      callbacks.add(callback);
    }
  }

  void call(Action.Call action) {
    Cancellation attempt = new Cancellation();
    Reservation reply = tree.memory().account().newReservation();
    inFlight = attempt;
    submissions = 0;
    cancelAlarm();
    Future.succeededFuture()
        .compose(ready -> send(action, attempt, reply))
        .compose(
            outcome ->
                outcome instanceof Outcome.Delayed delayed
                    ? await(delayed, attempt)
                    : Future.succeededFuture(outcome))
        .otherwise(bug -> Outcome.failure(RpcError.from(bug), Outcome.Cause.FINAL))
        .onSuccess(
            outcome -> {
              attemptEnded(attempt, outcome);
              if (reply.bytes() == 0) {
                reply.close();
              } else {
                // From the commit on, the tree counts whatever it keeps of the reply.
                tree.committed().onComplete(either -> reply.close());
              }
            });
  }

  private Future<Outcome> await(Outcome.Delayed delayed, Cancellation attempt) {
    long passed = Math.max(0, timers.millis() - task.state().since());
    return timers
        .pause(Duration.ofMillis(Math.max(0, delayed.duration().toMillis() - passed)), attempt)
        .map(
            over ->
                attempt.isCancelled() ? Outcome.cancelled() : Outcome.success(delayed.output()));
  }

  private Future<Outcome> send(Action.Call action, Cancellation attempt, Reservation reply) {
    if (task.callSpec().target() instanceof Target.Component) {
      return dispatch.attempt(
          newCall(task.input(), action.attempt(), action.avoid(), attempt, reply));
    }
    // A subflow survives a restart, so count the time that it has already run.
    startTimeout(attempt, timers.millis() - task.state().since());
    return requests.create(tree, origin, span, attempt, reply).runTarget();
  }

  /**
   * Starts the step's timeout. It is called when the call leaves the queue, so queueing is not
   * timed.
   */
  private void startTimeout(Cancellation attempt, long millisSpent) {
    Duration timeout = task.callSpec().timeout();
    if (timeout != null && alarm == null && attempt.equals(inFlight)) {
      alarm =
          timers.after(
              timeout.minusMillis(Math.min(Math.max(0, millisSpent), timeout.toMillis())),
              () -> {
                inFlight = null;
                attempt.cancel();
                report(Outcome.timedOut(timeout));
              });
    }
  }

  void retrying(Action.Retrying action) {
    if (task.callSpec().target() instanceof Target.Component) {
      dispatch.retrying(
          newCall(action.input(), 0, null, new Cancellation(), Reservation.uncounted()),
          action.budget());
    }
  }

  void wake(long at) {
    cancelAlarm();
    long left = at - timers.millis();
    if (left <= 0) {
      tree.tell(() -> task.woken(at));
    } else {
      alarm = timers.after(Duration.ofMillis(left), () -> tree.tell(() -> task.woken(at)));
    }
  }

  /** Without a result the step is abandoned, and its attempt aborted. */
  void end(@Nullable FlowResult result) {
    cancelAlarm();
    if (inFlight != null) {
      inFlight.cancel();
    }
    if (result == null) {
      span.fail(ErrorCodes.CANCELLED);
    } else if (result instanceof FlowResult.Failed failed) {
      span.fail(failed.error().code());
    } else {
      span.end();
    }
  }

  private Call newCall(
      Json input, int number, @Nullable String avoid, Cancellation attempt, Reservation reply) {
    return new Call(
        task.callSpec().target().label(),
        input,
        number,
        origin,
        span,
        attempt,
        avoid,
        () -> {
          startTimeout(attempt, 0);
          return tree.beforeSend(task);
        },
        reply);
  }

  private void attemptEnded(Cancellation attempt, Outcome outcome) {
    if (attempt.equals(inFlight)) {
      inFlight = null;
      report(outcome);
    }
  }

  private void report(Outcome outcome) {
    List<RunEvent.Callback> made = callbacks;
    callbacks = List.of();
    cancelAlarm();
    tree.tell(() -> task.attemptEnded(outcome, made));
  }

  private void cancelAlarm() {
    if (alarm != null) {
      alarm.cancel();
      alarm = null;
    }
  }
}
