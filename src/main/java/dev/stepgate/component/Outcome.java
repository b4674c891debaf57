package dev.stepgate.component;

import dev.stepgate.flow.Gate;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import java.time.Duration;
import java.time.Instant;
import org.jspecify.annotations.Nullable;

/** How one attempt ended. */
public sealed interface Outcome {
  /** The worker instance that served it, if one did. */
  default @Nullable String instance() {
    return null;
  }

  record Success(Json output, @Nullable String instance) implements Outcome {}

  /**
   * A failed attempt.
   *
   * @param retryAfter the least pause that the other side asked for
   * @param fromWorker whether a worker wrote the error, which then must pass unchanged
   */
  record Failure(
      RpcError error,
      Cause cause,
      @Nullable String instance,
      Duration retryAfter,
      boolean fromWorker)
      implements Outcome {
    public Failure(RpcError error, Cause cause, @Nullable String instance, Duration retryAfter) {
      this(error, cause, instance, retryAfter, false);
    }

    public Failure with(RpcError other) {
      return new Failure(other, cause, instance, retryAfter, fromWorker);
    }
  }

  /**
   * Tells the run to wait for an answer or a time, with no call in flight. Only a step gets this.
   *
   * @param duration counts from the start of the attempt
   */
  record Suspension(@Nullable Duration duration, @Nullable Instant until, @Nullable Gate gate)
      implements Outcome {
    /**
     * When the wait ends, or null if only an answer ends it. Both times are in epoch milliseconds.
     */
    public @Nullable Long end(long began) {
      return until != null
          ? (Long) until.toEpochMilli()
          : duration != null ? (Long) (began + duration.toMillis()) : null;
    }
  }

  /**
   * Succeeds with this output once that much time has passed since the attempt first began, before
   * any restart. Only a step can end this way.
   */
  record Delayed(Duration duration, Json output) implements Outcome {}

  /** Succeeds with null, and leaves a line in the run's timeline. Only a step can end this way. */
  record Note(String level, String message) implements Outcome {}

  /** How far the call got. Together with the error code, this decides whether it is retried. */
  enum Cause {
    /** It reached the component, or may have. The code's range decides about a retry. */
    SENT,
    /** No worker received it, so it does not count as an attempt. */
    UNSENT,
    /** Trying again is useless or forbidden, whatever the code. */
    FINAL,
    /** No route fits. A step's {@code onError} does not apply. */
    UNROUTED,
    /** A gateway call was refused for load. */
    SHED,
    CANCELLED
  }

  static Outcome success(Json output) {
    return new Success(output, null);
  }

  static Failure failure(RpcError error, Cause cause) {
    return new Failure(error, cause, null, Duration.ZERO);
  }

  /** The message is the same as Stepflow's, because flows' test cases compare it. */
  static Failure unrouted(String path) {
    return failure(
        new RpcError(
            ErrorCodes.NO_ROUTE,
            "error routing component",
            Json.object().put("reason", "noRoute").put("component", path).build()),
        Cause.UNROUTED);
  }

  static Failure cancelled() {
    return failure(
        RpcError.of(ErrorCodes.CANCELLED, "cancelled", "the call was cancelled"), Cause.CANCELLED);
  }

  static Failure timedOut(Duration timeout) {
    return failure(
        RpcError.of(
            ErrorCodes.STEP_TIMEOUT,
            "timeout",
            "the attempt took longer than its `timeout` (" + Durations.write(timeout) + ")"),
        Cause.SENT);
  }
}
