package dev.stepgate.engine.machine;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Outcome;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepState;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.flow.CallSpec;
import dev.stepgate.flow.Contract;
import dev.stepgate.flow.Target;
import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Takes one step, one part of a loop, or one hook call from its input to its result, through as
 * many attempts as it needs.
 *
 * <pre>{@code
 * EVALUATING ---- the input fails or is skipped -----------------------+
 *     | the input is known                                             |
 *     v                                                                |
 *   QUEUED <---------- the delay is over ---------- PAUSING            |
 *     | a permit is free                               ^               |
 *     v                                                | a retry is left
 *  CALLING --- error or timeout --------------> (attempt failed) ------+
 *     |   |                                        ^       ^  none left|
 *     |   +-- sleep or gate --> SUSPENDED - timeout+       |           |
 *     | output                     | answer, or time is up |           |
 *     v                            |                       |           v
 *  CHECKING <----------------------+                       |         ENDED
 *     |   +------------ the contract is broken ------------+           ^
 *     +-------------- it is satisfied, or there is none ---------------+
 * }</pre>
 *
 * <p>Cancelling leads from any phase to ENDED. A round of a {@code repeat} with {@code every} goes
 * from EVALUATING to PAUSING first. The phase is not stored: after a restart, {@link #begin}
 * derives it from the step's events, and a call that was in flight is made again.
 */
public final class Task implements StepWork {
  private enum Phase {
    EVALUATING,
    /** Waiting out the delay before a retry, or the {@code every} between two rounds. */
    PAUSING,
    QUEUED,
    CALLING,
    SUSPENDED,
    CHECKING,
    ENDED
  }

  /** What a task is to do, and where. */
  record Order(StepRef ref, CallSpec callSpec, Expression input, Scope scope, long notBefore) {}

  /** A thousand tasks may wait for their turn, so an input that takes more is made again then. */
  private static final int MAX_QUEUED_BYTES = 8 << 10;

  private final RunMachine run;
  private final TaskHost host;
  private final Order order;
  private final Owner owner;
  private @Nullable CallPermit permit;
  private Phase phase = Phase.EVALUATING;
  private @Nullable Json input;

  /** The memory that {@link #input} takes besides what it shares with the run. */
  private long inputBytes;

  /** What its call adds to the run's inputs in flight. */
  private long sentBytes;

  private long wakeAt = -1;

  Task(RunMachine run, TaskHost host, Order order, Owner owner) {
    this.run = run;
    this.host = host;
    this.order = order;
    this.owner = owner;
  }

  public RunMachine run() {
    return run;
  }

  public StepRef ref() {
    return order.ref();
  }

  public CallSpec callSpec() {
    return order.callSpec();
  }

  /** Only while it is calling. */
  public Json input() {
    return requireNonNull(input);
  }

  public boolean isCalling() {
    return phase == Phase.CALLING;
  }

  /** Only while it is calling. */
  public CallPermit permit() {
    return requireNonNull(permit);
  }

  /** Only while the task has not ended. */
  public StepState state() {
    return run.state().step(ref());
  }

  @Override
  public Task task(int part) {
    return this;
  }

  @Override
  public void begin() {
    if (phase == Phase.ENDED) {
      return;
    }
    StepState state = state();
    RunEvent.AttemptFailed failure = state.failure();
    FlowResult kept = run.state().spec().kept(ref());
    if (state.result() != null) {
      end();
      owner.ended(state.result(), failure != null && isHandled(failure), null);
    } else if (kept != null) {
      complete(kept, false, null);
    } else if (failure != null && failure.retry() == null) {
      giveUp(failure);
    } else {
      host.evaluateInput(order.input(), order.scope(), this::inputKnown);
    }
  }

  private void inputKnown(Evaluation.Ready ready) {
    if (phase == Phase.ENDED) {
      return;
    }
    run.scheduler().spendOn(ready);
    if (ready.result() instanceof FlowResult.Success success) {
      if (ready.newBytes() <= MAX_QUEUED_BYTES) {
        keepInput(success.value(), ready.newBytes());
      }
      host.whenClear(this::goOn);
    } else {
      complete(ready.result(), false, null);
    }
  }

  private void keepInput(@Nullable Json value, long bytes) {
    run.scheduler().hold(bytes - inputBytes);
    input = value;
    inputBytes = bytes;
  }

  // Expressions depend on nothing but the journal, so the input has the value that it had.
  private Json recallInput() {
    if (input == null) {
      Evaluation.Ready ready = (Evaluation.Ready) order.input().evaluate(order.scope());
      run.scheduler().spendOn(ready);
      keepInput(((FlowResult.Success) ready.result()).value(), ready.newBytes());
    }
    return input();
  }

  /** Counts the input of a call that begins, with the copy that its provider may make. */
  private void sendInput() {
    Json value = recallInput();
    Target target = callSpec().target();
    boolean isCopied =
        value.size() > MAX_QUEUED_BYTES
            && !(target instanceof Target.Component
                && run.context().memory().streamsInput().test(target.label(), value));
    sentBytes = isCopied ? value.size() : inputBytes;
    run.countInputInFlight(sentBytes);
    // A subflow counts its input itself.
    keepInput(value, target instanceof Target.Component ? sentBytes : 0);
  }

  private void goOn() {
    if (phase == Phase.ENDED) {
      return;
    }
    StepState state = state();
    if (ref().part() == 0 && state.status() == StepStatus.BLOCKED) {
      run.record(new RunEvent.StepReady(run.now(), ref()));
    }
    if (state.suspension() != null) {
      suspend();
    } else if (state.failure() != null) {
      await(Phase.PAUSING, requireNonNull(state.failure().retry()).at());
    } else if (order.notBefore() > 0) {
      await(Phase.PAUSING, order.notBefore());
    } else {
      queue();
    }
  }

  private void queue() {
    phase = Phase.QUEUED;
    run.enqueue(this);
  }

  void start() {
    if (phase != Phase.QUEUED || host.holds(() -> run.enqueue(this))) {
      return;
    }
    RunEvent.AttemptFailed failure = state().failure();
    boolean wasLost = failure != null && failure.error().range() == ErrorRange.TRANSPORT;
    int attempt = state().attempts() + 1;
    sendInput();
    phase = Phase.CALLING;
    permit = CallPermit.take(run);
    countCall(1);
    run.record(new RunEvent.StepStarted(run.now(), ref(), attempt));
    run.add(new Action.Call(this, attempt, failure != null && wasLost ? failure.instance() : null));
  }

  /** It does nothing if the task was cancelled meanwhile. */
  public void attemptEnded(Outcome outcome, List<RunEvent.Callback> callbacks) {
    if (!isCalling()) {
      return;
    }
    leaveCall();
    if (!callbacks.isEmpty()) {
      run.record(new RunEvent.CalledBack(run.now(), ref(), callbacks));
    }
    if (outcome instanceof Outcome.Success success) {
      check(success);
    } else if (outcome instanceof Outcome.Failure failure) {
      attemptFailed(failure);
    } else if (outcome instanceof Outcome.Note note) {
      run.record(new RunEvent.Logged(run.now(), ref(), note.level(), note.message()));
      succeed(Json.NULL);
    } else if (outcome instanceof Outcome.Suspension asked) {
      run.record(
          new RunEvent.Suspended(run.now(), ref(), asked.end(state().since()), asked.gate()));
      suspend();
    }
  }

  private void suspend() {
    StepState.Suspension suspension = requireNonNull(state().suspension());
    if (suspension.answer() != null) {
      succeed(suspension.answer());
    } else {
      await(
          Phase.SUSPENDED,
          Math.min(deadline(), requireNonNullElse(suspension.event().until(), Long.MAX_VALUE)));
    }
  }

  private long deadline() {
    Duration timeout = callSpec().timeout();
    return timeout == null ? Long.MAX_VALUE : state().since() + timeout.toMillis();
  }

  /** Continues the task after its gate's answer has been recorded. */
  void answered() {
    if (phase == Phase.SUSPENDED) {
      suspend();
    }
  }

  private void await(Phase waiting, long at) {
    phase = waiting;
    wakeAt = at;
    keepInput(null, 0);
    if (at != Long.MAX_VALUE) {
      run.add(new Action.Wake(this, at));
    }
  }

  /** It does nothing if the task has stopped waiting for that time. */
  public void woken(long at) {
    if (at == wakeAt && phase == Phase.PAUSING) {
      queue();
    } else if (at == wakeAt && phase == Phase.SUSPENDED) {
      RunEvent.Suspended suspended = requireNonNull(state().suspension()).event();
      Json value = suspended.gate() == null ? Json.NULL : suspended.gate().ifUnanswered();
      if (!Objects.equals(suspended.until(), at)) {
        attemptFailed(Outcome.timedOut(requireNonNull(callSpec().timeout())));
      } else if (value != null) {
        succeed(value);
      } else {
        RpcError unanswered =
            RpcError.of(
                ErrorCodes.STEP_TIMEOUT,
                "unanswered",
                "nobody answered the gate before its timeout");
        attemptFailed(Outcome.failure(unanswered, Outcome.Cause.SENT));
      }
    }
  }

  private void succeed(Json output) {
    check(new Outcome.Success(output, null));
  }

  private void check(Outcome.Success success) {
    Contract contract = callSpec().contract();
    phase = Phase.CHECKING;
    if (contract == null) {
      checked(success, null);
    } else {
      new ContractCheck(
              run,
              host,
              order.scope(),
              contract,
              success.output(),
              violation -> checked(success, violation))
          .begin();
    }
  }

  private void checked(Outcome.Success success, @Nullable RpcError violation) {
    if (phase != Phase.CHECKING) {
      return;
    }
    if (violation == null) {
      complete(new FlowResult.Success(success.output().detached()), false, success.instance());
    } else {
      attemptFailed(
          new Outcome.Failure(violation, Outcome.Cause.SENT, success.instance(), Duration.ZERO));
    }
  }

  private void attemptFailed(Outcome.Failure failure) {
    if (failure.error().code() == ErrorCodes.STEP_TIMEOUT) {
      run.cancelSubflows(ref()::equals);
    }
    RunEvent.Retry retry = run.context().retry(failure, state().spent(), callSpec().onError());
    RunEvent.AttemptFailed event =
        new RunEvent.AttemptFailed(
            run.now(),
            ref(),
            state().attempts(),
            failure.error(),
            failure.cause(),
            failure.instance(),
            retry);
    run.record(event);
    if (retry == null) {
      giveUp(event);
    } else {
      run.add(new Action.Retrying(this, recallInput(), retry.budget()));
      await(Phase.PAUSING, retry.at());
    }
  }

  @Override
  public void cancel() {
    if (isCalling()) {
      leaveCall();
    }
    if (phase != Phase.ENDED) {
      end();
      run.add(new Action.EndStep(this, null));
    }
  }

  /**
   * Cancels one element of a loop that itself continues. If the element waits at a gate, an event
   * is recorded so that the gate shows as closed.
   */
  void abandon() {
    StepState state = run.state().find(ref());
    StepState.Suspension suspension = state == null ? null : state.suspension();
    if (suspension != null && suspension.awaitsAnswer()) {
      RpcError why =
          RpcError.of(ErrorCodes.CANCELLED, "cancelled", "an earlier element has failed");
      run.record(new RunEvent.PartCompleted(run.now(), ref(), new FlowResult.Failed(why), null));
    }
    cancel();
  }

  private void end() {
    phase = Phase.ENDED;
    keepInput(null, 0);
  }

  private void leaveCall() {
    phase = Phase.EVALUATING;
    countCall(-1);
    run.countInputInFlight(-sentBytes);
    permit().release();
    permit = null;
  }

  // Counts the calls that a drain waits for. A step that runs a flow is not one: its subflow's
  // steps count themselves.
  private void countCall(int change) {
    if (callSpec().target() instanceof Target.Component) {
      run.scheduler().countCalls(change);
    }
  }

  private void giveUp(RunEvent.AttemptFailed failure) {
    run.cancelSubflows(ref()::equals);
    complete(new FlowResult.Failed(failure.error()), isHandled(failure), null);
  }

  private static boolean isHandled(RunEvent.AttemptFailed failure) {
    return failure.cause() != Outcome.Cause.UNROUTED;
  }

  private void complete(FlowResult result, boolean own, @Nullable String instance) {
    end();
    if (ref().part() > 0) {
      run.record(new RunEvent.PartCompleted(run.now(), ref(), result, instance));
    }
    run.add(new Action.EndStep(this, result));
    owner.ended(result, own, instance);
  }
}
