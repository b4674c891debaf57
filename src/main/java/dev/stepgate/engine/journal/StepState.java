package dev.stepgate.engine.journal;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/** What the journal says about one needed step, one of its parts, or one call of a hook. */
public final class StepState {
  /**
   * A sleep or a gate. {@code sequence} is its event's position in the journal, which an answer
   * quotes to identify the gate.
   */
  public record Suspension(RunEvent.Suspended event, long sequence, @Nullable Json answer) {
    public boolean awaitsAnswer() {
      return event.gate() != null && answer == null;
    }
  }

  private StepStatus status = StepStatus.BLOCKED;
  private int attempts;
  private long since;
  private RetryRules.Spent spent = RetryRules.Spent.NONE;
  private RunEvent.@Nullable AttemptFailed failure;
  private long lastFailureSequence = -1;
  private boolean brokeContract;
  private @Nullable Suspension suspension;
  private int gateBytes;
  private @Nullable NavigableMap<Integer, StepState> parts;
  private @Nullable RpcError fellBackWith;
  private @Nullable FlowResult result;

  public StepStatus status() {
    return status;
  }

  /** The attempts that may have reached a worker. */
  public int attempts() {
    return attempts;
  }

  /**
   * When the step ended. While it is open: when its current attempt began, not counting repeats
   * after a crash. Timeouts and sleeps are measured from this.
   */
  public long since() {
    return since;
  }

  public RetryRules.Spent spent() {
    return spent;
  }

  /**
   * The latest attempt's failure, or null. Its message is dropped once the step no longer needs it.
   */
  public RunEvent.@Nullable AttemptFailed failure() {
    return failure;
  }

  /** Whether an attempt has failed since that place in the journal. */
  public boolean hasFailedSince(long sequence) {
    return lastFailureSequence > sequence;
  }

  /** Whether its last failure was an output that its contract refused. */
  public boolean hasBrokenContract() {
    return brokeContract;
  }

  public @Nullable Suspension suspension() {
    return suspension;
  }

  /** The error that made the step turn to its fallback, or null. */
  public @Nullable RpcError fellBackWith() {
    return fellBackWith;
  }

  public @Nullable FlowResult result() {
    return result;
  }

  /** The number of the last part that has begun, or 0. */
  public int lastPart() {
    return parts == null ? 0 : parts.lastKey();
  }

  /** The bytes of the results and errors that it and its parts hold. */
  long resultBytes() {
    return (result == null ? 0 : result.weight())
        + (failure == null ? 0 : failure.error().weight())
        + (fellBackWith == null ? 0 : fellBackWith.weight())
        + ofParts(StepState::resultBytes);
  }

  /** The bytes of the gates at which it and its parts wait. */
  long gateBytes() {
    return (suspension == null ? 0 : gateBytes) + ofParts(StepState::gateBytes);
  }

  private long ofParts(ToLongFunction<StepState> bytes) {
    return parts == null ? 0 : parts.values().stream().mapToLong(bytes).sum();
  }

  Map<Integer, StepState> parts() {
    return parts == null ? Map.of() : parts;
  }

  StepState part(int number) {
    if (parts == null) {
      parts = new TreeMap<>();
    }
    return parts.computeIfAbsent(number, first -> new StepState());
  }

  /** Returns the bytes that this frees. */
  long forgetPart(int number) {
    StepState forgotten = requireNonNull(parts).remove(number);
    return forgotten == null ? 0 : forgotten.resultBytes();
  }

  boolean isInFlight() {
    return status == StepStatus.RUNNING
        && attempts > 0
        && failure == null
        && suspension == null
        && fellBackWith == null;
  }

  void ready() {
    status = StepStatus.RUNNABLE;
  }

  void partStarted() {
    status = StepStatus.RUNNING;
  }

  void started(RunEvent.StepStarted event) {
    // A repeat after a crash keeps the old start time, so that a sleep or timeout does not restart.
    since = attempts == 0 || failure != null ? event.at() : since;
    status = StepStatus.RUNNING;
    attempts = event.attempt();
    failure = null;
  }

  void suspended(RunEvent.Suspended event, long sequence) {
    suspension = new Suspension(event, sequence, null);
    gateBytes = event.gate() == null ? 0 : event.gate().toJson().size();
  }

  void answered(Json value) {
    Suspension gate = requireNonNull(suspension);
    suspension = new Suspension(gate.event(), gate.sequence(), value);
  }

  void failed(RunEvent.AttemptFailed event, long sequence) {
    failure = event.retry() == null ? event : event.withCodeOnly();
    suspension = null;
    lastFailureSequence = sequence;
    brokeContract = event.error().code() == ErrorCodes.CONTRACT;
    if (event.cause() == Outcome.Cause.UNSENT) {
      attempts--;
    }
    if (event.retry() != null) {
      spent = spent.plus(event.retry().budget());
    }
  }

  void fellBack(RpcError error) {
    fellBackWith = error;
    dropAttempts();
  }

  void completed(FlowResult outcome, long at) {
    status = StepStatus.of(outcome);
    result = outcome;
    since = at;
    suspension = null;
    dropAttempts();
  }

  private void dropAttempts() {
    failure = failure == null ? null : failure.withCodeOnly();
    parts = null;
  }
}
