package dev.stepgate.memory;

/** A pool cannot give the memory that was asked for. */
public sealed class MemoryException extends RuntimeException {
  private MemoryException(String message) {
    super(message, null, false, false);
  }

  @Override
  public String getMessage() {
    return String.valueOf(super.getMessage());
  }

  /** Trying again later may work. */
  public static sealed class Busy extends MemoryException permits Reservation.Outgrown {
    Busy(String message) {
      super(message);
    }
  }

  /** Waiting would not help. */
  public static final class TooLarge extends MemoryException {
    TooLarge(String message) {
      super(message);
    }
  }
}
