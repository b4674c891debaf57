package dev.stepgate.engine;

import dev.stepgate.component.Outcome;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Conflict;
import java.util.UUID;

/** The errors that several parts of the engine raise or look for. */
final class Failures {
  private Failures() {}

  static RpcException unknownRun(UUID runId) {
    return new RpcException(ErrorCodes.NOT_FOUND, "unknownRun", "there is no run " + runId);
  }

  static RpcException removedUnread(UUID runId) {
    return new RpcException(
        ErrorCodes.NOT_FOUND,
        "unknownRun",
        "run "
            + runId
            + " was removed before it could be read: it was deleted, or an in-memory store is full");
  }

  static RpcException resultsTooLarge(UUID runId, long mostBytes) {
    return new RpcException(
        ErrorCodes.LIMIT,
        "resultBytes",
        "the results of run "
            + runId
            + " are larger than one answer may be with this heap and the runs under way ("
            + mostBytes
            + " bytes); read them from its events, or raise -Xmx");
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
