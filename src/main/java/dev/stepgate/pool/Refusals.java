package dev.stepgate.pool;

import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;

/** The errors of calls that no instance of a pool took. */
record Refusals(String pool, PoolLimits limits) {
  Outcome.Failure shuttingDown() {
    return shed("draining", "`" + pool + "` is shutting down");
  }

  Outcome.Failure queueFull() {
    return shed(
        "queueFull", "the queue of `" + pool + "` is at its maxQueue (" + limits.maxQueue() + ")");
  }

  Outcome.Failure queueTimedOut() {
    return shed(
        "queueTimeout",
        "no worker of `"
            + pool
            + "` took the call within its queueTimeout ("
            + Durations.write(limits.queueTimeout())
            + ")");
  }

  Outcome.Failure noInstance(String why) {
    return Outcome.failure(
        RpcError.of(
            ErrorCodes.TRANSPORT, "noInstance", "`" + pool + "` has no usable instance: " + why),
        Outcome.Cause.UNSENT);
  }

  RpcError staysBusy(Member instance, String evidence) {
    return RpcError.of(
        ErrorCodes.TRANSPORT,
        "timeout",
        "worker "
            + instance.name()
            + " stays busy ("
            + evidence
            + ") past the plugin's timeout ("
            + Durations.write(limits.timeout())
            + ")");
  }

  private static Outcome.Failure shed(String reason, String message) {
    return Outcome.failure(RpcError.of(ErrorCodes.SHED, reason, message), Outcome.Cause.SHED);
  }
}
