package dev.stepgate.engine;

import dev.stepgate.component.Outcome;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Conflict;
import dev.stepgate.store.RunRow;
import java.util.UUID;

/** The errors that several parts of the engine raise or look for. */
final class Failures {
  private Failures() {}

  static RpcException unknownRun(UUID runId) {
    return new RpcException(ErrorCodes.NOT_FOUND, "unknownRun", "there is no run " + runId);
  }

  static RpcException removedUnread(RunRow run) {
    return new RpcException(
        ErrorCodes.NOT_FOUND,
        "unknownRun",
        "run "
            + run.runId()
            + " was removed before its results were read; an in-memory store that is full does that");
  }

  static RpcException cancelled() {
    return new RpcException(Outcome.cancelled().error());
  }

  static RpcException shuttingDown() {
    return new RpcException(ErrorCodes.SHED, "draining", "Stepgate is shutting down");
  }

  static boolean has(Throwable failure, int code) {
    return failure instanceof RpcException rpc && rpc.error().code() == code;
  }

  static boolean isConflict(Throwable failure, Conflict.Kind kind) {
    return failure instanceof Conflict conflict && conflict.kind() == kind;
  }
}
