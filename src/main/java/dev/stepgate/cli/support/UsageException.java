package dev.stepgate.cli.support;

/** Flags that parse but make no sense; the exit status is 2. */
public final class UsageException extends RuntimeException {
  public UsageException(String message) {
    super(message);
  }
}
