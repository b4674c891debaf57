package dev.stepgate.engine.journal;

/** A journal entry that cannot be read. The message quotes nothing from it. */
public final class UnreadableJournal extends RuntimeException {
  /** Why the entry cannot be read. */
  public enum Why {
    DAMAGED,
    /** It is encrypted with a key that this process lacks. */
    LOCKED
  }

  private final Why why;

  public UnreadableJournal(Why why, String message) {
    super(message, null, false, false);
    this.why = why;
  }

  public Why why() {
    return why;
  }
}
