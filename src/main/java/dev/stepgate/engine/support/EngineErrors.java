package dev.stepgate.engine.support;

import dev.stepgate.component.Outcome;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.RunRow;
import java.util.UUID;

/** The errors that several parts of the engine raise or look for. */
public final class EngineErrors {
  private EngineErrors() {}

  public static RpcException unknownRun(UUID runId) {
    return new RpcException(ErrorCodes.NOT_FOUND, "unknownRun", "there is no run " + runId);
  }

  public static RpcException removedUnread(UUID runId) {
    return new RpcException(
        ErrorCodes.NOT_FOUND,
        "unknownRun",
        "run "
            + runId
            + " was removed before it could be read: it was deleted, or an in-memory store is full");
  }

  public static RpcException resultsTooLarge(UUID runId, long maxBytes) {
    return new RpcException(
        ErrorCodes.LIMIT,
        "resultBytes",
        "the results of run "
            + runId
            + " are larger than one answer may be with this heap ("
            + maxBytes
            + " bytes); read them from its events, or raise -Xmx");
  }

  /** Throws a {@link StateConflict} for a subflow; {@code done} is a word such as "resumed". */
  public static RunRow requireRoot(RunRow run, String done) {
    if (run.depth() > 0) {
      throw new StateConflict(
          "a subflow cannot be " + done + " by itself, only its root run " + run.rootRunId());
    }
    return run;
  }

  public static RpcException cancelled() {
    return new RpcException(Outcome.cancelled().error());
  }

  public static RpcException shuttingDown() {
    return new RpcException(ErrorCodes.SHED, "draining", "Stepgate is shutting down");
  }

  public static boolean has(Throwable failure, int code) {
    return failure instanceof RpcException rpc && rpc.error().code() == code;
  }

  public static boolean isConflict(Throwable failure, CommitConflict.Kind kind) {
    return failure instanceof CommitConflict conflict && conflict.kind() == kind;
  }
}
