package dev.stepgate.store;

/** A commit that was rejected because of another writer. None of it was written. */
public final class CommitConflict extends RuntimeException {
  /** Why it was rejected. */
  public enum Kind {
    /**
     * The tree has been claimed, released or removed since the writer got its epoch, or the store
     * has lost an earlier commit of it.
     */
    FENCED,
    /** Another root run has the new one's key. */
    KEY_TAKEN
  }

  private final Kind kind;

  public CommitConflict(Kind kind) {
    super(
        kind == Kind.FENCED ? "the run has another owner" : "another run has that key",
        null,
        false,
        false);
    this.kind = kind;
  }

  public Kind kind() {
    return kind;
  }
}
