package dev.stepgate.engine.journal;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;

/** A journal entry that cannot be read. The message quotes nothing from it. */
public final class UnreadableJournal extends RpcException {
  /** Why the entry cannot be read. */
  public enum Why {
    DAMAGED,
    /** It is encrypted with a key that this process lacks. */
    LOCKED
  }

  private final Why why;

  private UnreadableJournal(Why why, RpcError error) {
    super(error);
    this.why = why;
  }

  public static UnreadableJournal damaged(String message) {
    return new UnreadableJournal(
        Why.DAMAGED, RpcError.of(ErrorCodes.WORKER_ERROR, "internal", message));
  }

  static UnreadableJournal locked(RpcException missingKey) {
    return new UnreadableJournal(Why.LOCKED, missingKey.error());
  }

  public Why why() {
    return why;
  }
}
