package dev.stepgate.store;

/** A store that must not be opened as it is. The message is for the operator. */
public final class UnusableStore extends RuntimeException {
  public UnusableStore(String message) {
    super(message);
  }

  public static UnusableStore newerFormat(String what, long found, int known) {
    return new UnusableStore(
        what
            + " is in format "
            + found
            + ", and this Stepgate reads formats up to "
            + known
            + "; run a newer one, or restore a backup");
  }

  /** {@code marker} is the file or object that every blob store has. */
  public static UnusableStore noBlobStore(String what, String marker) {
    return new UnusableStore(
        what
            + " holds no blob store, as "
            + marker
            + " does not exist; check `storageConfig.blobs`");
  }
}
